"""Putting the cars of a simulator on the track: at the start, and wherever a node asks."""

from collections.abc import Mapping, Sequence

from raycar_gym.race.race import Race
from raycar_gym.support.errors import InputError, notice

Pose = tuple[float, float, float]


class Placer:
    """`poses` are where the first cars start. The others line up on the grid."""

    def __init__(self, race: Race, seed: int, poses: Sequence[Pose] = ()) -> None:
        if len(poses) > race.cars:
            raise InputError(f"There are more poses than cars: {len(poses)} for {race.cars}.")
        self._race, self._seed = race, seed
        race.reset(seeds=[seed])
        for x, y, _ in poses:
            if not self._is_on_the_map(x, y):
                raise InputError(f"The pose ({x:g}, {y:g}) is off the map.")
        self._start = {"pose": [poses]} if poses else {}

    def restart(self) -> None:
        self._race.reset(None, [self._seed], self._start)

    def move(self, poses: Mapping[int, Pose]) -> bool:
        """Put some cars down, at rest. Returns whether any was, and so all lap counts restart."""
        if not poses:
            return False
        race, reports, car = self._race, self._race.batch.reports[0], self._race.settings.car
        places, is_moved = reports["pose"].copy(), False
        speeds = reports["speed"].clip(-car.reverse_speed, car.top_speed)
        for index, (x, y, yaw) in poses.items():
            if self._is_on_the_map(x, y):
                places[index], speeds[index], is_moved = (x, y, yaw), 0.0, True
            else:
                notice(f"The pose ({x:g}, {y:g}) is off the map, and was dropped.")
        if is_moved:
            obstacles = race.scene.bodies[0, race.cars :].copy()
            race.reset(None, [self._seed], {"pose": places[None], "speed": speeds[None]})
            race.scene.bodies[0, race.cars :] = obstacles
        return is_moved

    def _is_on_the_map(self, x: float, y: float) -> bool:
        left, bottom, right, top = self._race.tracks[self._race.scene.track_of[0]].grid.bounds
        return left <= x <= right and bottom <= y <= top
