// What every program that draws the scene is told, and the light that they share.

// llvmpipe checks the bounds of each uniform that it reads, for every few pixels. A flat input is
// free, so with RELAY the vertex stage hands the setting on, by calling relay_setting().
#if RELAY && defined(FRAGMENT)
#define KIND flat
in Setting {
#include "setting.glsl"
};
#else
#define KIND
layout(std140) uniform Frame {
    mat4 to_clip;  // from the world, measured from the eye
    mat3 to_ray;   // from (x, y, 1) in clip space to a direction in the world
#include "setting.glsl"
};
#endif

#if RELAY && defined(VERTEX)
#define KIND flat
out Setting {
#include "setting.glsl"
} relayed;

void relay_setting() {
    relayed.eye = eye;
    relayed.max_range = max_range;
    relayed.map_corner = map_corner;
    relayed.map_per_metre = map_per_metre;
    relayed.start = start;
    relayed.start_ahead = start_ahead;
    relayed.start_widths = start_widths;
    relayed.wall_height = wall_height;
    relayed.sun = sun;
    relayed.cloud_cover = cloud_cover;
    relayed.palette = palette;
}
#else
void relay_setting() {}
#endif

uniform sampler2D grain;

vec3 skylight(vec3 normal) {
    // Upright faces also catch what the ground throws back.
    return palette[SKYLIGHT] * (1.25 - 0.25 * abs(normal.z) + 0.12 * dot(normal.xy, sun.xy));
}

vec3 sunlight(vec3 normal) {
    return palette[SUNLIGHT] * max(dot(normal, sun), 0.0);
}

// Everything has faded into the haze by the time that it is out of range.
vec3 hazed(vec3 colour, vec3 from_eye) {
    float far = min(dot(from_eye, from_eye) / (max_range * max_range), 1.0);
    return mix(colour, palette[HAZE], far * (0.6 + 0.4 * far));
}

#ifdef FRAGMENT
// 0 where x is negative and 1 where it is positive, smoothed over `blur`.
float soft_step(float x, float blur) {
    return clamp(x / blur + 0.5, 0.0, 1.0);
}

// Stripes of -1 and 1, each one unit wide, which fade to 0 where they are too fine to draw.
float stripes(float x) {
    float blur = fwidth(x) + 1e-5;
    float wave = abs(mod(x + 1.5, 2.0) - 1.0) - 0.5;
    return clamp(2.0 * wave / blur, -1.0, 1.0) * clamp(2.0 - 1.5 * blur, 0.0, 1.0);
}
#endif
