#version 330 core
// Walls and bodies.
#include "frame.glsl"

#ifdef VERTEX
in vec3 position;
in vec3 normal;
in vec2 pattern;  // on a wall: along it and up it, in wall heights
in float material;
in float id;
out vec3 from_eye;
out vec2 on_wall;
flat out vec3 colour;
flat out vec3 kerb_colour;

// Each further car's paint is turned about the grey axis by the golden angle.
vec3 repainted(vec3 paint, float car) {
    float angle = 2.4 * car;
    vec3 axis = vec3(0.57735);
    vec3 grey = axis * dot(axis, paint);
    return clamp(grey + (paint - grey) * cos(angle) + cross(axis, paint) * sin(angle), 0.0, 1.0);
}

void main() {
    from_eye = position - eye;
    gl_Position = to_clip * vec4(from_eye, 1.0);

    int kind = int(material);
    vec3 facing = normalize(normal);
    vec3 light = kind == LAMP ? vec3(1.0) : skylight(facing) + 0.8 * sunlight(facing);
    vec3 paint = kind == PAINT ? repainted(palette[PAINT], id - FIRST_BODY_ID) : palette[kind];
    colour = paint * light;
    kerb_colour = kind == WALL ? palette[KERB] * light : colour;
    on_wall = kind == WALL ? pattern : vec2(0.5, 1.0);
}
#endif

#ifdef FRAGMENT
in vec3 from_eye;
in vec2 on_wall;
flat in vec3 colour;
flat in vec3 kerb_colour;
out vec4 pixel;

void main() {
    float blur = fwidth(on_wall.y) + 1e-5;
    float kerb = soft_step(on_wall.y - 0.68, blur) * (0.5 + 0.5 * stripes(on_wall.x * 0.5));
    float panel = 1.0 - soft_step(on_wall.y - 0.68, blur);
    float shade = 1.0 - panel * (0.24 - 0.2 * on_wall.y + 0.025 * stripes(on_wall.x * 0.25));
    pixel = vec4(hazed(mix(colour, kerb_colour, kerb) * shade, from_eye), 1.0);
}
#endif
