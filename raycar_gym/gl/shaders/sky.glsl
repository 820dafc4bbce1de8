#version 330 core
// Sky, sun, clouds and a line of far hills, behind all else.
#include "frame.glsl"

#ifdef VERTEX
#include "screen.glsl"
out vec3 direction;

void main() {
    relay_setting();
    gl_Position = vec4(screen_corner(), 0.9999995, 1.0);
    direction = to_ray * vec3(screen_corner(), 1.0);
}
#endif

#ifdef FRAGMENT
in vec3 direction;
out vec4 pixel;

void main() {
    vec3 ray = normalize(direction);
    float height = max(ray.z, 0.0);
    vec3 colour = mix(palette[HAZE], palette[SKY], height / (height + 0.16) * 1.1);

    float glare = max(dot(ray, sun), 0.0);
    colour += palette[SUNLIGHT] * (0.004 / (1.004 - glare));

    float cloud = textureLod(grain, ray.xy / (height + 0.22) * 0.13, 0.0).b + cloud_cover - 1.0;
    colour = mix(colour, vec3(0.98), smoothstep(0.0, 0.3, cloud) * min(5.0 * height, 0.9));

    float skyline = 0.16 * textureLod(grain, normalize(ray.xy + 1e-6) * 0.22, 0.0).a - 0.02;
    vec3 hills = mix(palette[HAZE], 0.5 * (palette[GRASS] + palette[SKY]), min(7.0 * height, 0.55));
    pixel = vec4(mix(hills, colour, soft_step(ray.z - skyline, fwidth(ray.z) + 0.002)), 1.0);
}
#endif
