"""The race that `raycar ros sim` runs: f1tenth_gym_ros's set-up, under the user's options."""

from collections.abc import Mapping
from typing import Any

from raycar_gym.drivers.env_options import preset_of
from raycar_gym.drivers.registry import load_opponents
from raycar_gym.race.race import Race
from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError, notice

_UNLESS_PRESET = {"car": "f1tenth-gym", "mount": {"x": 0.275}}
_RULES = {
    "beams": 1080,
    "control_hz": 100.0,
    "action": "speed",
    "start": "line",
    "laps": None,
    "time_limit": 1e8,
    "end_on_collision": False,
}
_WITHOUT_A_TOPIC = (
    *("action", "cameras", "observation", "observe", "history", "motion", "sight", "reward"),
    *("render_mode", "view", "view_size", "flat_info"),
)


def make_race(env_id: str, cars: int, given: Mapping[str, Any], allow_pickle: bool = False) -> Race:
    """A race whose first `cars` cars are driven through ROS."""
    if cars not in (1, 2):
        raise InputError(f"--cars must be 1 or 2, not {cars}. --opponents adds built-in ones.")
    preset = preset_of(env_id)
    for name in _WITHOUT_A_TOPIC:
        if name in given or (name == "cameras" and name in preset):
            raise InputError(f"The option {name} has no bearing on any ROS topic. Leave it out.")

    options = _UNLESS_PRESET | preset | _RULES
    spec = given.get("opponents", preset.get("opponents"))
    opponents = load_opponents(spec, allow_pickle=allow_pickle)
    if trained := next((each for each in opponents if "control_hz" in each.env_options), None):
        needs = {"car": "f1tenth", **trained.env_options}
        if taken := {name: needs[name] for name in ("car", "control_hz") if name not in given}:
            options |= taken
            notice(f"The race has the {' and '.join(taken)} that {trained.name} was trained with.")
    mount = given.get("mount", {})
    mount = options["mount"] | mount if isinstance(mount, dict) else mount
    settings = RaceSettings(**{**options, **given, "mount": mount, "opponents": opponents})
    if settings.spacing != "even" or not settings.beams:
        raise InputError("A LaserScan needs evenly spaced beams: not a depth row, and not beams=0.")
    return Race(settings, 1, cars, [(opponent, 1) for opponent in opponents])
