#version 330 core
// See-through triangles in the world: shadows, and whatever a viewer adds.
#include "frame.glsl"

#ifdef VERTEX
in vec3 position;
in vec4 colour;
out vec4 tint;

void main() {
    gl_Position = to_clip * vec4(position - eye, 1.0);
    tint = vec4(hazed(colour.rgb, position - eye), colour.a);
}
#endif

#ifdef FRAGMENT
in vec4 tint;
out vec4 pixel;

void main() {
    pixel = tint;
}
#endif
