// The eye, the track and its look: members of the blocks in frame.glsl, which sets their KIND.
KIND vec3 eye;
KIND float max_range;
KIND vec2 map_corner;    // m
KIND vec2 map_per_metre;
KIND vec2 start;         // the middle of the start line
KIND vec2 start_ahead;
KIND vec2 start_widths;  // to the right and to the left; zero where there is no line
KIND float wall_height;  // patterns are measured in it, so that they suit any scale of track
KIND vec3 sun;           // the direction towards it
KIND float cloud_cover;
KIND vec3 palette[MATERIALS];
#undef KIND
