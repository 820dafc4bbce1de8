"""The first world of a race, as ROS messages."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from raycar_gym.race.observation.scales import SPIN_SCALE
from raycar_gym.race.race import Race
from raycar_gym.race.settings import OdometrySettings
from raycar_gym.ros import messages
from raycar_gym.ros.car_model import HINGES, fixed_links, urdf
from raycar_gym.ros.messages import Fields, Publish, encode, header, heading, xyz
from raycar_gym.ros.topics import CarTopics, RaceTopics

_MAP = "map"
_COLOURS = "0.3 0.55 1 1", "1 0.55 0.2 1"  # of the first car, and of the others
_BEAMS_PER_PIXEL = 8


class RacePublisher:
    def __init__(self, race: Race, topics: RaceTopics, publish: Publish) -> None:
        self._race, self._topics, self._publish = race, topics, publish
        settings, layout = race.settings, race.observer.layout
        self._layout, self._has_errors = layout, settings.odometry != OdometrySettings()

        mount, model = settings.mount, race.batch.physics.models[0]
        height = model["ride_height"] + (model["scanner_height"] if mount.z is None else mount.z)
        turn = Rotation.from_euler("xyz", (mount.roll, mount.pitch, mount.yaw)).as_quat()
        self._laser_place = np.array([mount.x, mount.y, height])
        self._laser = xyz(*self._laser_place), xyz(*turn)
        self._angles, self._beams = _even_beams(layout.scan_angles, settings.spacing)

    def publish_latched(self, time: int) -> None:
        """The map, and each car's model."""
        race, topics = self._race, self._topics
        grid, car = race.tracks[race.scene.track_of[0]].grid, race.settings.car
        cells = grid.occupied * np.int8(100)
        cells[grid.unknown] = -1
        info = {
            "map_load_time": messages.stamp(time),
            "resolution": grid.resolution,
            "width": cells.shape[1],
            "height": cells.shape[0],
            "origin": {"position": xyz(*grid.origin[:2]), "orientation": heading(grid.origin[2])},
        }
        self._send(topics.map, header=header(time, _MAP), info=info, data=cells.ravel())
        fixed = [
            _transform(time, own.frame(), own.frame(link), xyz(*place), heading(0))
            for own in topics.cars
            for link, place in fixed_links(car, self._laser_place).items()
        ]
        self._send(topics.fixed_transforms, transforms=fixed)
        for index, own in enumerate(topics.cars):
            model = urdf(car, self._laser_place, own.namespace, _COLOURS[index > 0])
            self._send(own.model, data=model)

    def publish_step(self, time: int, observations: np.ndarray) -> None:
        """All that changes, given the players' flat observations. The scans go out last."""
        topics, transforms = self._topics, []
        cars, reports = self._race.batch.physics.cars[0], self._race.batch.reports[0]
        to_body = Rotation.from_quat(cars["orientation"]).as_matrix().transpose(0, 2, 1)
        for index, (own, car, report) in enumerate(zip(topics.cars, cars, reports, strict=True)):
            velocity, spin = to_body[index] @ car["velocity"], to_body[index] @ car["spin"]
            is_player = index < len(topics.players)
            if is_player and self._has_errors:
                parts, row = self._layout.parts, observations[index]
                velocity[0] = row[parts["speed"].start] * self._race.settings.car.top_speed
                spin[2] = row[parts["yaw_rate"].start] * SPIN_SCALE
            x, y, yaw = report["pose"]
            odometry = encode(
                messages.ODOMETRY,
                header=header(time, _MAP),
                child_frame_id=own.frame(),
                pose={"pose": {"position": xyz(x, y), "orientation": heading(yaw)}},
                twist={"twist": {"linear": xyz(*velocity[:2]), "angular": {"z": spin[2]}}},
            )
            self._publish(own.odometry, odometry)
            if len(cars) > 1 and 0 <= 1 - index < len(topics.players):
                self._publish(topics.players[1 - index].other_odometry, odometry)

            transforms.append(_transform(time, _MAP, own.frame(), xyz(x, y), heading(yaw)))
            transforms += [
                _transform(time, own.frame(hinge), own.frame(wheel), {}, heading(car["steering"]))
                for hinge, wheel in HINGES.items()
            ]
            if is_player:
                transforms.append(_transform(time, own.frame(), own.frame("laser"), *self._laser))
                self._send(own.collision, data=bool(report["collision"]))
                self._send(
                    own.imu,
                    header=header(time, own.frame()),
                    orientation=xyz(*car["orientation"]),
                    angular_velocity=xyz(*spin),
                    linear_acceleration=xyz(*car["felt"]),
                )
        self._send(topics.transforms, transforms=transforms)
        if len(self._angles):
            for own, row in zip(topics.players, observations, strict=True):
                self._send_scan(time, own, row[self._layout.scan])

    def _send_scan(self, time: int, own: CarTopics, shares: np.ndarray) -> None:
        angles, ranges = self._angles, np.full(len(self._angles), np.nan, np.float32)
        ranges[self._beams] = shares * self._layout.max_range
        self._send(
            own.scan,
            header=header(time, own.frame("laser")),
            angle_min=angles[0],
            angle_max=angles[-1],
            angle_increment=(angles[-1] - angles[0]) / max(len(angles) - 1, 1),
            scan_time=1 / self._race.settings.control_hz,
            range_max=self._layout.max_range,
            ranges=ranges,
        )

    def _send(self, topic: messages.Topic, /, **fields: object) -> None:
        self._publish(topic, encode(topic.type, **fields))


def _transform(time: int, parent: str, child: str, shift: Fields, turn: Fields) -> Fields:
    transform = {"translation": shift, "rotation": turn}
    return {"header": header(time, parent), "child_frame_id": child, "transform": transform}


def _even_beams(angles: np.ndarray, spacing: str) -> tuple[np.ndarray, np.ndarray]:
    """The angles of a LaserScan, which are evenly spaced, and the place of each beam among them.

    A camera's pixels are not evenly spaced, so they go into a finer fan whose other beams are NaN.
    """
    if spacing == "even" or len(angles) < 3:
        return angles, np.arange(len(angles))
    span = np.ptp(angles)
    steps = max(_BEAMS_PER_PIXEL * len(angles), math.ceil(2 * span / np.diff(angles).min()))
    places = np.rint((angles - angles[0]) / span * steps).astype(int)
    return np.linspace(angles[0], angles[-1], steps + 1), places
