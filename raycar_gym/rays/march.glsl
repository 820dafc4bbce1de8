#version 430
// `march` (stepping.py), one invocation to a ray. Lengths are in cells until the last line.

layout(local_size_x = GROUP) in;

layout(std430, binding = 0) readonly buffer Poses { vec4 poses[]; };  // x, y, cos, sin
layout(std430, binding = 1) readonly buffer Fan { vec2 fan[]; };      // cos, sin
layout(std430, binding = 2) writeonly buffer Ranges { float ranges[]; };

uniform usampler2D clearance;
uniform uint rays;
uniform uint beams;
uniform vec2 size;  // columns, rows
uniform float reach;
uniform float resolution;
uniform float max_range;

uint clearance_at(vec2 cell) {
    ivec2 texel = ivec2(cell);
#if FOLD
    // The grid is longer than a texture may be, so its cells are wrapped into rows of FOLD.
    int offset = texel.y * int(size.x) + texel.x;
    texel = ivec2(offset % FOLD, offset / FOLD);
#endif
    return texelFetch(clearance, texel, 0).r;
}

void main() {
    uint ray = min(gl_GlobalInvocationID.x, rays - 1u);
    uint which = ray / beams;
    vec4 pose = poses[which];
    vec2 beam = fan[ray - which * beams];
    vec2 direction = vec2(beam.x * pose.z - beam.y * pose.w, beam.x * pose.w + beam.y * pose.z);
    vec2 per_step = 1.0 / mix(vec2(1e-20), direction, greaterThan(abs(direction), vec2(1e-20)));
    vec2 ahead = step(0.0, per_step);
    vec2 stride = 2.0 * ahead - 1.0;
    vec2 side = ahead - pose.xy;

    vec2 enters = ((1.0 - ahead) * size - pose.xy) * per_step;
    vec2 leaves = ((size - 1.0) * ahead + side) * per_step;
    float travel = max(max(enters.x, enters.y), 0.0);
    float limit = min(min(leaves.x, leaves.y), reach);
    vec2 cell = floor(pose.xy + direction * travel);

    while (travel < limit) {
        cell = clamp(cell, vec2(0.0), size - 1.0);
        uint found = clearance_at(cell);
        if (found == WALL) break;
        vec2 to_side = (cell + side) * per_step;
        float gap = max(float(found) - (BESIDE_WALL + 1.0), 0.0) / STEPS_PER_CELL;
        travel = max(min(to_side.x, to_side.y), travel) + gap;
        vec2 neighbour = cell + (to_side.x < to_side.y ? vec2(stride.x, 0.0) : vec2(0.0, stride.y));
        cell = gap > 0.0 ? floor(pose.xy + direction * travel) : neighbour;
    }
    ranges[ray] = travel < limit ? min(travel * resolution, max_range) : max_range;
}
