"""The order of the numbers in a flat observation."""

from raycar_gym.race.observation.readings import EXTRAS
from raycar_gym.race.observation.visible_objects import COLUMNS
from raycar_gym.race.settings import SeatSettings

_MOTIONS = {
    "full": ("speed", "sideways_speed", "yaw_rate", "steering"),
    "odometry": ("speed", "yaw_rate"),
}


class Layout:
    """Where each part lies in a flat observation.

    Attributes:
        scan: Ranges over `max_range`, at `scan_angles`.
        past_scans: The scans of earlier steps, the newest first.
        motion: Forward and sideways speed over the top speed, yaw rate over 10 rad/s, and the
            steering angle over its limit. With `motion="odometry"`, only the first and the third.
        motion_names: Which of those it holds, as keys of `parts`.
        action: The last action.
        past_actions: The actions before that, the newest first.
        extras: The parts that the option `observe` adds, by name.
        parts: Every part that is not empty, by its key in `observation="dict"`.
    """

    def __init__(self, settings: SeatSettings) -> None:
        self.scan_angles, self.max_range = settings.scan_angles, settings.max_range
        self.size, beams = 0, len(self.scan_angles)
        self.parts: dict[str, slice] = {}
        self.scan = self._take("scan", beams)
        self.past_scans = self._take("past_scans", settings.history.scans * beams)
        self.motion_names = _MOTIONS[settings.motion]
        motion = [self._take(name, 1) for name in self.motion_names]
        self.motion = slice(motion[0].start, motion[-1].stop)
        self.action = self._take("action", 2)
        self.past_actions = self._take("past_actions", settings.history.actions * 2)
        sizes = {name: size for name, (size, _) in EXTRAS.items()}
        sizes["visible"] = settings.sight.slots * len(COLUMNS)
        self.extras = {
            name: self._take(name, sizes[name]) for name in dict.fromkeys(settings.observe)
        }

    def __repr__(self) -> str:
        parts = (f"{name}={part.start}:{part.stop}" for name, part in self.parts.items())
        return f"Layout({', '.join(parts)})"

    def _take(self, name: str, count: int) -> slice:
        part = slice(self.size, self.size + count)
        self.size += count
        if count:
            self.parts[name] = part
        return part
