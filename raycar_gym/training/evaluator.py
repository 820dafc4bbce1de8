"""Evaluation along the way: how an agent drives without exploration."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from raycar_gym.drivers.trained.adaptive.agent import AdaptiveAgent
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.support.threads import usable_cores
from raycar_gym.training.recipes.fleet import deploy
from raycar_gym.training.recipes.recipe import Recipe
from raycar_gym.training.track_sets import evaluation_tracks
from raycar_gym.training.training_cameras import cameras_of

_KEPT_FROM_TRAINING = ("obstacles", "opponents", "end_on_contact", "physics", "threads")
_GRACE, _CRAWL = 8.0, 0.7  # after this many s, a mean speed under this many m/s fails the episode
_CAUTION = 4  # the percent of speed that a checkpoint must gain to excuse one percent of crashes


class Episodes(NamedTuple):
    """A value for each car's one episode."""

    progress: np.ndarray  # laps
    speeds: np.ndarray  # m/s, the mean
    finished: np.ndarray
    won: np.ndarray
    touched: np.ndarray  # another car


def scores_of(episodes: Episodes) -> dict[str, float]:
    """The share of episodes completed, their mean speed (m/s), and a score made of both."""
    finished = episodes.finished
    speed = float(episodes.speeds[finished].mean()) if finished.any() else 0.0
    return {
        "completed": float(finished.mean()),
        "speed": speed,
        "score": speed * float(finished.mean()) ** _CAUTION,
        "progress": float(episodes.progress.mean()),
    }


class Evaluator:
    """The same laps from a standing start each time, on unseen tracks if they are generated."""

    def __init__(self, recipe: Recipe, sensing: dict[str, Any]) -> None:
        kept = {name: recipe.env[name] for name in _KEPT_FROM_TRAINING if name in recipe.env}
        options = sensing | kept | {"laps": 1, "cameras": {}} | recipe.evaluation.env
        self.tracks = evaluation_tracks(recipe)
        count = max(recipe.evaluation.episodes, len(self.tracks))
        self._track_of = np.arange(count) % len(self.tracks)
        self._envs: Any = gym.make_vec(recipe.env_id, count, **options | {"track": self.tracks})
        env: Any = self._envs.unwrapped
        self._cameras, self._rows = cameras_of(recipe, env.race), env.race.observer.rows
        if "car" not in recipe.evaluation.env:
            deploy([fleet.replace(randomize={}) for fleet in recipe.fleet], self._envs.unwrapped)

    def run(self, agent: Agent) -> dict[str, float]:
        return scores_of(self.drive(agent))

    def close(self) -> None:
        self._cameras.close()
        self._envs.close()

    def drive(self, agent: Agent) -> Episodes:
        count, track_of = self._envs.num_envs, self._track_of
        lengths = np.array([track.length for track in self.tracks])[track_of]
        progress, speeds = np.zeros(count), np.zeros(count)
        driving, (finished, won, touched) = np.ones(count, bool), np.zeros((3, count), bool)
        actions = np.zeros((count, 2), np.float32)
        if isinstance(agent, AdaptiveAgent):
            cars = [settings.car for settings in self._envs.get_attr("settings")]
            agent.start(self._envs.unwrapped.seats, cars)
        agent.compile(usable_cores())
        observations, _ = self._envs.reset(seed=0, options={"track": track_of})
        while driving.any():
            rows = slice(None) if agent.memory.size else driving
            seen = self._cameras.add_pictures(observations[rows], self._rows[rows])
            actions[rows] = agent.act(seen)
            observations, _, crashed, truncated, info = self._envs.step(actions)
            progress[driving] = info["progress"][driving]
            speeds[driving] = (progress * lengths)[driving] / info["time"][driving]
            finished |= driving & info["is_success"]
            won |= driving & info["is_success"] & (info["place"] == 1)
            touched |= driving & (info["contacts"] > 0)
            stalled = (info["time"] > _GRACE) & (speeds < _CRAWL)
            driving &= ~(crashed | truncated | stalled)
        return Episodes(progress, speeds, finished, won, touched)
