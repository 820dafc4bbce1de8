"""Headless OpenGL: the context, shader programs, and drawing a scene for sensors and people."""
