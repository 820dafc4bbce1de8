"""Ground with more nodes than PyBullet takes at once."""

import numpy as np
import pytest

from raycar_gym.support.bullet_client import Client
from raycar_gym.vehicle.integrators import bullet_scenery
from raycar_gym.world.ground import Ground
from tests.driving import hall, hold, make

MACOS_BUFFER = 262_144  # heights


@pytest.mark.parametrize(
    ("shape", "bounds"),
    [((40, 1100), (-3, 2, 346, 9)), ((950, 30), (-70, -9, 41, 77)), ((9, 9), (-90, -80, 70, 60))],
)
def test_rays_meet_the_ground_itself_on_tiles_that_fit_macos(monkeypatch, shape, bounds):
    rng, client = np.random.default_rng(0), Client()
    ground = Ground(rng.uniform(0, 0.1, shape), np.ones(shape), (-3, 2), 0.05)
    create, sizes = bullet_scenery.heightfield_shape, []

    def count_and_create(client, heights, spacing):
        sizes.append(heights.size)
        return create(client, heights, spacing)

    monkeypatch.setattr(bullet_scenery, "heightfield_shape", count_and_create)
    for tile, *pose in bullet_scenery.hills(client, ground, bounds):
        client.move(client.add_body(tile), *pose)
    assert len(sizes) > 1 and max(sizes) <= MACOS_BUFFER

    # Anywhere, and then along the diagonal of the lattice, which crosses every seam.
    far = ground.origin + 0.05 * (np.array(shape[::-1]) - 1)
    across = np.linspace(np.add(ground.origin, 0.01), far - 0.013, 3000)
    points = np.vstack([rng.uniform(bounds[:2], bounds[2:], (1000, 2)), across])
    ends = [np.column_stack([points, np.full(len(points), z)]) for z in (1.0, -1.0)]
    heights = 1 - 2 * client.cast_rays(*ends)["fraction"]
    np.testing.assert_allclose(heights, ground.height_at(points), atol=1e-4)


def whole_and_tiled(monkeypatch, measure):
    """On a slope that is level beyond x = -2 and 3, and then with a seam each metre of it too."""
    x, y = np.meshgrid(np.linspace(-2, 3, 101), np.linspace(-1, 1, 41))
    track = hall(16, 4, 0.5, Ground(0.03 * x + 0.02 * y, np.ones_like(x), (-2, -1), 0.05))
    whole = measure(make("bullet", track, end_on_collision=False))
    monkeypatch.setattr(bullet_scenery, "_TILE_SIDE", 23)
    return whole, measure(make("bullet", track, end_on_collision=False))


def test_wheels_feel_no_seam(monkeypatch):
    def drive_across(env):
        env.reset(seed=0, options={"pose": (-4, -1.2, 0.3), "speed": 6})
        return hold(env, (0, 0.3), 1.2)

    whole, tiled = whole_and_tiled(monkeypatch, drive_across)
    assert whole["position"][-1, 0] > 3
    for name in "position", "velocity", "spin":
        np.testing.assert_allclose(tiled[name], whole[name], atol=1e-4)


def test_a_hull_slides_over_seams_as_over_whole_ground(monkeypatch):
    def slide_on_the_roof(env, x):
        env.reset(seed=0, options={"pose": (x, 0.3, 0), "speed": 4})
        state = env.get_state()
        state.arrays["cars"]["orientation"] = (1, 0, 0, 0)
        env.set_state(state)
        return hold(env, (0, 0), 0.8)["position"][-1] - state.arrays["cars"]["position"][0, 0]

    def usual_slide(env):  # PyBullet trips a hull now and then on any heightfield
        return np.median([slide_on_the_roof(env, x) for x in np.linspace(-1.5, -0.5, 9)], axis=0)

    whole, tiled = whole_and_tiled(monkeypatch, usual_slide)
    assert whole[0] > 2
    np.testing.assert_allclose(tiled, whole, atol=0.02)
