"""Evaluation along the way: how an agent drives without exploration."""

from typing import Any

import numpy as np

from raycar_gym.drivers.agent import Agent
from raycar_gym.experiments.episodes import Job, Runner, Shard
from raycar_gym.experiments.training.recipe import Recipe
from raycar_gym.support.errors import InputError
from raycar_gym.world.loading import load_tracks

HELD_OUT_SEED = 1_000_000  # the first generated track of the trial; training counts up from 0

_KEPT_FROM_TRAINING = ("track", "opponents", "obstacles", "physics", "threads")
_CAUTION = 4  # the percent of speed that a checkpoint must gain to excuse one percent of crashes


class Trial:
    """The same laps from a standing start each time, on unseen tracks if they are generated."""

    def __init__(self, recipe: Recipe, sensing: dict[str, Any]) -> None:
        self._recipe = recipe
        kept = {name: recipe.env[name] for name in _KEPT_FROM_TRAINING if name in recipe.env}
        options = {"track": "random"} | sensing | kept | {"laps": 1} | recipe.evaluation.env
        count = recipe.evaluation.episodes
        self._tracks = load_tracks(_held_out(options["track"], count), count)
        self._options = options | {"track": self._tracks}
        for track in self._tracks:
            if not track.is_circuit:
                raise InputError(f"Training is scored by laps, and {track.name} is not a circuit.")

    def run(self, agent: Agent) -> dict[str, float]:
        """The share of episodes completed, their mean speed (m/s), and a score made of both."""
        count = self._recipe.evaluation.episodes
        runner = Runner([Job(agent, self._recipe.env_id, self._options)])
        try:
            ended = runner.run(Shard(0, range(count), count))
            episodes = np.concatenate([batch.episodes for batch in ended])
        finally:
            runner.close()
        lengths = np.array([track.length for track in self._tracks])[episodes["track"]]
        speeds = lengths * episodes["progress"] / episodes["time"]
        finished = episodes["finished"]
        speed = float(speeds[finished].mean()) if finished.any() else 0.0
        return {
            "completed": float(finished.mean()),
            "speed": speed,
            "score": speed * float(finished.mean()) ** _CAUTION,
            "progress": float(episodes["progress"].mean()),
            "steering_rate": float(episodes["steering_rate"].mean()),
        }


def _held_out(track: Any, count: int) -> list[Any]:
    """The `track` option, with unseen tracks in place of each pool of generated ones."""
    if isinstance(track, list):
        return [spec for item in track for spec in _held_out(item, max(count // len(track), 1))]
    if track in ("random", "hilly"):
        return [f"{track}:{HELD_OUT_SEED + index}" for index in range(count)]
    return [track]
