"""What the finished pictures show, found by colour and compared with where it should be."""

import math

import gymnasium as gym
import numpy as np
import pytest

import raycar_gym
from raycar_gym.viewer import palette
from raycar_gym.viewer.car_snapshot import capture
from raycar_gym.viewer.dashboard import readings
from raycar_gym.viewer.top_view import SPAN
from tests import driving

NORTH = 20, 0, math.pi / 2
PIXELS_PER_METRE = 360 / (SPAN * 0.58)
GO = np.array([0, 0.3], np.float32)
SCENE = np.s_[:330, 150:540]  # clear of the dashboard


@pytest.fixture(scope="module")
def ring():
    return driving.ring(radius=20, half_width=2)


def started(track, pose=NORTH, **options):
    env = gym.make("RayCarFast-v0", track=track, render_mode="rgb_array", **options)
    env.reset(seed=0, options={"pose": pose})
    return env


def pixels_of(picture, colour, part=SCENE):
    """(N, 2) right of and above the middle."""
    found = np.zeros(picture.shape[:2], bool)
    found[part] = abs(picture[part] - np.array(colour)).max(axis=-1) < 28
    return (np.argwhere(found)[:, ::-1] + 0.5 - (320, 180)) * (1, -1)


def test_the_top_view_has_north_up_and_everything_to_scale(ring):
    obstacles = [{"x": 21, "y": -2}, {"shape": "cone", "x": 19, "y": 1.5}]
    picture = started(ring, obstacles=obstacles).render()
    for colour, place, slack in [
        (palette.car_colour(0), (0, 0), 0.08),
        (palette.CRATE, (1, -2), 0.03),
        (palette.CONE, (-1, 1.5), 0.03),
    ]:
        middle = np.median(pixels_of(picture, colour), axis=0) / PIXELS_PER_METRE
        assert middle == pytest.approx(place, abs=slack)
    kerbs = pixels_of(picture, palette.KERB) / PIXELS_PER_METRE + NORTH[:2]
    assert abs(np.linalg.norm(kerbs, axis=1) - 20) == pytest.approx(2, abs=0.15)
    assert picture[300, 320].tolist() == list(palette.ROAD)
    assert picture[300, 500].tolist() == picture[300, 140].tolist() == list(palette.GRASS)


def test_the_scan_is_drawn_where_it_meets_the_walls(ring):
    picture = started(ring, mount={"x": 0.3, "yaw": 0.5}).render()
    dots = pixels_of(picture, palette.HIT) / PIXELS_PER_METRE + NORTH[:2]
    assert len(dots) > 500
    assert abs(np.linalg.norm(dots, axis=1) - 20) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("view", ["chase", "onboard", "top"])
def test_the_chosen_beam_is_marked_in_the_scene_and_in_the_row(ring, view):
    env = started(ring, view=view, beams=101, fov=2.0)
    assert not len(pixels_of(env.render(), palette.CHOSEN, np.s_[:]))
    for aim in (0.4, -0.4):
        env.unwrapped.rendering.aims = np.array([aim])
        picture = env.render()
        assert np.sign(pixels_of(picture, palette.CHOSEN)[:, 0].mean()) == -np.sign(aim)
        in_the_row = pixels_of(picture, palette.CHOSEN, np.s_[-5:])[:, 0].mean()
        assert in_the_row == pytest.approx(-320 * aim, abs=3)


def test_the_row_is_the_scan_with_its_left_on_the_left_and_near_things_light(ring):
    env = started(ring, (21.3, 0, math.pi / 2), beams=128)
    ranges = env.step(GO)[0][:128][::-1]
    shades = env.render()[-1, 2::5, 0].astype(int)
    assert (np.diff(shades[ranges.argsort()]) <= 0).all()
    assert np.ptp(shades) > 100


def test_the_readings_follow_the_laps():
    driver = raycar_gym.load_driver("pure-pursuit")
    env = gym.make("RayCarFast-v0", track="meadow", laps=2, start="line", **driver.env_options)
    driver.start(env.unwrapped.seats)
    observation, info = env.reset(seed=0)

    def shown_after(is_done):
        nonlocal observation, info
        while not is_done():
            observation, _, crashed, _, info = env.step(driver.act(observation[None])[0])
            assert not crashed
        return dict(readings(capture(env.unwrapped.race, 0), 1, 2))

    first = shown_after(lambda: info["time"] > 1.99)
    assert first == {"speed": f"{info['speed']:.1f} m/s", "lap 1/2": "2.00 s"}
    second = shown_after(lambda: info["lap"] == 1 and info["time"] > info["lap_time"] + 1)
    assert second["lap 2/2"] == f"{info['time'] - info['lap_time']:.2f} s"
    assert second["best"] == f"{info['lap_time']:.2f} s"
    assert shown_after(lambda: info["finished"])["lap 2/2"] == f"{info['lap_time']:.2f} s"


@pytest.mark.parametrize("view", ["chase", "onboard", "top"])
def test_an_opponent_shows_in_its_own_colour_on_its_own_side(ring, view):
    env = started(ring, [NORTH, (19.5, 1.5, math.pi / 2)], view=view, opponents=1)
    green = pixels_of(env.render(), palette.car_colour(1))
    assert len(green) > 20
    assert green[:, 0].max() < 0
    assert dict(readings(capture(env.unwrapped.race, 0), 2, 1))["place"] == "2 of 2"


@pytest.mark.parametrize("view", ["chase", "onboard", "top"])
@pytest.mark.parametrize(("track", "car"), [("highlands", "f1tenth"), ("grand-tour", "buggy")])
def test_the_car_is_in_the_picture_on_hills_and_at_full_size(view, track, car):
    with gym.make("RayCarFast-v0", track=track, car=car, render_mode="rgb_array", view=view) as env:
        for seed in range(3):
            env.reset(seed=seed)
            red, _, blue = np.moveaxis(env.render()[165:340, 260:380].astype(int), -1, 0)
            assert ((red < 40) & (blue > 150)).sum() > 50


def test_a_map_for_free_roam_shows_the_time_and_no_lap():
    grid = raycar_gym.Grid(np.pad(np.zeros((60, 60), bool), 2, constant_values=True), 0.1)
    room = raycar_gym.Track("room", grid=grid, start_poses=np.array([(3.0, 3, 0)]))
    env = started(room, (3, 3, 0))
    assert np.abs(pixels_of(env.render(), palette.HIT)).max() / PIXELS_PER_METRE < 3.3
    assert [label for label, _ in readings(capture(env.unwrapped.race, 0), 1, 1)][1] == "time"
