import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import raycar_gym
from raycar_gym.world.bodies import FIRST_BODY_ID
from tests import driving

MASK, IS_CAR, X, Y, COS, SIN, VX, VY, RADIUS = range(9)
GO = np.array([0, 0.3], np.float32)


@pytest.fixture(scope="module")
def ring():
    return driving.ring(radius=20, half_width=2)


def listing(env, observations):
    part = observations[..., env.unwrapped.seats.layout.extras["visible"]]
    return part.reshape(*part.shape[:-1], -1, 9)


def look(ring, obstacles, **options):
    env = gym.make("RayCarFast-v0", track=ring, obstacles=obstacles, observe="visible", **options)
    return listing(env, env.reset(seed=0, options={"pose": (20, 0, math.pi / 2), "speed": 4})[0])


def test_lists_what_is_seen_nearest_first_and_zeroes_the_rest(ring):
    far, near = {"x": 20, "y": 6}, {"x": 19, "y": 3, "yaw": 2.0, "size": (0.6, 0.8, 0.3)}
    behind, round_the_bend = {"x": 20, "y": -3}, {"x": 0, "y": 20}
    slots = look(ring, [far, behind, near, round_the_bend])
    turn = 2 - math.pi / 2
    expected = 1, 0, 3 / 30, 1 / 30, math.cos(turn), math.sin(turn), -4 / 16, 0, 0.5 / (4 * 0.58)
    assert slots[0] == pytest.approx(expected, abs=2e-3)
    assert slots[1, [MASK, X, Y]] == pytest.approx((1, 6 / 30, 0), abs=2e-3)
    assert not slots[2:].any()


def test_the_option_sight_sets_the_view_and_the_slots(ring):
    obstacles = [{"x": 20, "y": 6}, {"x": 20, "y": -3}]
    assert look(ring, obstacles, sight={"angles": (6.283, 1)})[:, MASK].sum() == 2
    assert look(ring, obstacles, sight={"distance": 5})[:, MASK].sum() == 0
    (only,) = look(ring, obstacles, sight={"angles": (6.283, 1), "slots": 1})
    assert only[X] == pytest.approx(-3 / 30, abs=2e-3)


@pytest.mark.parametrize("occluding", [True, False])
def test_an_obstacle_hides_another_only_if_it_occludes(ring, occluding):
    screen = {"x": 20, "y": 2, "size": (1, 0.1, 0.5), "occluding": occluding}
    assert look(ring, [screen, {"x": 20, "y": 5}])[:, MASK].sum() == 2 - occluding


def test_other_cars_are_listed_with_their_relative_motion(ring):
    race = raycar_gym.make_parallel(2, track=ring, physics="numba", observe="visible")
    poses = [(20, 0, math.pi / 2), (20, 3, -math.pi / 2)]
    for observation in race.reset(seed=0, options={"pose": poses, "speed": 2})[0].values():
        seen = listing(race, observation)[0, :RADIUS]
        assert seen == pytest.approx((1, 1, 3 / 30, 0, -1, 0, -4 / 16, 0), abs=2e-3)


def test_a_batch_on_threads_equals_single_envs_and_can_see():
    options = {"track": ["highlands", "warehouse"], "obstacles": 6, "observe": "visible"}
    envs = gym.make_vec("RayCarFast-v0", 256, threads=2, **options)
    env = gym.make("RayCarFast-v0", **options)
    envs.reset(seed=0)
    batch = listing(envs, envs.step(np.tile(GO, (256, 1)))[0])
    assert len(np.unique(batch[..., MASK].sum(axis=1))) > 2
    for seed in range(0, 256, 16):
        env.reset(seed=seed)
        assert np.array_equal(listing(env, env.step(GO)[0]), batch[seed])
        car, *obstacles = env.unwrapped.objects().values()
        seen = sum(car.can_see(each, obstacles, env.unwrapped.track) for each in obstacles)
        assert min(seen, 4) == batch[seed, :, MASK].sum()


def test_the_list_agrees_with_the_cars_own_id_camera():
    camera = {"size": (480, 240), "fov": 1.8, "position": (0, 0, 0.2), "channels": "ids"}
    env = gym.make(
        "RayCarRace-v0",
        physics="numba",
        track="warehouse",
        obstacles=4,
        grid_gap=(2, 6),
        observe="visible",
        mount={"z": 0.2},
        cameras={"eye": camera},
        sight={"angles": (1.8, 1.0), "slots": 7},
    )
    counts = []
    for seed in range(40):
        observation, _ = env.reset(seed=seed)
        slots = listing(env, observation["vector"])
        bodies = np.unique(observation["eye_ids"]) - FIRST_BODY_ID
        cars = slots[:, IS_CAR].sum()
        counts += [
            (cars, np.isin(bodies, (1, 2, 3)).sum()),
            (slots[:, MASK].sum() - cars, (bodies > 3).sum()),
        ]
    listed, pictured = np.transpose(counts)
    assert pictured.sum() > 30
    # A drawn car does not fill its box.
    assert np.abs(listed - pictured).sum() <= 0.05 * pictured.sum()


def test_it_changes_nothing_else_and_keeps_the_contract():
    plain, env = (
        gym.make("RayCarFast-v0", obstacles=5, observe=extra) for extra in ((), "visible")
    )
    expected = plain.reset(seed=3)[0]
    assert np.array_equal(env.reset(seed=3)[0][: len(expected)], expected)
    twin = pickle.loads(pickle.dumps(env))
    assert np.array_equal(twin.step(GO)[0], env.step(GO)[0])
    check_env(env.unwrapped, skip_render_check=True)
