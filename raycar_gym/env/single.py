"""The Gymnasium env: a batch of one."""

from typing import Any

import gymnasium as gym

from raycar_gym.env.base import (
    RaceAdapter,
    action_space,
    checked_actions,
    checked_options,
    checked_seed,
    row_of,
)
from raycar_gym.env.settings import EnvSettings
from raycar_gym.race.race import Lineup


class RayCarEnv(RaceAdapter, gym.Env[Any, Any]):  # type: ignore[misc]
    """Drive a raycast car round a track by range sensing.

    ## Actions
    Two float32 in [-1, 1]. The first steers, positive to the left. The second is the pedal: it
    drives, or brakes and then reverses. With `action="speed"` it is a target speed instead, as a
    share of the top speed.

    ## Observations
    One flat float32 array: the scan from right to left as range / `max_range`; forward speed,
    sideways speed, yaw rate and steering angle; the last action; and whatever `observe` adds.
    `seats.layout` says where each lies. With `cameras` it is the "vector" entry of a dict.
    `observation="dict"` gives the parts by name and in SI units: see docs/observations.md.

    ## Rewards
    A metre of progress along the centreline earns 1 and a collision costs 10. The option `reward`
    weights these and other terms, and `info["reward_terms"]` itemises them.

    ## Episode end
    It terminates when the car hits a wall or an obstacle, overturns, or leaves the map. It is
    truncated when the car has driven its `laps` or run out of time.
    """

    def __init__(self, settings: EnvSettings, lineup: Lineup = ()) -> None:
        super().__init__(settings, 1, 1, lineup)
        self.observation_space, self.action_space = self._observation_space(), action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode, and return its first observation and info.

        Args:
            seed: A whole number, 0 or more, that decides the whole episode.
            options: Any of `pose` (x, y and yaw, in metres and radians), `speed` (m/s) and `track`
                (an index into `tracks`). `visible`, `hidden` and `ahead` place opponents and
                obstacles: see docs/visibility.md.
        """
        seed = checked_seed(seed)
        self.race.reset(None, None if seed is None else [seed], checked_options(options))
        super().reset(seed=seed)
        self._show_if_watched()
        return row_of(self.race.observe(), 0), self._outcome(self.race.reports(), 0)[3]

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Drive for one control period.

        Args:
            action: (2,) the steering, and the throttle or the target speed. Values beyond
                [-1, 1] are clipped.

        Returns:
            The observation, the reward, terminated, truncated and the info.
        """
        observations, reports = self.race.step(checked_actions(action, (2,)))
        self._show_if_watched()
        return row_of(observations, 0), *self._outcome(reports, 0)

    def close(self) -> None:
        """Free the physics, the sensors and any window."""
        self._release()
