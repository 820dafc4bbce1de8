"""The observation types of f1tenth_gym v1.0.0."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from pydantic import field_validator, model_validator

from raycar_gym.f1tenth.simulator import SCAN, Simulator
from raycar_gym.support.errors import InputError, choose
from raycar_gym.support.settings import Settings

_LARGE = 1e30
_ANY, _COUNT, _FLAG = (-_LARGE, _LARGE), (0, _LARGE), (0, 1)
_FEATURES = {
    **dict.fromkeys(("pose_x", "pose_y", "pose_theta", "delta", "beta"), _ANY),
    **dict.fromkeys(("linear_vel_x", "linear_vel_y", "ang_vel_z"), _ANY),
    "scan": (0, SCAN.max_range),
    "collision": _FLAG,
    "lap_time": _COUNT,
    "lap_count": _COUNT,
}
_ORIGINAL = {
    **dict.fromkeys(("poses_x", "poses_y", "poses_theta"), _ANY),
    **dict.fromkeys(("linear_vels_x", "linear_vels_y", "ang_vels_z"), _ANY),
    "collisions": _FLAG,
    "lap_times": _COUNT,
    "lap_counts": _COUNT,
}
_KINEMATIC = ("pose_x", "pose_y", "delta", "linear_vel_x", "pose_theta")
_FEATURE_SETS = {
    "kinematic_state": _KINEMATIC,
    "dynamic_state": (*_KINEMATIC, "ang_vel_z", "beta"),
    "frenet_dynamic_state": (*_KINEMATIC[:4], "linear_vel_y", "pose_theta", "ang_vel_z", "beta"),
}


class ObservationSettings(Settings):
    """The `observation_config`."""

    type: str = "original"
    features: tuple[str, ...] | None = None

    @field_validator("type", mode="before")
    @classmethod
    def _known(cls, name: object) -> str:
        return choose("type", name or "original", ("original", "features", *_FEATURE_SETS))

    @model_validator(mode="after")
    def _can_be_honoured(self) -> Self:
        if (self.type == "features") != bool(self.features):
            raise InputError(
                "The type 'features' needs a list of features, and no other takes one."
            )
        for name in self.features or ():
            choose("feature", name, _FEATURES)
        return self

    def space(self, agent_ids: Sequence[str]) -> spaces.Dict:
        if self.type == "original":
            cars = len(agent_ids)
            return spaces.Dict(
                {
                    "ego_idx": spaces.Discrete(cars),
                    "scans": spaces.Box(0, SCAN.max_range + 0.5, (cars, SCAN.beams)),
                    **{key: spaces.Box(*bounds, (cars,)) for key, bounds in _ORIGINAL.items()},
                }
            )

        def one_car() -> spaces.Dict:
            shapes = {name: (SCAN.beams,) if name == "scan" else () for name in self._names()}
            return spaces.Dict({k: spaces.Box(*_FEATURES[k], shape) for k, shape in shapes.items()})

        return spaces.Dict({agent: one_car() for agent in agent_ids})

    def observe(self, sim: Simulator, agent_ids: Sequence[str], laps: np.ndarray) -> dict[str, Any]:
        """`laps` is (2, cars) float32: their times, and their counts."""
        x, y, steering, speed, yaw, yaw_rate, slip = sim.states.T.astype(np.float32, order="C")
        if self.type == "original":
            return {
                "ego_idx": sim.ego_idx,
                "scans": sim.agent_scans.copy(),
                "poses_x": x,
                "poses_y": y,
                "poses_theta": yaw,
                "linear_vels_x": speed,
                "linear_vels_y": np.zeros(len(x), np.float32),
                "ang_vels_z": yaw_rate,
                "collisions": sim.records["collision"].astype(np.float32),
                "lap_times": laps[0],
                "lap_counts": laps[1],
            }
        names = self._names()
        columns = {
            "scan": sim.agent_scans.copy() if "scan" in names else (),
            "pose_x": x,
            "pose_y": y,
            "pose_theta": yaw,
            "linear_vel_x": speed * np.cos(slip),
            "linear_vel_y": speed * np.sin(slip),
            "ang_vel_z": yaw_rate,
            "delta": steering,
            "beta": slip,
            "collision": [*map(int, sim.records["in_collision"].tolist())],
            "lap_time": laps[0],
            "lap_count": laps[1],
        }
        return {
            agent: {name: columns[name][car] for name in names}
            for car, agent in enumerate(agent_ids)
        }

    def _names(self) -> tuple[str, ...]:
        return self.features or _FEATURE_SETS[self.type]
