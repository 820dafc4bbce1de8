"""Starts, randomisation and obstacles."""

import gymnasium as gym
import numpy as np
import pytest
import shapely

from raycar_gym import InputError
from raycar_gym.world.bodies import ABSENT, BOX, CONE
from tests.driving import G, drive, hall, hold, make, options_of, ring


def started(count=200, seed=0, **options):
    envs = gym.make_vec("RayCarFast-v0", count, **options)
    infos = envs.reset(seed=seed)[1]
    return envs, infos, envs.get_state().arrays


def test_random_starts_cover_the_centreline_at_rest():
    _, infos, _ = started(track=ring())
    x, y, yaw = infos["pose"].T
    assert np.hypot(x, y) == pytest.approx(8, abs=1e-3)
    assert np.sin(yaw - np.arctan2(y, x)) == pytest.approx(1, abs=1e-3)
    assert np.histogram(np.arctan2(y, x), 8)[0].min() > 10
    assert not infos["speed"].any()


def test_a_start_can_be_on_the_line_rolling_and_jittered():
    _, infos, _ = started(track=ring(), start="line", start_speed=(1, 3), start_jitter=1)
    x, y, yaw = infos["pose"].T
    assert np.abs(y).max() < 0.02 and np.ptp(x) > 1.8 and np.ptp(yaw) > 0.9
    assert np.abs(x - 8).max() < 1.5 - 0.33
    assert (infos["speed"].min(), infos["speed"].max()) == pytest.approx((1, 3), abs=0.1)


def test_each_world_draws_its_track_at_each_reset():
    envs, infos, _ = started(track="random", pool_size=8)
    assert set(infos["track"]) == set(range(8))
    assert (envs.reset()[1]["track"] != infos["track"]).mean() > 0.7
    assert (envs.reset(options={"track": 5})[1]["track"] == 5).all()
    assert envs.track is envs.tracks[5]


def test_randomisation_fills_its_ranges_afresh_for_each_world_and_episode():
    ranges = {"mass": (0.9, 1.2), "friction": (0.5, 1), "suspension": (1, 1.1), "power": (0.7, 1)}
    envs, _, state = started(randomize=ranges | {"delay": (0.01, 0.05)})
    cars = state["cars"]
    for name, field in zip(ranges, ("mass", "friction", "stiffness", "power"), strict=True):
        assert (cars[field].min(), cars[field].max()) == pytest.approx(ranges[name], abs=0.02)
    assert set(cars["delay"].flat) == {1, 2, 3, 4, 5}
    envs.reset()
    assert (envs.get_state().arrays["cars"]["mass"] != cars["mass"]).all()


def test_the_drawn_figures_act_on_the_car(physics):
    vary = {"mass": 1.2, "power": 0.8, "suspension": 1.1, "delay": 0.2}
    env = make(physics, hall(), randomize=vary, car={"linear_damping": 0})
    compression = 0.08 - hold(env, (0, 0), 2)[-1]["wheel_drop"].mean()
    assert compression == pytest.approx((1.2 * G / (1.1 * 120)) ** 2, rel=0.01)
    speed = hold(env, (0, 0.5), 1)[-1]["velocity"][0]
    assert speed == pytest.approx(0.5 * 9.51 * 0.8 / 1.2 * (1 - 0.2), rel=0.01)
    icy = make(physics, hall(), randomize={"friction": 0.2}, car={"linear_damping": 0})
    assert hold(icy, (0, 1), 1)[-1]["velocity"][0] == pytest.approx(0.2 * 1.0489 * G, rel=0.01)


@pytest.mark.parametrize("track", ["meadow", "warehouse", "random:4"])
def test_random_obstacles_are_placed_afresh_and_leave_the_way_open(track):
    envs, infos, state = started(10, track=track, obstacles=5)
    obstacles = state["bodies"][:, 1:]
    assert (obstacles["shape"] == [BOX, CONE, BOX, CONE, BOX]).all()
    pieces = shapely.polygonize(shapely.linestrings(envs.track.outline.reshape(-1, 2, 2))).geoms
    road = next(piece for piece in pieces if piece.interiors)
    for bodies, pose in zip(obstacles, infos["pose"], strict=True):
        centres = shapely.points(bodies["position"][:, :2])
        assert shapely.contains(road, centres).all()
        assert shapely.distance(centres, shapely.Point(pose[:2])).min() > 2.5
        # A disc twice as wide as the car can still go all the way round the infield.
        left = road.difference(shapely.union_all(shapely.buffer(centres, 0.18))).buffer(-0.31)
        infield = shapely.Polygon(road.interiors[0]).representative_point()
        assert any(
            shapely.Polygon(part.exterior).contains(infield) for part in shapely.get_parts(left)
        )
    envs.reset()
    assert (envs.get_state().arrays["bodies"][:, 1:]["position"] != obstacles["position"]).any()


def test_the_baseline_gets_round_random_obstacles(physics):
    options = options_of("furthest-pixel") | {"backend": "sweep"}
    env = make(physics, "meadow", obstacles=4, **options)
    assert sum(drive(env, "furthest-pixel", seed)[1][-1]["finished"] for seed in range(4)) >= 3


def test_no_car_starts_inside_a_fixed_obstacle():
    _, infos, _ = started(track=ring(), obstacles=[{"x": 8, "y": 0, "size": (2, 6, 0.5)}])
    assert np.hypot(infos["pose"][:, 0] - 8, infos["pose"][:, 1]).min() > 3.3


def test_more_obstacles_than_fit_are_refused():
    with pytest.raises(InputError, match="ring has room for 8"):
        started(track=ring(), obstacles=30)


def test_a_short_track_in_a_pool_gets_as_many_as_fit():
    _, infos, state = started(20, track=[ring(3), ring(16)], obstacles=10)
    placed = (state["bodies"][:, 1:]["shape"] != ABSENT).sum(axis=1)
    assert set(placed[infos["track"] == 0]) <= set(range(3, 10))
    assert set(placed[infos["track"] == 1]) == {10}
