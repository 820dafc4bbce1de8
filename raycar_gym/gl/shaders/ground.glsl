#version 330 core
// The road with its markings, grip and shadows, and the grass beyond the walls.
#include "frame.glsl"

#ifdef VERTEX
in vec3 position;
in vec3 normal;
out vec3 from_eye;
out float sunward;

void main() {
    relay_setting();
    from_eye = position - eye;
    gl_Position = to_clip * vec4(from_eye, 1.0);
    // Slopes are lit as if steeper, since gentle hills would not show.
    sunward = max(dot(normalize(normal * vec3(3.0, 3.0, 1.0)), sun), 0.0);
}
#endif

#ifdef FRAGMENT
uniform sampler2D ground_map;

in vec3 from_eye;
in float sunward;
out vec4 pixel;

// Wall heights to the nearest wall, negative behind it; and the friction factor.
vec2 mapped(vec2 place) {
    return textureLod(ground_map, (place - map_corner) * map_per_metre, 0.0).rg;
}

vec3 with_start_line(vec3 colour, vec2 place) {
    vec2 offset = place - start;
    vec2 on_line = vec2(dot(offset, start_ahead), dot(offset.yx * vec2(1, -1), start_ahead));
    vec2 squares = on_line / (0.3 * wall_height);
    bool across = on_line.y > -start_widths.x && on_line.y < start_widths.y;
    float inside = soft_step(2.0 - abs(squares.x), fwidth(squares.x) + 1e-5) * float(across);
    float white = 0.5 + 0.5 * stripes(squares.x) * stripes(squares.y);
    return mix(colour, mix(palette[RUBBER], palette[LINE], white), inside);
}

void main() {
    vec2 place = eye.xy + from_eye.xy;
    vec2 here = mapped(place);
    float clearance = here.x, friction = here.y;
    float blur = fwidth(clearance) + 0.003;
    vec2 speckle = texture(grain, place / (7.0 * wall_height)).rg - 0.5;

    vec3 road = palette[ROAD] * (1.0 + 0.3 * speckle.x) * clamp(2.0 - friction, 0.6, 1.0);
    road = mix(road, palette[SLIPPERY], clamp(1.6 * (0.99 - friction), 0.0, 0.9));
    road = mix(road, palette[LINE], 0.85 * soft_step(0.045 - abs(clearance - 0.3), blur));
    road = with_start_line(road, place);
    float mown = stripes((place.x + 0.4 * place.y) / (5.0 * wall_height));
    vec3 grass = palette[GRASS] * (1.0 + 0.45 * speckle.y + 0.04 * mown);
    vec3 colour = mix(grass, road, step(-0.05, clearance));

    // A wall shades this place if the way to the sun has crossed it by the height of its top.
    float beyond = mapped(place + sun.xy / sun.z * wall_height).x;
    float sunlit = soft_step(clearance > -0.05 ? beyond : -0.3 - beyond, 0.12);
    float open_sky = 0.8 + 0.2 * min(abs(clearance) * 1.6, 1.0);
    vec3 light = palette[SKYLIGHT] * open_sky + palette[SUNLIGHT] * sunward * sunlit;
    pixel = vec4(hazed(colour * light, from_eye), 1.0);
}
#endif
