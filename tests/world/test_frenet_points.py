import gymnasium as gym
import numpy as np
import pytest
import shapely

from raycar_gym import InputError, Track, load_track
from raycar_gym.world import loop
from tests.driving import hall, ring


def places_on_the_road(track, count=500, share=0.9):
    chance = np.random.default_rng(0)
    along = chance.uniform(0, track.length, count)
    widths = loop.interpolate(np.hstack([track.centerline, track.widths]), along)[:, 2:]
    return np.column_stack([along, share * chance.uniform(-widths[:, 0], widths[:, 1])])


def test_a_ring_gives_polar_coordinates():
    track, chance = ring(8), np.random.default_rng(0)
    angle, radius = chance.uniform(0, 2 * np.pi, 200), chance.uniform(1, 30, 200)
    points = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    places = np.column_stack([angle / (2 * np.pi) * track.length, 8 - radius])
    np.testing.assert_allclose(track.to_frenet(points), places, atol=1e-3)
    np.testing.assert_allclose(track.from_frenet(places), points, atol=1e-3)
    assert track.to_frenet([0, 0])[1] == pytest.approx(8, abs=1e-3)


def test_the_start_line_is_zero_and_any_lap_may_be_asked_for():
    track = load_track("harbour")
    on_the_line = track.from_frenet([[0, left] for left in np.linspace(-0.5, 0.5, 21)])
    assert np.abs(track.to_frenet(on_the_line)[:, 0]).max() < 1e-9
    behind = track.from_frenet([[laps * track.length - 0.01, 0.3] for laps in (-1, 0, 1, 3)])
    np.testing.assert_allclose(track.to_frenet(behind), [[track.length - 0.01, 0.3]] * 4)


def check_against_shapely(track):
    points = track.from_frenet(places_on_the_road(track))
    places, line = track.to_frenet(points), shapely.LinearRing(track.centerline)
    np.testing.assert_allclose(track.from_frenet(places), points, atol=1e-7)
    distances = shapely.distance(line, shapely.points(points))
    np.testing.assert_allclose(np.abs(places[:, 1]), distances, atol=0.02)
    is_inside = shapely.contains_xy(shapely.Polygon(line), *points.T)
    np.testing.assert_array_equal(places[:, 1] > 0, is_inside == line.is_ccw)


@pytest.mark.parametrize("name", ["harbour", "building:1"])
def test_it_agrees_with_shapely_and_converts_back(name):
    check_against_shapely(load_track(name))


def test_it_does_so_on_real_circuits(circuit):
    check_against_shapely(load_track(circuit))


def test_a_long_straight_keeps_its_own_normal_and_a_corner_has_no_wedge():
    square = Track("square", [[0, 0], [20, 0], [20, 20], [0, 20]], np.ones((4, 2)))
    np.testing.assert_allclose(square.to_frenet([[2, 0.5], [20.7, 5]]), [[2, 0.5], [25, -0.7]])
    outside = [[20.5, -0.1], [20.1, -0.5], [-0.3, -0.4]]
    np.testing.assert_allclose(square.from_frenet(square.to_frenet(outside)), outside)


def test_at_a_hairpin_a_nearer_stretch_behind_the_wall_is_not_taken():
    line = loop.resample(np.array([[0, 0], [20, 0], [20, 3], [0, 3.0]]), 0.1)
    left = np.where(line[:, 1] < 0.01, 2.3, 0.4)  # the wall is from y = 2.3 to 2.6
    track = Track("hairpin", line, np.column_stack([np.full(len(line), 0.8), left]))
    places = track.to_frenet([[8, 2.2], [8, 2.7]])
    np.testing.assert_allclose(places, [[8, 2.2], [35, 0.3]], atol=1e-6)


def test_at_a_crossing_the_yaw_picks_the_road():
    turn = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    line = loop.resample(np.column_stack([12 * np.cos(turn), 6 * np.sin(2 * turn)]), 0.15)
    track = Track("eight", line, np.ones((len(line), 2)))
    places = places_on_the_road(track, 2000)
    points = track.from_frenet(places)
    ahead = track.from_frenet(places + np.array([0.01, 0])) - points
    yaw = np.arctan2(ahead[:, 1], ahead[:, 0])
    for heading in (yaw, yaw + 0.4, yaw + np.pi):
        np.testing.assert_allclose(track.to_frenet(points, heading), places, atol=1e-6)
    nearest = track.to_frenet(points)
    assert (np.abs(nearest[:, 0] - places[:, 0]) > 10).any()
    np.testing.assert_allclose(track.from_frenet(nearest), points, atol=1e-7)


def test_it_agrees_with_the_distance_that_an_env_counts():
    env = gym.make("RayCarFast-v0", start="line").unwrapped
    start = env.track.to_frenet(env.reset(seed=0)[1]["pose"][:2])[0]
    info = [env.step([0.02, 0.5])[4] for _ in range(25)][-1]
    driven = (env.track.to_frenet(info["pose"][:2])[0] - start) % env.track.length
    assert driven == pytest.approx(info["distance"], abs=0.02) and driven > 1


def test_shapes_are_kept():
    for shape in (2,), (0, 2), (3, 4, 2):
        assert ring().to_frenet(np.ones(shape)).shape == shape
        assert ring().from_frenet(np.ones(shape)).shape == shape


@pytest.mark.parametrize("convert", [Track.to_frenet, Track.from_frenet])
def test_bad_input_is_refused(convert):
    for values, cause in ([[1, 2, 3]], "shape"), ([[1, np.nan]], "finite"), ("ab", "numbers"):
        with pytest.raises(InputError, match=cause):
            convert(ring(), values)
    with pytest.raises(InputError, match="free roam"):
        convert(hall(), [[0, 0]])
