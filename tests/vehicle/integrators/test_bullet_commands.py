"""PyBullet through its C API, against PyBullet through its own Python functions."""

from types import SimpleNamespace

import numpy as np
import pybullet
import pytest

from raycar_gym import InputError
from raycar_gym.support import bullet_api
from raycar_gym.support.bullet_api import CONTACT, RAY_HIT
from raycar_gym.support.bullet_client import Client
from raycar_gym.support.errors import UnavailableError
from raycar_gym.support.jit import kernel
from raycar_gym.vehicle.integrators import bullet_commands as commands
from raycar_gym.world.bullet_shapes import box_shape

BOXES = [((2, 2, 1), (0, 0, -1), 0), ((0.3, 0.2, 0.1), (0.5, 0.1, 0.09), 2)]  # half, centre, mass
FORCE, TORQUE = (1.0, 2.0, -30.0), (0.1, -0.2, 0.3)
VELOCITY, SPIN = np.array([0.5, -0.1, -0.2]), np.array([0.1, 0.2, 0.3])


@pytest.fixture
def ours():
    client = Client()
    for half_size, position, mass in BOXES:
        client.add_body(box_shape(client, half_size), position, mass)
    yield client
    client.close()


@pytest.fixture
def theirs():
    server = {"physicsClientId": pybullet.connect(pybullet.DIRECT)}
    for half_size, position, mass in BOXES:
        shape = pybullet.createCollisionShape(pybullet.GEOM_BOX, halfExtents=half_size, **server)
        pybullet.createMultiBody(mass, shape, -1, position, useMaximalCoordinates=True, **server)
    yield server
    pybullet.disconnect(**server)


@kernel
def cast_and_step(servers, rays, hits, velocity, spin, contacts):
    server = servers[0]
    commands.cast_rays(server, rays[0], rays[1], hits)
    commands.set_motion(server, 1, velocity, spin)
    commands.apply_wrench(server, 1, FORCE, TORQUE)
    commands.step_simulation(server)
    commands.read_state(server, 1)
    count = commands.count_contacts(server)
    for index in range(count):
        contacts[index] = commands.read_contact(server, index)
    return count


def test_rays_motion_and_contacts_are_those_of_the_python_functions(ours, theirs):
    rays = np.random.default_rng(0).uniform(-3, 3, (2, 700, 3))  # for more than one command
    hits, contacts = np.zeros(700, RAY_HIT), np.zeros(4, CONTACT)
    server, from_python = commands.server_record(ours), ours.cast_rays(*rays)
    count = cast_and_step(server, rays, hits, VELOCITY, SPIN, contacts)

    assert hits.tobytes() == from_python.tobytes() and set(hits["body"]) == {-1, 0, 1}
    expected = zip(*pybullet.rayTestBatch(*rays.tolist(), **theirs), strict=True)
    for name, values in zip(("body", "link", "fraction", "point", "normal"), expected, strict=True):
        np.testing.assert_array_equal(hits[name], values)

    pybullet.resetBaseVelocity(1, VELOCITY, SPIN, **theirs)
    pybullet.applyExternalForce(1, -1, FORCE, (0, 0, 0), pybullet.LINK_FRAME, **theirs)
    pybullet.applyExternalTorque(1, -1, TORQUE, pybullet.LINK_FRAME, **theirs)
    pybullet.stepSimulation(**theirs)
    pose = pybullet.getBasePositionAndOrientation(1, **theirs)
    np.testing.assert_array_equal(server["pose"][0], np.hstack(pose))
    motion = pybullet.getBaseVelocity(1, **theirs)
    np.testing.assert_array_equal(server["motion"][0], np.hstack(motion))

    points = pybullet.getContactPoints(**theirs)
    assert count == len(points) == 4 and contacts["force"].any()
    found = [(*each["bodies"], each["distance"], each["force"]) for each in contacts]
    assert found == [point[1:3] + point[8:10] for point in points]


def test_a_closed_server_refuses_commands(ours):
    ours.close()
    for command in (lambda: ours.cast_rays(*np.ones((2, 1, 3))), lambda: ours.remove_body(0)):
        with pytest.raises(InputError, match="closed"):
            command()


@pytest.mark.parametrize(
    "module",
    [None, SimpleNamespace(origin=__file__), SimpleNamespace(origin=np.random.mtrand.__file__)],
    ids=["missing", "no library", "another library"],
)
def test_a_pybullet_without_the_c_api_is_explained(monkeypatch, module):
    monkeypatch.setattr(bullet_api, "find_spec", lambda name: module)
    with pytest.raises(UnavailableError, match=r"pip install.* pybullet"):
        bullet_api.library.__wrapped__()
