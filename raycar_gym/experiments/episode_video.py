"""Videos of drivers' episodes."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import gymnasium as gym

from raycar_gym.drivers.driver import Driver
from raycar_gym.experiments.evaluation import Score
from raycar_gym.experiments.playback import Playback
from raycar_gym.support.files import PathLike
from raycar_gym.viewer.video import save_video

FRAME_RATE = 25


def record_scores(
    scores: Sequence[Score],
    path: PathLike,
    view: str = "chase",
    on_progress: Callable[[int], None] = lambda _: None,
) -> None:
    """Drive the first episode of each score again, into one MP4 or GIF that plays in real time.

    `on_progress` is called with 1 for each frame.
    """

    def frames() -> Iterator[Any]:
        for score in scores:
            job, first = score.job, score.details[0]
            options = {**job.options, "render_mode": "rgb_array", "view": view}
            with gym.make(job.env_id, **options) as env:
                caption = f"{score.driver} on {score.tracks[first['track']].name}"
                for frame in episode_frames(job.driver, env, int(first["seed"]), caption):
                    on_progress(1)
                    yield frame

    save_video(frames(), path, FRAME_RATE)


def frame_count(scores: Sequence[Score]) -> int:
    return sum(int(score.details["time"][0] * FRAME_RATE + 1e-6) + 1 for score in scores)


def episode_frames(driver: Driver, env: Any, seed: int, caption: str = "") -> Iterator[Any]:
    """Drive an episode of an `rgb_array` env, and yield FRAME_RATE pictures for each second."""
    playback = Playback(driver, env, caption)
    playback.begin(seed)
    for frame in itertools.count():
        while playback.info["time"] < frame / FRAME_RATE - 1e-9:
            if playback.is_over:
                return
            playback.step()
        yield env.render()
