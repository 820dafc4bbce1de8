"""The ground as triangles: those that physics uses, or far fewer that look the same."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from raycar_gym.gl.meshes.mesh import Mesh, chunked, make_vertices, unit
from raycar_gym.support.cache import cached_arrays
from raycar_gym.world.bodies import GROUND_ID
from raycar_gym.world.ground import Ground

if TYPE_CHECKING:
    from raycar_gym.world.track import Track

_VERSION = 1
_APRON = 1000.0  # m of ground beyond the lattice
_CHUNK_CELLS = 7  # along the side of a chunk of the exact mesh
_COARSEST = 12  # nodes between the vertices that a light mesh starts from


def relief(track: Track) -> Ground:
    """The shape of a track's ground. Level ground is a single cell."""
    if track.ground is not None and np.ptp(track.ground.height) > 0:
        return track.ground
    level = 0.0 if track.ground is None else track.ground.height[0, 0]
    x0, y0, x1, y1 = track.bounds
    side = max(x1 - x0, y1 - y0) + 100
    return Ground(np.full((2, 2), level), np.ones((2, 2)), (x0 - 50, y0 - 50), side)


def exact_ground(ground: Ground) -> Mesh:
    nodes, triangles = _lattice(ground)
    return chunked(nodes.ravel(), triangles, _CHUNK_CELLS * ground.spacing)


def light_ground(ground: Ground, tolerance: float) -> Mesh:
    """A mesh that passes within `tolerance` metres of every node of the ground."""
    if min(ground.height.shape) <= _COARSEST:
        return exact_ground(ground)
    nodes, _ = _lattice(ground)
    triangles = cached_arrays(
        "light-ground",
        (_VERSION, ground.height, ground.spacing, tolerance),
        lambda: {"triangles": _simplified(nodes["position"].astype(np.float64), tolerance)},
    )["triangles"]
    used, renumbered = np.unique(triangles, return_inverse=True)
    return chunked(nodes.ravel()[used], renumbered.reshape(-1, 3))


def _lattice(ground: Ground) -> tuple[np.ndarray, np.ndarray]:
    """(rows, columns) VERTEX and their triangles, with one more ring of nodes pushed far out."""
    height = np.pad(ground.height, 1, "edge")
    corner = ground.origin[0] - ground.spacing, ground.origin[1] - ground.spacing
    nodes, triangles = Ground(height, np.ones_like(height), corner, ground.spacing).mesh()
    nodes = nodes.reshape(*height.shape, 3)
    nodes[:, [0, -1], 0] += (-_APRON, _APRON)
    nodes[[0, -1], :, 1] += [[-_APRON], [_APRON]]
    rise_y, rise_x = np.gradient(height, ground.spacing)
    normal = unit(np.stack([-rise_x, -rise_y, np.ones_like(height)], axis=-1))
    return make_vertices(nodes, normal=normal, id=GROUND_ID), triangles


def _simplified(lattice: np.ndarray, tolerance: float) -> np.ndarray:
    """Triangulate a few of (rows, columns, 3) nodes, adding each triangle's worst until all fit."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import Delaunay

    rows, columns = ([0, *range(1, n - 2, _COARSEST), n - 2, n - 1] for n in lattice.shape[:2])
    chosen = np.zeros(lattice.shape[:2], bool)
    chosen[np.ix_(rows, columns)] = True
    places, heights = (lattice - lattice[1, 1])[..., :2].reshape(-1, 2), lattice[..., 2].ravel()
    while True:
        kept = np.flatnonzero(chosen)
        mesh = Delaunay(places[kept])
        error = abs(LinearNDInterpolator(mesh, heights[kept])(places) - heights)
        misfits = np.flatnonzero((error > tolerance) & ~chosen.ravel())
        if not len(misfits):
            return kept[mesh.simplices].astype(np.int32)
        misfits = misfits[np.argsort(-error[misfits])]
        worst = np.unique(mesh.find_simplex(places[misfits]), return_index=True)[1]
        chosen.flat[misfits[worst]] = True
