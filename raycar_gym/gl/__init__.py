"""One headless OpenGL context per process, and drawing a world into it."""
