"""Headless OpenGL, and drawing a world into it."""
