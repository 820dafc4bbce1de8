"""The plain rule that `furthest-pixel` improves on."""

import numpy as np

from raycar_gym.drivers.classical.furthest_pixel import DEPTH_ROW
from raycar_gym.drivers.classical.rule_driver import CarSpec, RuleDriver, command, read_motion
from raycar_gym.support.jit import kernel

_PACE = 0.4  # of the top speed
_AHEAD = 1.5  # rad to either side: a wider scan would also show the road behind


class NaiveFurthestPixel(RuleDriver):
    """Steers at the pixel that is furthest away, at a steady pace. It clips the inside walls."""

    name = "furthest-pixel-naive"
    env_options = DEPTH_ROW

    def _decide(self, observations: np.ndarray, actions: np.ndarray, aims: np.ndarray) -> None:
        _drive(self._spec, self._angles, observations, actions, aims)


@kernel
def _drive(
    spec: CarSpec,
    angles: np.ndarray,
    observations: np.ndarray,
    actions: np.ndarray,
    aims: np.ndarray,
) -> None:
    for car in range(len(observations)):
        scan = observations[car, spec.scan :]
        furthest, bearing = -1.0, 0.0
        for pixel in range(len(angles)):
            is_straighter = scan[pixel] == furthest and abs(angles[pixel]) < abs(bearing)
            if abs(angles[pixel]) < _AHEAD and (scan[pixel] > furthest or is_straighter):
                furthest, bearing = scan[pixel], angles[pixel]
        aims[car] = bearing
        motion = read_motion(spec, observations[car])
        command(spec, motion, bearing, _PACE * spec.top_speed, spec.grip, actions[car])
