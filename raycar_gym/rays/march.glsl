#version 430
// The method of march.py, with one invocation to a ray. Lengths are in cells until the last line.

layout(local_size_x = GROUP) in;

// Lists wrapped into rows of LIST_WIDTH. llvmpipe reads textures far faster than storage buffers.
layout(binding = POSES) uniform sampler2D poses;  // x, y, cos, sin
layout(binding = FAN) uniform sampler2D fan;      // cos, sin
layout(binding = CLEARANCE) uniform usampler2D clearance;
layout(std430, binding = 0) writeonly buffer Ranges { float ranges[]; };

uniform uint rays;
uniform uint beams;
uniform vec2 size;  // columns, rows
uniform float reach;
uniform float resolution;
uniform float max_range;

vec4 item(sampler2D list, uint place) {
    return texelFetch(list, ivec2(place % LIST_WIDTH, place / LIST_WIDTH), 0);
}

float clearance_at(vec2 cell) {
    ivec2 texel = ivec2(cell);
#if FOLD
    // The grid is longer than a texture may be, so its cells are wrapped into rows of FOLD.
    int offset = texel.y * int(size.x) + texel.x;
    texel = ivec2(offset % FOLD, offset / FOLD);
#endif
    return float(texelFetch(clearance, texel, 0).r);
}

void main() {
    uint ray = min(gl_GlobalInvocationID.x, rays - 1u);
    vec4 pose = item(poses, ray / beams);
    vec2 beam = item(fan, ray % beams).xy;
    vec2 direction = vec2(beam.x * pose.z - beam.y * pose.w, beam.x * pose.w + beam.y * pose.z);
    vec2 per_step = 1.0 / mix(vec2(1e-20), direction, greaterThan(abs(direction), vec2(1e-20)));
    vec2 ahead = step(0.0, per_step), stride = 2.0 * ahead - 1.0, side = ahead - pose.xy;

    // A ray from off the map starts where it enters. If it misses, `cell` is off the map too.
    vec2 to_low = -pose.xy * per_step, to_high = (size - pose.xy) * per_step;
    vec2 enters = min(to_low, to_high), leaves = max(to_low, to_high);
    float travel = max(max(enters.x, enters.y), 0.0);
    vec2 cell = floor(pose.xy + direction * travel);
    if (travel < min(leaves.x, leaves.y)) cell = clamp(cell, vec2(0.0), size - 1.0);

    bool in_play;
    while (true) {
        vec2 nearest = clamp(cell, vec2(0.0), size - 1.0);
        float found = clearance_at(nearest);
        in_play = cell == nearest && travel < reach;
        if (!in_play || found == WALL) break;

        vec2 to_side = (cell + side) * per_step;
        float gap = max(found - (BESIDE_WALL + 1.0), 0.0) / STEPS_PER_CELL;
        travel = max(min(to_side.x, to_side.y), travel) + gap;
        vec2 neighbour = cell + (to_side.x < to_side.y ? vec2(stride.x, 0.0) : vec2(0.0, stride.y));
        cell = gap > 0.0 ? floor(pose.xy + direction * travel) : neighbour;
    }
    ranges[ray] = in_play ? min(travel * resolution, max_range) : max_range;
}
