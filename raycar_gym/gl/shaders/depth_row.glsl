#version 330 core
// Range and object id in place of colour. The viewport is WIDTH pixels wide and ROWS strips high.
// A strip is one sensor's whole picture, and a piece is a line of the strip's THICKNESS.
// Column c is pixel (c / THICKNESS, c % THICKNESS). It looks along left / ahead = FIRST + c * STEP.

#ifdef VERTEX
in vec4 ends;  // metres ahead and to the left: the piece's right end, then its left end
in float row;
in float id;
flat out vec4 piece;
flat out vec3 columns_and_id;  // its first and last column

void main() {
    // Pieces that share an end round it alike, so no column slips between them.
    vec2 columns = ceil((ends.yw / ends.xz - FIRST) / STEP - 1.0 / 512.0) - vec2(0.0, 1.0);
    // A line leaves out the pixel that it ends in, so it goes on into the next.
    vec2 x = floor(columns / THICKNESS) + vec2(0.25, 1.25);
    vec2 pixel = vec2(gl_VertexID % 2 == 0 ? x[0] : x[1], row + 0.5);
    gl_Position = vec4(2.0 * pixel / vec2(WIDTH, ROWS) - 1.0, 0.0, 1.0);
    piece = ends;
    columns_and_id = vec3(columns, id);
}
#endif

#ifdef FRAGMENT
flat in vec4 piece;
flat in vec3 columns_and_id;
out vec2 range_and_id;

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    float column = float(pixel.x * THICKNESS + (pixel.y & (THICKNESS - 1)));
    // Meeting the pixel's own ray with the piece, rather than interpolating along the line,
    // keeps walls at a grazing angle exact.
    float slope = FIRST + column * STEP;
    vec2 left_of_ray = piece.yw - slope * piece.xz;
    float share = clamp(left_of_ray.x / min(left_of_ray.x - left_of_ray.y, -1e-12), 0.0, 1.0);
    float depth = mix(piece.x, piece.z, share);
    float range = depth < 1e-6 ? 0.0 : depth * sqrt(1.0 + slope * slope) / MAX_RANGE;
    // At 1 and beyond, the depth fails the test against the cleared buffer.
    gl_FragDepth = column < columns_and_id.x || column > columns_and_id.y ? 1.0 : range;
#if BITS == 8
    range = round(range * 255.0) / 255.0;
#endif
    range_and_id = vec2(range * MAX_RANGE, columns_and_id.z);
}
#endif
