#version 430
// The method of march.py, with one invocation to a ray. Lengths are in cells until the last line.

layout(local_size_x = GROUP) in;

// llvmpipe reads images far faster than storage buffers. Lists are wrapped into rows of LIST_WIDTH.
layout(binding = POSES, rgba32f) readonly uniform image2D poses;  // x, y, cos, sin
layout(binding = FAN, rg32f) readonly uniform image2D fan;        // cos, sin
layout(binding = CLEARANCE, r8ui) readonly uniform uimage2D clearance;
layout(std430, binding = 0) writeonly buffer Ranges { float ranges[]; };

uniform uint rays;
uniform uint beams;
uniform vec2 size;  // columns, rows
uniform float reach;
uniform float resolution;
uniform float max_range;

ivec2 in_list(uint place) {
    return ivec2(place % LIST_WIDTH, place / LIST_WIDTH);
}

bool is_on_map(vec2 cell) {
    return cell == clamp(cell, vec2(0.0), size - 1.0);
}

// Off the map this is WALL, since a load from outside an image gives zero.
float clearance_at(vec2 cell) {
    ivec2 texel = ivec2(cell);
#if FOLD
    // The grid is longer than an image may be, so its cells are wrapped into rows of FOLD.
    int offset = texel.y * int(size.x) + texel.x;
    texel = is_on_map(cell) ? ivec2(offset % FOLD, offset / FOLD) : ivec2(-1);
#endif
    return float(imageLoad(clearance, texel).r);
}

void main() {
    uint ray = min(gl_GlobalInvocationID.x, rays - 1u);
    vec4 pose = imageLoad(poses, in_list(ray / beams));
    vec2 beam = imageLoad(fan, in_list(ray % beams)).xy;
    vec2 direction = vec2(beam.x * pose.z - beam.y * pose.w, beam.x * pose.w + beam.y * pose.z);
    vec2 per_step = 1.0 / mix(vec2(1e-20), direction, greaterThan(abs(direction), vec2(1e-20)));
    vec2 ahead = step(0.0, per_step), stride = 2.0 * ahead - 1.0, side = ahead - pose.xy;

    // A ray from off the map starts where it enters. If it misses, `cell` is off the map too.
    vec2 to_low = -pose.xy * per_step, to_high = (size - pose.xy) * per_step;
    vec2 enters = min(to_low, to_high), leaves = max(to_low, to_high);
    float travel = max(max(enters.x, enters.y), 0.0);
    vec2 cell = floor(pose.xy + direction * travel);
    if (travel < min(leaves.x, leaves.y)) cell = clamp(cell, vec2(0.0), size - 1.0);

    while (true) {
        float found = clearance_at(cell);
        if (found == WALL || travel >= reach) break;

        vec2 to_side = (cell + side) * per_step;
        float gap = max(found - (BESIDE_WALL + 1.0), 0.0) / STEPS_PER_CELL;
        travel = max(min(to_side.x, to_side.y), travel) + gap;
        vec2 neighbour = cell + (to_side.x < to_side.y ? vec2(stride.x, 0.0) : vec2(0.0, stride.y));
        cell = gap > 0.0 ? floor(pose.xy + direction * travel) : neighbour;
    }
    bool has_hit = is_on_map(cell) && travel < reach;
    ranges[ray] = has_hit ? min(travel * resolution, max_range) : max_range;
}
