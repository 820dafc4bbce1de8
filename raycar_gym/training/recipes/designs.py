"""What the agents of each design ask of a recipe. Each `env` includes its id's preset."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from raycar_gym.drivers.trained.adaptive.agent import AdaptiveAgent
from raycar_gym.drivers.trained.adaptive.memory import PERIOD
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.perception.reading import BEAM_GROUP
from raycar_gym.drivers.trained.traffic_agent import TrafficAgent
from raycar_gym.race.settings import SeatSettings
from raycar_gym.support.errors import InputError
from raycar_gym.training.recipes.fleet import Fleet
from raycar_gym.vehicle.car import load_car


def check_adaptive_env(env: Mapping[str, Any], written: Collection[str]) -> None:
    """`written` names the options that the recipe gives, and so could leave out."""
    if env.get("control_hz", 1 / PERIOD) != 1 / PERIOD:
        raise InputError(f"[adaptive] needs control_hz = {1 / PERIOD:g}.")
    for name, value in (("action", "speed"), ("motion", "odometry")):
        if env.get(name, value) != value:
            raise InputError(f"[adaptive] needs env.{name} = {value!r}, or none.")
    for name in set(written) & {"history", "observe", "odometry"}:
        raise InputError(f"[adaptive] makes its own inputs: leave out env.{name}.")
    _check_scan("[adaptive]", _seat_of(env))


def check_traffic_env(env: Mapping[str, Any], fleets: Sequence[Fleet]) -> None:
    seat = _seat_of(env)
    for name, value in (("motion", "full"), ("spacing", "even")):
        if (given := getattr(seat, name)) != value:
            raise InputError(f"traffic needs env.{name} = {value!r}, not {given!r}.")
    _check_scan("traffic", seat)
    if seat.history.scans != 1:
        raise InputError("traffic compares two scans, so it needs env.history = { scans = 1 }.")
    if len({load_car(fleet.car).top_speed for fleet in fleets}) > 1:
        raise InputError(
            "traffic takes out the car's own speed, which is observed as a share of its top_speed. "
            "So give every [[fleet]] the same top_speed."
        )


def check_design_is_kept(parent: Agent, adaptive: bool, traffic: bool) -> None:
    """Only a plain agent can grow into another design."""
    wanted = {AdaptiveAgent.design: adaptive, TrafficAgent.design: traffic}
    if parent.design in wanted and (not wanted[parent.design] or (adaptive and traffic)):
        raise InputError(
            f"{parent.name} has the design {parent.design!r}, and fine-tuning cannot change that."
        )


def _seat_of(env: Mapping[str, Any]) -> SeatSettings:
    return SeatSettings(**{name: env[name] for name in SeatSettings.model_fields if name in env})


def _check_scan(design: str, seat: SeatSettings) -> None:
    if not (beams := len(seat.scan_angles)):
        raise InputError(f"{design} needs a scan, so it cannot use beams = 0.")
    if beams % BEAM_GROUP:
        raise InputError(
            f"{design} reads the beams in groups of {BEAM_GROUP}, so {beams} will not do."
        )
    if seat.mount.yaw:
        raise InputError(f"{design} needs a scanner that looks straight ahead: mount.yaw = 0.")
