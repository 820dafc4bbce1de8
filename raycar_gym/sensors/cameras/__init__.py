"""Cameras, their lens models, and the calibration files that give those."""
