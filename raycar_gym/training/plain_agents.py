"""What an agent of another design asks of a plain one that it grows from, or imitates."""

from collections.abc import Sequence

from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError

PLAIN_INPUTS = 6  # beside the scan: four of motion, and the last action
_ALIKE = ("fov", "spacing", "max_range", "control_hz")


def is_plain(agent: Agent) -> bool:
    """Whether it takes one scan, the full motion and its last action, and gives a throttle."""
    needs = agent.needs
    return (
        agent.design is None
        and (needs.size, needs.action) == (len(needs.scan_angles) + PLAIN_INPUTS, "throttle")
        and "motion" not in needs.env_options  # Past actions could make up the size.
    )


def check_sensors(
    plain: Agent, own: RaceSettings, refusal: str, also_alike: Sequence[str] = ()
) -> None:
    """Refuse a learner whose beams are not the plain agent's twice over."""
    alike = {name: plain.env_options[name] for name in (*_ALIKE, *also_alike)}
    for name, value in (alike | {"beams": 2 * plain.env_options["beams"]}).items():
        if getattr(own, name) != value:
            raise InputError(f"{refusal} For that it needs env.{name} = {value!r}.")
    if len(own.scan_angles) != 2 * len(plain.needs.scan_angles):
        raise InputError(f"{refusal} For that it needs the same depth.stride.")
