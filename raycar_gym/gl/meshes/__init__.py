"""Walls, ground, cars and obstacles as triangles. Nothing here calls OpenGL."""
