"""Tracks drawn from a seed: circuits, halls, buildings, arenas and hills."""
