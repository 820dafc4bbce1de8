"""Checks on the VIEW records that sensors are given."""

import numpy as np

from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import kernel
from raycar_gym.world.bodies import VIEW, Scene


def checked_views(views: np.ndarray, scene: Scene) -> np.ndarray:
    """`views` as a contiguous array that kernels may follow into `scene` unchecked."""
    if not isinstance(views, np.ndarray) or views.ndim != 1 or views.dtype != VIEW:
        raise InputError("views must be an (N,) array of VIEW records, as `level_views` makes.")
    views = np.ascontiguousarray(views)
    faulty = _first_faulty(views, len(scene.track_of))
    if faulty >= 0:
        raise InputError(
            f"View {faulty} must have a finite pose, and be in one of the scene's "
            f"{len(scene.track_of)} worlds."
        )
    return views


@kernel
def _first_faulty(views: np.ndarray, worlds: int) -> int:
    for i in range(len(views)):
        view, total = views[i], 0.0
        for axis in range(3):
            total += view.position[axis] + view.rotation[axis].sum()
        if not (abs(total) < np.inf and 0 <= view.world < worlds):
            return i
    return -1
