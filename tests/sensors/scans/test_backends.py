"""Every backend, through the envs."""

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError
from raycar_gym.sensors.scans.settings import BACKENDS
from raycar_gym.world.bodies import ABSENT
from tests.driving import hall, make, play, shaped

backends = pytest.mark.parametrize("backend", BACKENDS)
ROOM = hall(8, 6, 0.05)


def scan(env, pose):
    return env.reset(options={"pose": pose})[0][env.seats.layout.scan] * env.settings.max_range


def scans(track, backend, count=200, **options):
    envs = gym.make_vec("RayCarFast-v0", count, track=track, backend=backend, **options)
    return 30 * envs.reset(seed=0)[0][:, envs.seats.layout.scan], envs


def test_the_families_agree_on_a_real_map(maps):
    options = {"spacing": "pinhole", "fov": 2.1, "beams": 128, "start_jitter": 1}
    track = maps / "circuits/Spielberg/Spielberg_map.yaml"
    seen = {
        name: scans(track, name, **options)[0] for name in ("sweep", "march", "gpu", "depth_row")
    }
    assert (np.abs(seen["depth_row"] - seen["sweep"]) < 0.01).mean() > 0.99
    assert (np.abs(seen["gpu"] - seen["march"]) < 0.01).mean() > 0.99
    assert (np.abs(seen["sweep"] - seen["march"]) < 2 * 0.05796).mean() > 0.9


@backends
def test_each_world_of_a_batch_sees_its_own_track(backend):
    tracks, options = [ROOM, hall(4, 3, 0.05)], {"spacing": "pinhole", "beams": 3, "fov": 0.01}
    ranges, envs = scans(tracks, backend, 12, **options)
    expected = np.where([track is ROOM for track in envs.seats.tracks()], 4, 2)
    assert len(set(expected)) == 2
    assert ranges[:, 1] == pytest.approx(expected, abs=0.06)


@backends
def test_the_scan_runs_from_right_to_left(backend):
    env = make("numba", ROOM, backend=backend, fov=2.6, beams=9)
    angles = env.scan_angles
    assert (np.diff(angles) > 0).all()
    expected = [(3 + 2) / -np.sin(angles[0]), (3 - 2) / np.sin(angles[-1])]
    assert scan(env, (-3, 2, 0))[[0, -1]] == pytest.approx(expected, abs=0.15)


@backends
def test_moving_the_mount_forward_shortens_the_forward_range(backend):
    ahead = [
        scan(make("numba", ROOM, backend=backend, beams=1, mount={"x": x}), (0, 0.02, 0))[0]
        for x in (0, 0.25)
    ]
    assert ahead[0] - ahead[1] == pytest.approx(0.25, abs=0.01)


@backends
def test_obstacles_and_cars_are_seen(backend):
    obstacles = [
        {"shape": "box", "x": 0, "y": 2, "size": (0.4, 0.4, 0.3)},
        {"shape": "cone", "x": -2, "y": 0, "size": (0.4, 0.4, 20)},
    ]
    env = make("numba", ROOM, backend=backend, beams=1, obstacles=obstacles, opponents=1)
    ahead = [scan(env, [(0, 0, yaw), (2, 0, 0)])[0] for yaw in (0, np.pi / 2, np.pi, -np.pi / 2)]
    assert ahead[:3] == pytest.approx([2 - 0.29, 1.8, 1.8], abs=0.005)
    assert ahead[3] == pytest.approx(3, abs=0.06)


def test_bodies_in_a_planar_scan_match_the_rendered_row():
    options = {"obstacles": 10, "opponents": 5, "spacing": "pinhole", "fov": 2.6, "beams": 256}
    planar, envs = scans("meadow", "sweep", 40, **options)
    drawn = scans("meadow", "depth_row", 40, **options)[0]
    envs.race.scene.bodies["shape"] = ABSENT
    assert (planar < 30 * envs.race.observe()[:, :256] - 0.1).mean() > 0.05
    assert (np.abs(planar - drawn) < 0.01).mean() > 0.999


def test_a_body_astride_the_back_of_a_full_circle_is_seen_at_both_ends():
    env = make("numba", hall(), fov=2 * np.pi, beams=360, obstacles=[{"x": -2, "y": 0}])
    assert scan(env, (0, 0, 0))[[0, 1, -2, -1]] == pytest.approx(2 - 0.124, abs=0.002)


@pytest.mark.parametrize(
    ("options", "sees_slope"),
    [
        ({"backend": "bullet"}, True),
        ({"backend": "depth_row", "depth": {"mode": "slice"}}, True),
        ({"backend": "depth_row"}, False),
        ({"backend": "sweep"}, False),
    ],
)
def test_which_backends_see_a_hill(options, sees_slope):
    hill = shaped(lambda x, y: 0.1 * np.maximum(x - 2, 0), reach=10, spacing=0.5)
    env = make("numba", hill, beams=1, mount={"z": 0.126}, **options)
    assert scan(env, (0, 0.1, 0))[0] == pytest.approx(4 if sees_slope else 8, abs=0.02)


def test_an_env_tells_what_each_pixel_shows_and_where():
    box = {"x": 2, "y": 1, "size": (0.4, 0.4, 0.3)}
    envs = gym.make_vec("RayCarDepth-v0", 2, track=ROOM, obstacles=[box], opponents=1)
    envs.reset(options={"pose": [[(0, 0, 3), (2, -1, 0)], [(0, 0, 0), (2, -1, 0)]]})
    assert set(envs.scan_ids(0)) == {2}
    ids, (x, y, _) = envs.scan_ids(1), envs.scan_points(1).T
    assert np.arctan2(y, x) == pytest.approx(envs.scan_angles, abs=1e-5)
    assert set(ids) == {2, 4, 5}
    assert np.maximum(abs(x) / 4, abs(y) / 3)[ids == 2] == pytest.approx(1, abs=1e-3)
    assert np.maximum(abs(x - 2) / 0.29, abs(y + 1) / 0.155)[ids == 4] == pytest.approx(1, abs=0.01)
    assert np.maximum(abs(x - 2), abs(y - 1))[ids == 5] == pytest.approx(0.2, abs=1e-3)
    with pytest.raises(InputError, match="from 0 to 1"):
        envs.scan_points(2)
    with pytest.raises(InputError, match="depth_row"):
        make("numba", ROOM).scan_ids()


def test_a_row_is_held_between_refreshes():
    env = make("numba", ROOM, speed=1, backend="depth_row", beams=4, depth={"refresh_hz": 5})
    changes = np.diff(play(env, np.zeros((15, 2)))[:, 1]) != 0
    assert np.flatnonzero(changes).tolist() == [3, 8, 13]


def test_noise_and_dropout_have_the_stated_size_and_change_each_step():
    clean = scan(make("numba", ROOM, beams=20000), (0, 0, 0))
    env = make("numba", ROOM, beams=20000, scan_noise=0.05, scan_dropout=0.1)
    first = scan(env, (0, 0, 0))
    second = 30 * env.step(np.zeros(2))[0][:20000]
    assert (first == 30).mean() == pytest.approx(0.1, abs=0.01)
    kept = (first < 30) & (second < 30)
    errors = np.array([first - clean, second - clean])[:, kept]
    assert errors.mean() == pytest.approx(0, abs=0.002)
    assert errors.std() == pytest.approx(0.05, rel=0.03)
    assert abs(np.corrcoef(errors)[0, 1]) < 0.03


@pytest.mark.parametrize("beams", [1080, 4320])
def test_echoes_are_lost_in_runs_of_the_stated_width_on_any_scanner(beams):
    options = {"beams": beams, "scan_dropout": 0.02, "scan_dropout_width": 0.05}
    lost = scans(ROOM, "sweep", 2000, **options)[0] == 30
    runs = (np.diff(lost.astype(int), prepend=0) == 1).sum()
    assert lost.mean() == pytest.approx(0.02, rel=0.06)
    assert lost.sum() / runs * 4.7 / beams == pytest.approx(0.05, rel=0.08)


def test_the_mount_is_off_by_a_new_amount_in_each_episode():
    env = make("numba", ROOM, beams=1, randomize={"mount_shift": 0.05})
    ahead = np.array([scan(env, (0, 0, 0))[0] for _ in range(100)])
    assert (ahead.min(), ahead.max()) == pytest.approx((3.95, 4.05), abs=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"backend": "depth_row", "spacing": "even"}, "must be 'pinhole'"),
        ({"backend": "depth_row", "fov": 4.7}, "between 0 and pi"),
        ({"backend": "depth_row", "depth": {"refresh_hz": 10}}, "refresh_hz"),
        ({"depth": {"bits": 8}}, "option of the depth_row backend"),
        ({"directions": 200}, "option of cddt"),
        ({"mount": {"pitch": 0.1}}, "scans in the plane"),
    ],
)
def test_an_option_that_the_backend_cannot_honour_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("RayCar-v0", **options)
