#version 330 core
// Range and object id in place of colour. Each row of the target is one sensor's whole picture.
// Column c of COLUMNS looks along left / ahead = FIRST + c * STEP.

#ifdef VERTEX
in vec4 ends;  // metres ahead and to the left: the piece's right end, then its left end
in float row;
in float id;
flat out vec4 piece;
flat out float piece_id;

void main() {
    int corner = gl_VertexID % 4;  // counter-clockwise from the lower end of the first column
    vec2 point = corner == 0 || corner == 3 ? ends.xy : ends.zw;
    float column = (point.y / point.x - FIRST) / STEP;
    vec2 pixel = vec2(column + 0.5, row + (corner < 2 ? 0.25 : 0.75));
    gl_Position = vec4(2.0 * pixel / vec2(COLUMNS, ROWS) - 1.0, 0.0, 1.0);
    piece = ends;
    piece_id = id;
}
#endif

#ifdef FRAGMENT
flat in vec4 piece;
flat in float piece_id;
out vec2 range_and_id;

void main() {
    // Meeting the pixel's own ray with the piece, rather than interpolating between its snapped
    // vertices, keeps walls at a grazing angle exact.
    float slope = FIRST + (gl_FragCoord.x - 0.5) * STEP;
    vec2 left_of_ray = piece.yw - slope * piece.xz;
    float share = clamp(left_of_ray.x / min(left_of_ray.x - left_of_ray.y, -1e-12), 0.0, 1.0);
    float depth = mix(piece.x, piece.z, share);
    float range = depth < 1e-6 ? 0.0 : depth * sqrt(1.0 + slope * slope) / MAX_RANGE;
    gl_FragDepth = range;  // at 1 and beyond, it fails the test against the cleared buffer
#if BITS == 8
    range = round(range * 255.0) / 255.0;
#endif
    range_and_id = vec2(range * MAX_RANGE, piece_id);
}
#endif
