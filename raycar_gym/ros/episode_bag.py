"""Bags of drivers' episodes."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym

from raycar_gym.experiments.evaluation import Score
from raycar_gym.experiments.playback import Playback
from raycar_gym.ros.bag import Record, open_bag
from raycar_gym.ros.messages import SECOND, Topic, drive_command
from raycar_gym.ros.names import Names
from raycar_gym.ros.race_publisher import RacePublisher
from raycar_gym.ros.topics import RaceTopics
from raycar_gym.support.signals import uninterrupted

_PAUSE = SECOND  # before each episode, which makes it a run of its own to `raycar fit`


def record_scores(
    scores: Sequence[Score],
    path: Path,
    on_progress: Callable[[int], None],
    on_saved: Callable[[Path], None],
) -> None:
    """Drive the first episode of each score again, one after another, into one bag."""
    time = 0
    with open_bag(path, on_saved) as record:
        for score in scores:
            with gym.make(score.job.env_id, **score.job.options) as env:
                playback = Playback(score.job.driver, env)
                playback.begin(int(score.details[0]["seed"]))
                time = _record_episode(playback, record, time + _PAUSE)
            on_progress(1)


def _record_episode(playback: Playback, record: Record, start: int) -> int:
    """Returns the time at which it ends."""
    race, time = playback.env.unwrapped.race, start
    topics, car = RaceTopics(Names(), 1, race.cars), race.settings.car

    def publish(topic: Topic, data: bytes) -> None:
        record(time, topic, data)

    publisher, (ego,) = RacePublisher(race, topics, publish), topics.players
    with uninterrupted():
        publisher.publish_latched(time)
    while True:
        steer, effort = playback.action
        asked: dict[str, Any] = {"speed": effort * car.top_speed}
        if race.settings.action != "speed":
            is_braking = effort * playback.info["speed"] < 0
            most = car.max_braking if is_braking else car.max_acceleration
            asked = {"speed": 0.0, "acceleration": effort * most}
        observations = race.observer.observe()
        with uninterrupted():
            publisher.publish_step(time, observations)
            publish(ego.drive, drive_command(time, ego.frame(), steer * car.max_steer, **asked))
        if playback.is_over:
            return time
        playback.step()
        time = start + round(playback.info["time"] * SECOND)
