"""Plan the ideal views from which a lens's picture is looked up.

OpenGL draws only pinhole views. A narrow lens needs one, and a wide one up to the six faces of a
cube. Each is cropped to the rays that use it, and they are stacked in one atlas.
"""

from typing import NamedTuple

import numpy as np

from raycar_gym.gl.meshes.mesh import Frustum
from raycar_gym.support.errors import InputError

OPTICAL = np.array([(0, -1, 0), (0, 0, -1), (1, 0, 0)], float)  # (ahead, left, up) -> optical

_NEAR = 0.02  # m
_WIDEST_FACE = 1.8  # tangent of the angle from its axis, past which a cube takes fewer pixels
_OVERSAMPLING = 1.25  # texels per pixel, where the lens magnifies most
_LONGEST_SIDE = 8192  # texels; every OpenGL 3.3 driver in use allows it
_MOST_TEXELS_PER_PIXEL = 8
_MARGIN = 2  # texels around a face, so that filtering never reaches its neighbour

# From the lens's optical frame to that of each face: ahead, right, left, down, up and behind.
_CUBE = np.array(
    [
        [(1, 0, 0), (0, 1, 0), (0, 0, 1)],
        [(0, 0, -1), (0, 1, 0), (1, 0, 0)],
        [(0, 0, 1), (0, 1, 0), (-1, 0, 0)],
        [(1, 0, 0), (0, 0, -1), (0, 1, 0)],
        [(1, 0, 0), (0, 0, 1), (0, -1, 0)],
        [(-1, 0, 0), (0, 1, 0), (0, 0, -1)],
    ],
    float,
)


class Face(NamedTuple):
    """One pinhole view. Its first row in OpenGL is the top of the picture."""

    turn: np.ndarray  # (3, 3) from the face's frame to the camera's, both ahead, left, up
    K: np.ndarray  # (3, 3)
    viewport: tuple[int, int, int, int]  # x, y, width and height in the atlas

    def projection(self, far: float) -> np.ndarray:
        """(4, 4) from the face's frame to clip space."""
        width, height = self.viewport[2:]
        # A pixel's centre is a whole number for OpenCV, and half a pixel further on for OpenGL.
        to_clip = np.array([(2 / width, 0, 1 / width - 1), (0, 2 / height, 1 / height - 1)])
        matrix = np.zeros((4, 4))
        matrix[:2, :3] = to_clip @ self.K @ OPTICAL
        matrix[2:, 0] = (far + _NEAR) / (far - _NEAR), 1
        matrix[2, 3] = -2 * far * _NEAR / (far - _NEAR)
        return matrix

    def frustum(self, far: float) -> Frustum:
        width, height = self.viewport[2:]
        corners = [(x, y, 1) for x in (-0.5, width - 0.5) for y in (-0.5, height - 0.5)]
        _, left, up = OPTICAL.T @ np.linalg.solve(self.K, np.transpose(corners))
        return Frustum(*map(float, (left.min(), left.max(), up.min(), up.max(), far)))


class AtlasPlan(NamedTuple):
    faces: list[Face]
    atlas_size: tuple[int, int]
    # (height, width, 2) each pixel's place in the atlas from 0 to 1, negative outside the lens's
    # field. None if the atlas is the picture.
    lookup: np.ndarray | None


def plan_pinhole(K: np.ndarray, size: tuple[int, int]) -> AtlasPlan:
    return AtlasPlan([Face(np.eye(3), K, (0, 0, *size))], size, None)


def plan_faces(rays: np.ndarray) -> AtlasPlan:
    """The plan for (height, width, 3) unit rays in the optical frame, NaN outside the field."""
    in_field = ~np.isnan(rays[..., 2])
    if not in_field.any():
        raise InputError("No pixel lies inside this lens's field. Check K and the picture's size.")
    is_narrow = (abs(rays[in_field][:, :2]) < _WIDEST_FACE * rays[in_field][:, 2:]).all()
    face_of = np.where(in_field, 0 if is_narrow else (rays @ _CUBE[:, 2].T).argmax(axis=-1), -1)
    used = np.unique(face_of[in_field])
    spots = [_on_face(rays[face_of == face], _CUBE[face]) for face in used]
    spans = np.array([np.ptp(points, axis=0) for points in spots])
    focal = _focal_length(rays, spans)

    faces, lookup, row = [], np.full((*in_field.shape, 2), -1, np.float32), 0
    for face, points, span in zip(used, spots, spans, strict=True):
        cx, cy = centre = _MARGIN - focal * points.min(axis=0)
        width, height = (np.ceil(focal * span).astype(int) + 2 * _MARGIN + 1).tolist()
        K = np.array([(focal, 0, cx), (0, focal, cy), (0, 0, 1)])
        faces.append(Face(OPTICAL.T @ _CUBE[face].T @ OPTICAL, K, (0, row, width, height)))
        lookup[face_of == face] = focal * points + centre + (0.5, row + 0.5)
        row += height
    size = max(face.viewport[2] for face in faces), row
    return AtlasPlan(faces, size, (lookup / size).astype(np.float32))


def _on_face(rays: np.ndarray, turn: np.ndarray) -> np.ndarray:
    turned = rays @ turn.T
    return turned[:, :2] / turned[:, 2:]


def _focal_length(rays: np.ndarray, spans: np.ndarray) -> float:
    """Texels per radian that lose none of the lens's detail, as far as the atlas has room."""
    steps = np.concatenate([np.linalg.norm(np.diff(rays, axis=a), axis=-1).ravel() for a in (0, 1)])
    finest = np.nanmin(steps, initial=1e-1)
    budget = _MOST_TEXELS_PER_PIXEL * rays[..., 0].size / max(spans.prod(axis=1).sum(), 1e-12)
    longest = max(spans[:, 0].max(), spans[:, 1].sum(), 1e-12)
    room = _LONGEST_SIDE - len(spans) * (2 * _MARGIN + 2)
    return float(min(_OVERSAMPLING / finest, np.sqrt(budget), room / longest))
