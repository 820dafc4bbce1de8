import codecs

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError
from raycar_gym.vehicle.car import load_car
from tests.driving import hall, hold, make


def test_f1tenth_has_the_published_figures():
    car = load_car("f1tenth")
    assert (car.mass, car.length, car.width) == pytest.approx((3.74, 0.58, 0.31))
    assert car.inertia[2] == pytest.approx(0.04712, rel=1e-3)
    assert car.centre_of_mass[2] == pytest.approx(0.074, rel=1e-3)
    assert (car.front_axle, car.rear_axle, car.friction) == (0.15875, 0.17145, 1.0489)
    assert (car.max_steer, car.steer_rate) == (0.4189, 3.2)
    assert (car.max_acceleration, car.top_speed, car.drive) == (9.51, 8, "all")


def test_buggy_has_the_published_figures():
    car = load_car("buggy")
    assert (car.mass, car.reaction, car.travel, car.drive) == (1500, 26, 0.2, "front")
    assert car.linear_damping == car.angular_damping == 0.1


def test_two_halves_of_a_box_weigh_like_the_whole():
    halves = [{"size": (0.3, 0.3, 0.1), "centre": (x, 0, 0.1)} for x in (-0.15, 0.15)]
    car = load_car({"mass": 6, "boxes": halves})
    assert car.inertia == pytest.approx(np.array([0.09 + 0.01, 0.36 + 0.01, 0.36 + 0.09]) * 6 / 12)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_gives_only_what_differs_from_its_base(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_bytes(codecs.encode('# für uns\r\nbase = "buggy"\r\ndrive = "rear"\r\n', encoding))
    assert load_car(path) == load_car("buggy").replace(drive="rear")


def test_an_empty_file_is_not_taken_for_the_default_car(tmp_path):
    (tmp_path / "mine.toml").touch()
    with pytest.raises(InputError, match="is empty"):
        load_car(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("car", "cause"),
    [
        ({"mass": -1}, "mass: should be greater than 0"),
        ({"mass": float("nan")}, "mass"),
        ({"reaction": 40}, "suspension cannot carry the car"),
        ({"reaction": 900}, "unstable.*reaction"),
        ({"damper": 120}, "unstable.*damper"),
        ({"adhesion": 300}, "unstable.*adhesion"),
        ({"top_speed": 30}, "top_speed.*physics_hz"),
        ({"delay": 2}, "delay"),
        ({"boxes": [{"size": (1, 1, 1), "centre": (0, 0, 0.2)}]}, "clear of the ground"),
        ({"drive": "four"}, "front, rear, all"),
        ({"frictoin": 1}, "Did you mean 'friction'"),
        ({"format": 2}, "format 2"),
        ("bugy", "Did you mean 'buggy'"),
        ("no/such.toml", "no file"),
    ],
)
def test_an_impossible_car_is_refused_by_name(car, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("RayCar-v0", car=car)


@pytest.mark.parametrize("name", ["reaction", "damper", "adhesion"])
def test_the_most_extreme_car_that_is_accepted_still_settles(name):
    value = getattr(load_car(), name)
    while True:
        try:
            env = make("numba", hall(), speed=2, car={name: value})
        except InputError:
            break
        value *= 1.1
    hold(env, (1, 0.1), 1)
    hold(env, (0, -0.3), 0.5)
    assert np.abs(hold(env, (0, 0), 4)[-10:]["spin"][:, :2]).max() < 0.01


def test_a_finer_step_admits_a_stiffer_car():
    env = make("numba", hall(), car={"damper": 120}, physics_hz=1000)
    assert hold(env, (0, 0.5), 1)[-1]["velocity"][0] == pytest.approx(9.51 / 2, rel=0.03)
