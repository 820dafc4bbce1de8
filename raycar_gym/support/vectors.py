"""Vectors and rotations as tuples, which compiled code keeps in registers."""

import math

import numpy as np

from raycar_gym.support.jit import inline

Vector = tuple[float, float, float]
Rotation = tuple[Vector, Vector, Vector]  # a body's forward, left and up axes in the world frame


@inline
def vector(array: np.ndarray) -> Vector:
    return np.float64(array[0]), np.float64(array[1]), np.float64(array[2])


@inline
def store(array: np.ndarray, a: Vector) -> None:
    array[0], array[1], array[2] = a


@inline
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def add_scaled(a: Vector, b: Vector, factor: float) -> Vector:
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor


@inline
def multiply(a: Vector, b: Vector) -> Vector:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inline
def unit(a: Vector) -> Vector:
    return scale(a, 1 / math.sqrt(dot(a, a) + 1e-30))


@inline
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inline
def to_world(rotation: Rotation, a: Vector) -> Vector:
    return add_scaled(add_scaled(scale(rotation[0], a[0]), rotation[1], a[1]), rotation[2], a[2])


@inline
def to_body(rotation: Rotation, a: Vector) -> Vector:
    return dot(rotation[0], a), dot(rotation[1], a), dot(rotation[2], a)


@inline
def rotation_of(quaternion: np.ndarray) -> Rotation:
    """The axes of a unit quaternion x, y, z, w."""
    x, y, z, w = quaternion[0], quaternion[1], quaternion[2], quaternion[3]
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)),
        (2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)),
        (2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)),
    )


@inline
def store_angles(quaternion: np.ndarray, roll: float, pitch: float, yaw: float) -> None:
    """Write the quaternion x, y, z, w of a yaw, then a pitch, then a roll."""
    cos_r, sin_r = math.cos(roll / 2), math.sin(roll / 2)
    cos_p, sin_p = math.cos(pitch / 2), math.sin(pitch / 2)
    cos_y, sin_y = math.cos(yaw / 2), math.sin(yaw / 2)
    quaternion[0] = sin_r * cos_p * cos_y - cos_r * sin_p * sin_y
    quaternion[1] = cos_r * sin_p * cos_y + sin_r * cos_p * sin_y
    quaternion[2] = cos_r * cos_p * sin_y - sin_r * sin_p * cos_y
    quaternion[3] = cos_r * cos_p * cos_y + sin_r * sin_p * sin_y


@inline
def axes_of(matrix: np.ndarray) -> Rotation:
    """The columns of a (3, 3) matrix."""
    return vector(matrix[:, 0]), vector(matrix[:, 1]), vector(matrix[:, 2])


@inline
def store_rotation(matrix: np.ndarray, rotation: Rotation) -> None:
    """Write a (3, 3) matrix whose columns are the axes."""
    matrix[0, 0], matrix[1, 0], matrix[2, 0] = rotation[0]
    matrix[0, 1], matrix[1, 1], matrix[2, 1] = rotation[1]
    matrix[0, 2], matrix[1, 2], matrix[2, 2] = rotation[2]
