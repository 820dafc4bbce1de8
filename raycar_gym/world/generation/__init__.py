"""Tracks drawn from a seed: circuits, halls, buildings and hills."""
