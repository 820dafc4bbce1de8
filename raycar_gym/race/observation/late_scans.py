"""The options `scan_delay` and `scan_hz`: a scan shows the world as it was a moment ago.

Every car's pose is kept for the last few control steps. The scanner is given the scene and the
views of the moment that its scan was taken, so this works alike on every backend.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from raycar_gym.race.batch import Batch
from raycar_gym.race.observation.sensor_streams import SCAN_DELAY, SCAN_NOISE, stream_of
from raycar_gym.race.observation.step_rings import commit, copy, make_rings, slot_of
from raycar_gym.support.jit import bind, inline, kernel
from raycar_gym.support.random_streams import uniform
from raycar_gym.support.vectors import (
    add,
    add_scaled,
    cross,
    dot,
    rotation_of,
    scale,
    store,
    store_rotation,
    to_world,
    vector,
)
from raycar_gym.vehicle.records import Record, model_of
from raycar_gym.world.bodies import ABSENT, CAR, Scene

if TYPE_CHECKING:
    from raycar_gym.race.settings import RaceSettings

_POSE = np.dtype([("position", "f8", 3), ("orientation", "f8", 4)])  # as in a CAR record
# A ring's slot has a position and a quaternion, the change of those 7 per control step, and a flag.
_ORIENTATION, _RATES, _SOLID, _WIDTH = 3, 7, 14, 15
_ROUNDING = 1e-6  # of a scan's period: one that arrives just as the driver looks is in time


class _Timing(NamedTuple):
    seconds: float  # in a control step
    least_delay: float  # control steps
    most_delay: float
    period: float  # control steps from one scan to the next, or 0 for a scan at each
    first_seat: int  # whose seed draws the world's delay


class LateScans:
    """Winds worlds back to the moment of their latest scan.

    Attributes:
        poses: (worlds, cars) the position and orientation of each car at that moment.
        scene: The scene at that moment.
        rings: (worlds, cars, ...) all that it remembers.
    """

    def __init__(self, batch: Batch, scene: Scene, settings: "RaceSettings", seat: int) -> None:
        least, most = (delay * settings.control_hz for delay in settings.scan_delay)
        period = settings.control_hz / settings.scan_hz if settings.scan_hz else 0.0
        shape = batch.racers.shape
        self.rings = make_rings(shape, math.ceil(most + period) + 2, _WIDTH)
        self.poses = np.zeros(shape, _POSE)
        self.scene = replace(scene, bodies=scene.bodies.copy())
        timing = _Timing(1 / settings.control_hz, least, most, period, seat)
        fixed = batch, timing, self.rings, self.poses, self.scene.bodies
        examples = np.zeros((1, 2), np.int32), np.zeros((1, 1), np.uint64)
        self._rewind = bind(_rewind, *fixed, more=examples)

    def rewind(self, rows: np.ndarray, streams: np.ndarray) -> None:
        """Update the worlds of (N, 2) rows, and write each scan's noise stream to (N, 1)."""
        self._rewind(rows, streams)


@kernel
def _rewind(
    batch: Batch,
    timing: _Timing,
    rings: np.ndarray,
    poses: np.ndarray,
    bodies: np.ndarray,
    rows: np.ndarray,
    streams: np.ndarray,
) -> None:
    physics, number = batch.physics, 0
    for row in range(len(rows)):
        world, stream = rows[row, 0], streams[row]
        if row == 0 or world != rows[row - 1, 0]:
            step = batch.worlds[world].steps
            stream[0] = stream_of(batch.racers[world, timing.first_seat].noise_seed, SCAN_DELAY, 0)
            delay = uniform(stream, timing.least_delay, timing.most_delay)
            number, moment = _latest_scan(timing.period, step, delay)
            for k in range(bodies.shape[1]):
                bodies[world, k] = physics.bodies[world, k]
            for seat in range(poses.shape[1]):
                ring, pose = rings[world, seat], poses[world, seat]
                _note(physics.cars[world, seat], timing.seconds, ring, step)
                is_solid = _interpolate(ring, moment, pose)
                _move_body(model_of(physics, world), pose, is_solid, bodies[world, seat])
        stream[0] = stream_of(batch.racers[world, rows[row, 1]].noise_seed, SCAN_NOISE, number)


@inline
def _latest_scan(period: float, step: int, delay: float) -> tuple[int, float]:
    """The number of the last scan to have arrived, and the step at which it was taken."""
    moment = max(step - delay, 0.0)
    if period == 0:
        return step, moment
    number = int(moment / period + _ROUNDING)
    return number, min(number * period, step)


@inline
def _note(car: Record, seconds: float, ring: np.ndarray, step: int) -> None:
    slot = ring[slot_of(ring, step)]
    copy(car.position, slot, 3)
    copy(car.orientation, slot[_ORIENTATION:], 4)
    store(slot[_RATES:], scale(vector(car.velocity), seconds))
    half_turn, axis = scale(vector(car.spin), seconds / 2), vector(car.orientation)
    turning = slot[_RATES + _ORIENTATION :]
    store(turning, add_scaled(cross(half_turn, axis), half_turn, car.orientation[3]))
    turning[3] = -dot(half_turn, axis)
    slot[_SOLID] = car.solid
    commit(ring, step)


@inline
def _interpolate(ring: np.ndarray, moment: float, pose: Record) -> bool:
    """Write a car's pose at a moment between steps. Returns whether it was on the track."""
    before, after = ring[slot_of(ring, math.floor(moment))], ring[slot_of(ring, math.ceil(moment))]
    share, agreement, length = moment - math.floor(moment), 0.0, 0.0
    for k in range(3):
        pose.position[k] = _hermite(before, after, 1.0, k, share)
    for k in range(_ORIENTATION, _RATES):
        agreement += before[k] * after[k]
    sign = math.copysign(1.0, agreement)  # a quaternion and its negative are the same turn
    for k in range(4):
        pose.orientation[k] = _hermite(before, after, sign, _ORIENTATION + k, share)
        length += pose.orientation[k] ** 2
    for k in range(4):
        pose.orientation[k] /= math.sqrt(length)
    return before[_SOLID] != 0


@inline
def _hermite(before: np.ndarray, after: np.ndarray, sign: float, k: int, share: float) -> float:
    """Number k on the cubic that has the value and the rate of both slots."""
    change = sign * after[k] - before[k]
    early, late = before[_RATES + k] - change, sign * after[_RATES + k] - change
    return before[k] + share * (change + (1 - share) * ((1 - share) * early - share * late))


@inline
def _move_body(model: Record, pose: Record, is_solid: bool, body: Record) -> None:
    rotation = rotation_of(pose.orientation)
    body.shape = CAR if is_solid else ABSENT
    store(body.position, add(vector(pose.position), to_world(rotation, vector(model.hull_centre))))
    store_rotation(body.rotation, rotation)
