"""Points and frames as tuples, for kernels that allocate nothing.

A frame is a BODY or VIEW record: anything with a `position` and a `rotation`.
"""

from typing import Any

import numpy as np

from raycar_gym.support.jit import inline

Vector = tuple[float, float, float]


@inline
def vector(values: np.ndarray) -> Vector:
    """The first three entries of an array."""
    return np.float64(values[0]), np.float64(values[1]), np.float64(values[2])


@inline
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scaled(a: Vector, by: Vector) -> Vector:
    return a[0] * by[0], a[1] * by[1], a[2] * by[2]


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def rotated(rotation: np.ndarray, a: Vector) -> Vector:
    return dot(vector(rotation[0]), a), dot(vector(rotation[1]), a), dot(vector(rotation[2]), a)


@inline
def to_world(frame: Any, point: Vector) -> Vector:
    return plus(vector(frame.position), rotated(frame.rotation, point))


@inline
def to_frame(frame: Any, point: Vector) -> Vector:
    """A world point as metres ahead of, left of and above the frame."""
    offset, axes = minus(point, vector(frame.position)), frame.rotation
    return (
        dot(vector(axes[:, 0]), offset),
        dot(vector(axes[:, 1]), offset),
        dot(vector(axes[:, 2]), offset),
    )


@inline
def faces_origin(a: Vector, b: Vector, c: Vector) -> bool:
    """Whether a triangle runs counter-clockwise when seen from the origin."""
    return dot(a, cross(b, c)) < 0
