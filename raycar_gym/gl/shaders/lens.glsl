#version 330 core
// Distort: each pixel fetches the place in the ideal views that its ray passes through.

#ifdef VERTEX
#include "screen.glsl"

void main() {
    gl_Position = vec4(screen_corner(), 0.0, 1.0);
}
#endif

#ifdef FRAGMENT
uniform sampler2D atlas;
uniform sampler2D lookup;
uniform vec4 blank;  // for pixels outside the lens's field

out vec4 pixel;

void main() {
    vec2 place = texelFetch(lookup, ivec2(gl_FragCoord.xy), 0).xy;
    pixel = place.x < 0.0 ? blank : textureLod(atlas, place, 0.0);
}
#endif
