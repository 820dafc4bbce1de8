"""Points in the frame of a BODY or VIEW record, for kernels."""

from typing import Any

from raycar_gym.support.jit import inline
from raycar_gym.support.vectors import (
    Vector,
    add,
    axes_of,
    cross,
    dot,
    subtract,
    to_body,
    to_world,
    vector,
)


@inline
def to_frame(frame: Any, point: Vector) -> Vector:
    """A world point as metres ahead of, left of and above the frame."""
    return to_body(axes_of(frame.rotation), subtract(point, vector(frame.position)))


@inline
def from_frame(frame: Any, point: Vector) -> Vector:
    return add(vector(frame.position), to_world(axes_of(frame.rotation), point))


@inline
def faces_origin(a: Vector, b: Vector, c: Vector) -> bool:
    """Whether a triangle runs counter-clockwise when seen from the origin."""
    return dot(a, cross(b, c)) < 0
