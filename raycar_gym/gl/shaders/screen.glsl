// A corner of the one triangle that covers the viewport, in clip space.
vec2 screen_corner() {
    return vec2(gl_VertexID == 1 ? 3.0 : -1.0, gl_VertexID == 2 ? 3.0 : -1.0);
}
