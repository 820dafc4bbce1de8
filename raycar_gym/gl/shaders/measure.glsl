#version 330 core
// Range and object id in place of colour.
#include "frame.glsl"

#ifdef VERTEX
in vec3 position;
in float id;
out vec3 from_eye;
flat out float object;

void main() {
    from_eye = position - eye;
    gl_Position = to_clip * vec4(from_eye, 1.0);
    object = id;
}
#endif

#ifdef FRAGMENT
in vec3 from_eye;
flat in float object;
out vec2 range_and_id;

void main() {
    float range = length(from_eye);
    range_and_id = range < max_range ? vec2(range, object) : vec2(max_range, 0.0);
}
#endif
