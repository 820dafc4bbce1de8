from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import shapely

from benchmarks.real_maps import CIRCUITS
from raycar_gym import InputError, Track, evaluate, load_track, rollout
from raycar_gym.drivers.classical.line_planning import minimum_curvature_line, speed_profile
from raycar_gym.world import loop
from raycar_gym.world.grid import Grid
from tests.driving import SMALL_CARS

NEAR_THE_LIMIT = {"aut": 15.14, "esp": 31.15, "gbr": 27.40, "mco": 24.57}
CLASSICAL = ["follow-the-gap", "pure-pursuit", "raceline"]


def circle(radius, count=300):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def test_raceline_laps_real_circuits_near_the_limit_on_pybullet(circuit):
    (score,) = evaluate("raceline", circuit, episodes=2)
    assert score.completed == 2
    assert score.mean_lap_time <= 1.06 * NEAR_THE_LIMIT.get(circuit.stem, np.inf)


@pytest.fixture(scope="module")
def real_circuits(maps):
    return [load_track(maps / path) for path in CIRCUITS.values()]


@pytest.mark.parametrize("car", [*SMALL_CARS, {"delay": 0.08}, {"adhesion": 14}], ids=str)
def test_line_followers_allow_for_slip_and_lag_on_real_circuits(real_circuits, car):
    options = {"track": real_circuits, "car": car, "physics": "numba", "beams": 0}
    for driver in ("raceline", "pure-pursuit"):
        episodes = rollout(driver, 24, num_envs=24, **options).episodes
        assert episodes["finished"].all(), driver


@pytest.mark.parametrize("action", ["throttle", "speed"])
def test_line_followers_allow_for_slip_and_lag_on_a_bundled_track(action):
    car = {"base": "forza", "delay": 0.08, "steer_gain": 0.8, "steer_offset": 0.03}
    drivers = ["raceline", "pure-pursuit"]
    scores = evaluate(drivers, "serpent", 3, physics="numba", car=car, action=action)
    assert [score.completed for score in scores] == [3, 3]


def test_the_raceline_leaves_a_sliding_car_room_to_land_from_a_jump():
    [score] = evaluate("raceline", "highlands", 12, seed=700, physics="numba", car="f1tenth-gym")
    assert score.completed == 12


@pytest.mark.parametrize(("track", "car"), [("serpent", "f1tenth"), ("grand-tour", "buggy")])
def test_all_lap_and_the_raceline_is_fastest(track, car):
    scores = evaluate(CLASSICAL, track, 3, physics="numba", car=car)
    assert [score.completed for score in scores] == [3, 3, 3]
    assert min(scores, key=lambda score: score.mean_lap_time).driver == "raceline"


def test_raceline_joins_its_line_from_any_start_without_clipping_an_apex():
    (score,) = evaluate("raceline", [["harbour", "random:3"]], 200, physics="numba", time_limit=2)
    assert score.crashed == 0


def test_each_car_follows_the_line_of_the_track_that_it_is_on():
    tracks = ["meadow", "serpent", "highlands"]
    episodes = rollout("raceline", 32, num_envs=4, track=tracks).episodes
    assert set(episodes["track"]) == {0, 1, 2} and episodes["finished"].all()


def test_pure_pursuit_stays_near_the_centreline():
    (score,) = evaluate("pure-pursuit", "meadow", 1, physics="numba", keep_lines=True)
    places = shapely.points(score.lines[0]["infos/pose"][:, :2])
    assert shapely.distance(places, shapely.LinearRing(score.tracks[0].centerline)).max() < 0.25


def test_on_a_ring_the_least_curvature_is_along_the_outer_wall():
    ring = Track("ring", circle(5), np.ones((300, 2)))
    radii = np.hypot(*minimum_curvature_line(ring, clearance=0.3, spacing=0.2).T)
    np.testing.assert_allclose(radii, 6 - 0.3, atol=0.03)


def test_the_line_keeps_its_clearance_and_bends_less_than_the_centreline():
    track = load_track("serpent")
    line = minimum_curvature_line(track, clearance=0.3, spacing=0.2)
    walls = shapely.multilinestrings(track.outline.reshape(-1, 2, 2))
    assert shapely.distance(shapely.LinearRing(line), walls) == pytest.approx(0.3, abs=0.03)
    ours, centre = (loop.curvature(p) ** 2 @ loop.steps(p) for p in (line, track.centerline))
    assert ours < 0.7 * centre


def test_speeds_follow_the_formulas_on_a_stadium():
    points = circle(2, 126)
    points[:, 0] += 10 * np.sign(points[:, 0] + 1e-9)
    line = loop.resample(points, 0.1)
    car = SimpleNamespace(max_acceleration=3.0, max_braking=9.0, top_speed=50.0)
    speeds = speed_profile(line, np.full(len(line), 8.0), car)
    assert speeds[0] == pytest.approx(np.sqrt(8 * 2), rel=0.03)
    # It speeds up at 3 and slows at 8 m/s^2, so it peaks 8/11 of the way along a 20 m straight.
    assert speeds.max() == pytest.approx(np.sqrt(8 * 2 + 2 * 3 * 20 * 8 / 11), rel=0.02)


def test_a_saved_state_repeats_a_raceline_opponent():
    env = gym.make("RayCarRace-v0", physics="numba", opponents="raceline", track="meadow")
    env.reset(seed=0)

    def drive():
        return [env.step((0.0, 0.05))[0] for _ in range(30)]

    drive()
    state = env.unwrapped.get_state()
    first = drive()
    env.unwrapped.set_state(state)
    np.testing.assert_array_equal(drive(), first)


def test_free_roam_has_no_line_to_follow():
    room = Track(
        "room",
        grid=load_track("meadow").grid,
        start_poses=[[*load_track("meadow").centerline[0], 0]],
    )
    with pytest.raises(InputError, match="room is free roam"):
        rollout("pure-pursuit", 1, track=room)


@pytest.mark.parametrize("thickness", [0.1, 0.4])
@pytest.mark.parametrize("reach", [4.04, 4.1, 4.3])
def test_a_given_line_that_hugs_a_wall_leads_to_the_same_raceline(thickness, reach):
    x, y = np.meshgrid(np.arange(-7.975, 8, 0.05), np.arange(-3.975, 4, 0.05))
    is_divider = (np.abs(x) < 4) & (np.abs(y) < thickness / 2)
    grid = Grid((np.hypot(x - x.clip(-4, 4), y) > 3) | is_divider, 0.05, (-8, -4))
    lines = []
    for axes in ((reach, 0.95), (5.5, 2.0)):
        given = loop.resample(circle(1) * axes, 0.15)
        track = Track("hall", given, np.ones_like(given), grid=grid)
        lines.append(minimum_curvature_line(track, clearance=0.33, spacing=0.2))
    walls = shapely.multilinestrings(track.outline.reshape(-1, 2, 2))
    assert shapely.distance(shapely.LinearRing(lines[0]), walls) > 0.3
    tight, central = (np.abs(loop.curvature(line)).max() for line in lines)
    assert tight < 1.25 * central
