import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from raycar_gym import Grid, InputError, Track
from raycar_gym.sensors.scans.bullet_scanner import BulletScanner
from raycar_gym.world.bodies import BODY, BOX, CAR, CONE, Scene, level_views, yaw_rotation
from raycar_gym.world.ground import Ground


def room(side, ground=None):
    """Free from 0 to `side` metres along both axes."""
    grid = Grid(
        np.pad(np.zeros((2 * side, 2 * side), bool), 1, constant_values=True), 0.5, (-0.5, -0.5)
    )
    return Track("room", grid=grid, start_poses=[[1, 1, 0]], ground=ground)


def pitched(down, height=0.1):
    views = level_views([(2, 3, 0)], height)
    views["rotation"] = Rotation.from_euler("y", down).as_matrix()
    return views


def test_a_tilted_scan_meets_the_ground_the_wall_or_the_sky():
    caster = BulletScanner(Scene.of(room(8)), [0, np.pi / 2], 30)
    expected = {0: 6, 0.1: 0.1 / np.sin(0.1), -0.03: 6 / np.cos(0.03), -0.2: 30}
    for down, ahead in expected.items():
        np.testing.assert_allclose(caster.scan(pitched(down)), [[ahead, 5]], atol=1e-4)


def test_a_level_beam_meets_a_slope():
    slope = Ground(0.1 * np.indices((10, 10))[1], np.ones((10, 10)), (0, 0), 1.0)
    caster = BulletScanner(Scene.of(room(8, slope)), [0], 30)
    assert caster.scan(pitched(0, height=0.45)) == pytest.approx(2.5, abs=1e-4)


def test_each_view_sees_its_own_world_and_not_its_own_body():
    bodies = np.zeros((3, 2), BODY)
    bodies["rotation"], bodies["half_size"] = np.eye(3), 0.2
    bodies["shape"] = [[CAR, BOX], [CAR, 0], [CAR, CONE]]
    bodies["position"] = [(2, 3, 0.2), (4, 3, 0.2)]
    bodies["rotation"][0, 1] = yaw_rotation(np.pi / 4)
    scene = Scene([room(8), room(5)], np.array([0, 1, 0], "i4"), bodies, np.zeros(3, "u4"))
    views = level_views([(2, 3, 0)] * 3)
    views["world"], views["body"] = range(3), 0
    caster = BulletScanner(scene, [0], 30)
    np.testing.assert_allclose(caster.scan(views)[:, 0], [2 - 0.2 * 2**0.5, 3, 1.85], atol=1e-4)

    scene.track_of[1], bodies["position"][2, 1, 0] = 0, 5
    np.testing.assert_allclose(caster.scan(views)[1:, 0], [6, 2.85], atol=1e-4)


@pytest.mark.parametrize(("field", "value"), [("position", np.nan), ("world", 1), ("world", -1)])
def test_a_view_that_is_nowhere_is_refused(field, value):
    views = pitched(0)
    views[field] = value
    with pytest.raises(InputError, match="View 0 must"):
        BulletScanner(Scene.of(room(8)), [0], 30).scan(views)
