// What every program that draws the scene is told, and the light that they share.

layout(std140) uniform Frame {
    mat4 to_clip;       // from the world, measured from the eye
    mat3 to_ray;        // from (x, y, 1) in clip space to a direction in the world
    vec3 eye;
    float max_range;
    vec2 map_corner;    // m
    vec2 map_per_metre;
    vec2 start;         // the middle of the start line
    vec2 start_ahead;
    vec2 start_widths;  // to the right and to the left; zero where there is no line
    float wall_height;  // patterns are measured in it, so that they suit any scale of track
    vec3 sun;           // the direction towards it
    float cloud_cover;
    vec3 palette[MATERIALS];
};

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
