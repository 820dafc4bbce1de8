"""The errors of a car's own estimates of its speed and its yaw rate."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from raycar_gym.race.batch import Batch
from raycar_gym.race.observation.scales import SPIN_SCALE
from raycar_gym.race.observation.sensor_streams import ODOMETRY_BIAS, ODOMETRY_NOISE, stream_of
from raycar_gym.support.jit import kernel
from raycar_gym.support.random_streams import normal, uniform
from raycar_gym.support.vectors import clamp
from raycar_gym.vehicle.records import model_of

if TYPE_CHECKING:
    from raycar_gym.race.observation.layout import Layout
    from raycar_gym.race.settings import OdometrySettings


class Odometry(NamedTuple):
    speed_noise: float  # as in OdometrySettings
    speed_bias: float
    yaw_rate_noise: float
    yaw_rate_bias: float
    speed: int  # columns of the observation
    yaw_rate: int
    gyro: int  # the IMU's yaw rate, which is the same reading


def odometry_of(errors: "OdometrySettings", layout: "Layout") -> Odometry:
    speed, yaw_rate = layout.parts["speed"].start, layout.parts["yaw_rate"].start
    gyro = layout.extras["imu"].stop - 1 if "imu" in layout.extras else yaw_rate
    return Odometry(**dict(errors), speed=speed, yaw_rate=yaw_rate, gyro=gyro)


@kernel
def add_odometry_errors(
    batch: Batch, odometry: Odometry, seats: np.ndarray, streams: np.ndarray, out: np.ndarray
) -> None:
    """Spoil the true readings in (N, D) observations. `streams` is (N, 1) scratch."""
    for row in range(len(seats)):
        world, stream, readings = seats[row, 0], streams[row], out[row]
        seed = batch.racers[world, seats[row, 1]].noise_seed
        stream[0] = stream_of(seed, ODOMETRY_BIAS, 0)
        gain = 1 + odometry.speed_bias * uniform(stream, -1.0, 1.0)
        offset = odometry.yaw_rate_bias * uniform(stream, -1.0, 1.0)

        stream[0] = stream_of(seed, ODOMETRY_NOISE, batch.worlds[world].steps)
        noise = odometry.speed_noise * normal(stream) / model_of(batch.physics, world).top_speed
        readings[odometry.speed] = clamp(gain * readings[odometry.speed] + noise, -1.0, 1.0)
        error = (offset + odometry.yaw_rate_noise * normal(stream)) / SPIN_SCALE
        yaw_rate = clamp(readings[odometry.yaw_rate] + error, -1.0, 1.0)
        readings[odometry.yaw_rate] = readings[odometry.gyro] = yaw_rate
