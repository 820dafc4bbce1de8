"""What the critic is told in a league and the actor is not: who the rivals are, and how they move.

A scan shows neither a car's speed nor the cars that are hidden. A critic that knows them can tell
a risky pass from bad luck.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.traffic_agent import TrafficAgent
from raycar_gym.race.race import Race
from raycar_gym.training.recipes.league import MOST_TABLES

_GAPS = np.array([-8, -3, -1.2, 0, 1.2, 2.5, 5, 10, 25])  # car lengths by which a rival leads
_PLACES = np.arange(len(_GAPS), dtype=np.float32)
_MOTION_SIGNS = (1.0, -1.0, 1.0, -1.0)  # a count, and then its offset, speed and sideways speed
_SPEED_UNIT = 0.125  # of the top speed
_FIRST_LAYER = "mlp_extractor.value_net.0.weight"  # of PPO's critic

SIGNS = (*_MOTION_SIGNS * (len(_GAPS) - 2), 1.0, 1.0, *[1.0] * MOST_TABLES)
"""What a mirror does to each input."""


def rival_inputs(races: Sequence[Race]) -> np.ndarray:
    """(N, len(SIGNS)) for the first car of each world, given the race of each table in turn.

    Each rival is shared between the two nearest of some fixed gaps along the road, so the inputs
    do not jump as cars change places. Then come the counts ahead and behind, and the table.
    """
    ends = np.cumsum([race.worlds for race in races])
    cars = np.zeros((7, ends[-1], max(race.cars for race in races)), np.float32)
    inputs = np.zeros((ends[-1], len(SIGNS)), np.float32)
    for table, (race, end) in enumerate(zip(races, ends, strict=True)):
        _read_cars(race, cars[:, end - race.worlds : end, : race.cars])
        inputs[end - race.worlds : end, table - MOST_TABLES] = 1
    gap, offset, east, north = cars[:4, :, 1:] - cars[:4, :, :1]
    cos, sin, is_racing = cars[4, :, :1], cars[5, :, :1], cars[6, :, 1:]
    motions = np.stack([is_racing, offset, cos * east + sin * north, cos * north - sin * east], -1)
    place = np.interp(gap, _GAPS, _PLACES).astype(np.float32)
    shares = np.maximum(1 - np.abs(place[:, None] - _PLACES[1:-1, None]), 0) * is_racing[:, None]
    near = (shares @ motions.clip(-3, 3)).reshape(len(inputs), -1)
    ahead = (is_racing * (gap / 2 + 0.5).clip(0, 1)).sum(axis=1)
    inputs[:, :-MOST_TABLES] = np.column_stack([near, ahead, is_racing.sum(axis=1) - ahead])
    return inputs


def with_critic_for(parent: Agent, league: bool) -> Agent:
    """An agent to fine-tune, whose critic gains these inputs with no weight, or loses them."""
    if parent.design not in (None, TrafficAgent.design) or _FIRST_LAYER not in parent.policy:
        return parent
    width = len(parent.network.normalisation.scale) + league * len(SIGNS)
    kept = parent.policy[_FIRST_LAYER][:, :width]
    weights = np.pad(kept, ((0, 0), (0, width - kept.shape[1])))
    return replace(parent, policy=parent.policy | {_FIRST_LAYER: weights})


def _read_cars(race: Race, out: np.ndarray) -> None:
    batch, car = race.batch, race.settings.car
    velocity, yaw = batch.physics.cars["velocity"], batch.reports["pose"][:, :1, 2]
    out[0], out[1] = batch.reports["distance"] / car.length, batch.racers["offset"] / car.length
    out[2:4] = np.moveaxis(velocity[..., :2], -1, 0) / (_SPEED_UNIT * car.top_speed)
    out[4], out[5], out[6] = np.cos(yaw), np.sin(yaw), ~batch.racers["retired"]
