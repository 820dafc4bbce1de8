"""What an adaptive agent remembers, and the features that its network reads beside the scan."""

import math
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from raycar_gym.drivers.trained.adaptive import response
from raycar_gym.drivers.trained.adaptive.response import LAG_GROUPS, PAST_COMMANDS, WEIGHTS
from raycar_gym.vehicle.car import GRAVITY

PERIOD = 0.04  # s between steps
PAST_MOTIONS = 4  # steps
WHEELBASE = 0.33  # m, of a usual 1:10 car. The response's weights make up for another
USUAL_GRIP = 1.0489
SATURATING_GAP = 0.8  # m/s from the target speed, about where a motor gives all that it has
FULL_ACCELERATION = 7.5  # m/s², of a usual motor
BIAS_CAUSES = (0.15, 0.5)  # the size of the cause of each channel's bias: per m/s, and plain
PEAK_RETENTION = 0.999  # of the hardest cornering so far, each step
LIMIT = 6.0  # of any feature, so that one wild reading cannot swamp the network

_SHAPES = {
    "has_begun": (1,),
    "commands": (2, PAST_COMMANDS),
    "motions": (2, PAST_MOTIONS),
    "departure": (2, WEIGHTS),
    "certainty": (2, WEIGHTS, WEIGHTS),
    "peak_cornering": (1,),
}
_EDGES = [0, *accumulate(map(math.prod, _SHAPES.values()))]
MEMORY_SIZE = _EDGES[-1]


class Feature(NamedTuple):
    size: int
    scale: float
    usual: float  # taken away before the scale
    mirror_sign: int


_GROUPS = len(LAG_GROUPS)
FEATURES = {
    # Speeds grow as the root of the grip, so these two mean the same on any floor.
    "speed_for_grip": Feature(1, 0.75, 4.8, 1),
    "yaw_rate_for_grip": Feature(1, 0.6, 0.0, -1),
    "speed": Feature(1, 0.5, 4.0, 1),
    "log_grip": Feature(1, 2.5, -0.25, 1),
    "grip_in_use": Feature(1, 1.5, 0.0, -1),
    "most_grip_used": Feature(1, 2.5, 0.8, 1),
    "past_steering": Feature(_GROUPS, 4.0, 0.0, -1),
    "past_speed_gaps": Feature(_GROUPS, 0.7, 0.0, 1),
    "yaw_rate_changes": Feature(PAST_MOTIONS, 1.2, 0.0, -1),
    "speed_changes": Feature(PAST_MOTIONS, 1.5, 0.0, 1),
    "steering_response": Feature(_GROUPS, 3.0, 0.0, 1),
    "steering_bias": Feature(1, 3.0, 0.0, -1),
    "yaw_surprise": Feature(1, 2.0, 0.0, -1),
    "turn_to_come": Feature(1, 5.0 * PERIOD, 0.0, -1),
    "drive_response": Feature(_GROUPS, 3.0, 0.0, 1),
    "drive_bias": Feature(1, 3.0, 0.0, 1),
    "drive_surprise": Feature(1, 1.5, 0.0, 1),
    "speed_to_come": Feature(1, 2.0 * PERIOD * FULL_ACCELERATION, 0.0, 1),
    "certainties": Feature(2, 4.0, 0.4, 1),
}
_SIZES = [feature.size for feature in FEATURES.values()]
_, SCALES, USUAL, MIRROR_SIGNS = np.repeat(np.array([*FEATURES.values()], "f4"), _SIZES, axis=0).T
FEATURE_COLUMNS = dict(zip(FEATURES, np.cumsum([0, *_SIZES]).tolist(), strict=False))
FEATURE_COUNT = sum(_SIZES)


class Memory(NamedTuple):
    """Views of (N, MEMORY_SIZE) float32 rows. A row of zeros is a car that has not yet driven."""

    has_begun: np.ndarray
    commands: np.ndarray  # rad and m/s, the newest first
    motions: np.ndarray  # rad/s and m/s, the newest first
    departure: np.ndarray  # as in `response.learn`
    certainty: np.ndarray
    peak_cornering: np.ndarray  # in g

    @classmethod
    def of(cls, rows: np.ndarray) -> Self:
        parts = zip(pairwise(_EDGES), _SHAPES.values(), strict=True)
        return cls(*(rows[:, slice(*edges)].reshape(-1, *shape) for edges, shape in parts))

    def sense(self, speed: np.ndarray, yaw_rate: np.ndarray, grip: np.ndarray) -> np.ndarray:
        """Take in a step's (N,) float32 readings, and return the (N, FEATURE_COUNT) features."""
        motion = np.stack([yaw_rate, speed], axis=1)[..., None]
        speed, yaw_rate, grip = speed[:, None], yaw_rate[:, None], grip[:, None]
        past = np.where(self.has_begun[..., None], self.motions, motion)
        surprise, to_come = self._learn_response(speed, yaw_rate, past[:, 1, :1])
        steady_yaw_rate = (yaw_rate + past[:, 0].sum(axis=1, keepdims=True)) / (PAST_MOTIONS + 1)
        cornering = np.abs(speed * steady_yaw_rate) / GRAVITY
        np.maximum(self.peak_cornering * PEAK_RETENTION, cornering, out=self.peak_cornering)
        self.has_begun[:] = 1
        self.motions[:] = np.concatenate([motion, past[..., :-1]], axis=2)

        pace = np.sqrt(grip / USUAL_GRIP)
        commands, changes = self.commands @ response.GROUP_MEANS, motion - past
        step_response = self.departure[..., :-1].cumsum(axis=2)
        features = {
            "speed_for_grip": speed / pace,
            "yaw_rate_for_grip": yaw_rate / pace,
            "speed": speed,
            "log_grip": np.log(grip),
            "grip_in_use": speed * yaw_rate / (GRAVITY * grip),
            "most_grip_used": self.peak_cornering / grip,
            "past_steering": commands[:, 0],
            "past_speed_gaps": commands[:, 1] - speed,
            "yaw_rate_changes": changes[:, 0],
            "speed_changes": changes[:, 1],
            "steering_response": step_response[:, 0],
            "steering_bias": self.departure[:, 0, -1:],
            "yaw_surprise": surprise[:, :1],
            "turn_to_come": to_come[:, :1],
            "drive_response": step_response[:, 1],
            "drive_bias": self.departure[:, 1, -1:],
            "drive_surprise": surprise[:, 1:],
            "speed_to_come": to_come[:, 1:],
            "certainties": np.einsum("ncii->nc", self.certainty),
        }
        values = np.concatenate([features[name] for name in FEATURES], axis=1)
        return ((values - USUAL) * SCALES).clip(-LIMIT, LIMIT)

    def note(self, commands: np.ndarray) -> None:
        """Remember the (N, 2) steering angles and target speeds that were sent."""
        self.commands[:] = np.concatenate([commands[..., None], self.commands[..., :-1]], axis=2)

    def note_stop(self) -> None:
        """Pass a step with no readings, in which the steering was held and the target was 0."""
        self.note(self.commands[..., 0] * np.array([1, 0], np.float32))
        self.has_begun[:] = 0  # so that the next readings are not taken for a sudden change

    def _learn_response(
        self, speed: np.ndarray, yaw_rate: np.ndarray, last_speed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(N, 2) each channel's surprise, and the sum of the answers that are still to come."""
        turning = self.commands[:, 0] * (speed / WHEELBASE)
        pushing = np.tanh((self.commands[:, 1] - last_speed) / SATURATING_GAP)
        demands = np.stack([turning, pushing], axis=1)
        biases = np.stack([speed * BIAS_CAUSES[0], self.has_begun * BIAS_CAUSES[1]], axis=1)
        causes = np.concatenate([demands @ response.GROUP_MEANS, biases], axis=2)
        acceleration = (speed - last_speed) / (PERIOD * FULL_ACCELERATION)
        answers = np.concatenate([yaw_rate, acceleration], axis=1)
        surprise = response.learn(self.departure, self.certainty, causes, answers)
        weights = (response.PRIOR + self.departure)[..., :-1]
        return surprise, np.vecdot(weights, demands @ response.STILL_TO_COME)
