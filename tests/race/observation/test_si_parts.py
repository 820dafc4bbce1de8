"""`observation="dict"`, against quantities that are known in SI units."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from raycar_gym import InputError
from raycar_gym.vehicle.car import load_car
from tests.driving import G, chassis, hall, make, ring, wandering

EXTRAS = ("imu", "wheels", "track", "visible")


@pytest.mark.parametrize("name", ["f1tenth", "buggy"])
def test_each_part_is_in_si_units(name):
    car, box = load_car(name), {"x": -2, "y": 40.5, "size": (0.6, 0.8, 1)}
    options = {"observe": EXTRAS, "obstacles": [box], "action": "speed", "car": car, "beams": 3}
    options |= {"fov": np.pi, "max_range": 20, "sight": {"distance": 15}, "observation": "dict"}
    env = make("numba", ring(40, 5), **options)
    seen, _ = env.reset(options={"pose": (0, 39, np.pi), "speed": 2})
    assert seen["scan"][[0, 2]] == pytest.approx([6, 4], abs=0.1)
    assert seen["imu"] == pytest.approx([0, 0, G, 0, 0, 0], abs=1e-4)
    assert seen["wheels"][:4] == pytest.approx(2)
    assert seen["wheels"][4:].sum() == pytest.approx(car.mass * G)
    assert seen["track"][:6] == pytest.approx([0.25, 0, 1, 1, min(6, 10 * car.length), 4], abs=0.02)
    assert seen["track"][6:] == pytest.approx(1 / 40, rel=0.02)
    assert seen["visible"][0] == pytest.approx([1, 0, 2, -1.5, -1, 0, -2, 0, 0.5], abs=1e-3)

    for _ in range(5):
        seen, *_, info = env.step(np.array([0.2, 0.1]))
    body, yaw = chassis(env), info["pose"][2]
    assert seen["speed"] == pytest.approx([info["speed"]], rel=1e-5)
    sideways = body["velocity"][:2] @ (-np.sin(yaw), np.cos(yaw))
    assert seen["sideways_speed"] == pytest.approx([sideways], abs=2e-3)
    assert seen["yaw_rate"] == pytest.approx([body["spin"][2]], rel=0.01)
    assert seen["steering"] == pytest.approx([body["steering"]])
    assert seen["action"] == pytest.approx([0.2, 0.1])


def test_a_beam_with_no_echo_reads_exactly_max_range():
    seen, _ = make("numba", hall(), max_range=7.3, observation="dict").reset()
    assert (seen["scan"] == np.float32(7.3)).all()


@pytest.mark.parametrize(
    ("options", "shapes"),
    [
        ({}, {"scan": (108,), "sideways_speed": (1,), "steering": (1,)}),
        (
            {"motion": "odometry", "beams": 5, "history": {"scans": 2, "actions": 3}},
            {"scan": (5,), "past_scans": (2, 5), "past_actions": (3, 2)},
        ),
        (
            {"motion": "odometry", "beams": 0, "history": 1, "cameras": {"a": {"size": (8, 6)}}},
            {"past_actions": (1, 2), "a_rgb": (6, 8, 3)},
        ),
    ],
)
def test_the_space_has_just_the_parts_that_were_asked_for(options, shapes):
    env = gym.make("RayCarFast-v0", observation="dict", **options).unwrapped
    always = {"speed": (1,), "yaw_rate": (1,), "action": (2,)}
    assert {name: box.shape for name, box in env.observation_space.items()} == always | shapes
    check_env(env, skip_render_check=True)


def test_flatten_gives_the_flat_observation_back():
    options = {"observe": EXTRAS, "history": 2, "opponents": 1, "grid_slot": "last"}
    flat, named = (
        gym.make_vec("RayCarFast-v0", 3, observation=o, **options) for o in ("flat", "dict")
    )
    flat.reset(seed=0)
    named.reset(seed=0)
    for actions in wandering(5, 3):
        parts = named.step(actions)[0]
        assert named.seats.flatten(parts) == pytest.approx(flat.step(actions)[0], abs=1e-6)
    del parts["imu"]
    with pytest.raises(InputError, match=r"'imu' shaped \(cars, 6\)"):
        named.seats.flatten(parts)


def test_units_hold_in_worlds_of_different_cars_and_no_car_may_outgrow_the_space():
    envs = gym.make_vec("RayCarFast-v0", 2, observation="dict", observe="wheels", start_speed=2)
    envs.configure(car={"top_speed": 4, "mass": 3}, envs=[1])
    seen, _ = envs.reset(seed=0)
    assert seen["speed"] == pytest.approx(2)
    assert seen["wheels"][:, 4:].sum(axis=1) / G == pytest.approx([load_car().mass, 3])
    with pytest.raises(InputError, match="wider space for 'speed'"):
        envs.configure(car={"top_speed": 9})
