import numpy as np
import pytest

from raycar_gym.world.bodies import BODY, yaw_rotation
from raycar_gym.world.grid import Grid
from raycar_gym.world.track import Track


@pytest.fixture(scope="session")
def make_room():
    """Makes a square room whose walls stand exactly 5 m from the origin, 0.5 m high."""

    def make(ground=None):
        grid = Grid(np.pad(np.zeros((20, 20), bool), 1, constant_values=True), 0.5, (-5.5, -5.5, 0))
        room = Track("room", grid=grid, start_poses=np.zeros((1, 3)), ground=ground)
        inner = np.array([(5, -5), (5, 5), (-5, 5), (-5, -5)])
        rings = [np.hstack([ring, np.roll(ring, -1, 0)]) for ring in (inner, 1.1 * inner[::-1])]
        room.outline = np.vstack(rings).astype(np.float32)
        return room

    return make


@pytest.fixture(scope="session")
def make_body():
    def make(shape, position, half_size, yaw=0.0):
        body = np.zeros(1, BODY)
        body["shape"], body["position"], body["half_size"] = shape, position, half_size
        body["rotation"] = yaw_rotation(yaw)
        return body

    return make
