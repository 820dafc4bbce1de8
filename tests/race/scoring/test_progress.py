"""A car is paid and timed only for road that it drove, in order."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from benchmarks import shortcut_tracks
from raycar_gym import Grid, InputError, Track, load_driver, make_parallel
from raycar_gym.support.errors import Notice
from raycar_gym.world import loop
from tests.driving import drive, make, options_of, ring

MOST_PER_METRE = 4  # as docs/envs.md states


def carry(track, paths, **options):
    """Lift cars along (steps, cars, 2) points. Returns each step's rewards, laps and distances."""
    options = {"laps": None, "end_on_collision": False, "reward": {"collision": 0}} | options
    envs = gym.make_vec("RayCarFast-v0", paths.shape[1], track=track, beams=2, **options)
    heading = np.angle((paths[1] - paths[0]) @ (1, 1j))
    envs.reset(seed=0, options={"pose": np.column_stack([paths[0], heading])})
    steps = []
    for points in paths[1:]:
        envs.race.batch.physics.cars["position"][:, 0, :2] = points
        _, rewards, _, _, infos = envs.step(np.zeros((len(points), 2)))
        steps.append((rewards, infos["lap"], infos["distance"]))
    return np.array(steps).transpose(1, 0, 2)


def through(*corners, step=0.2):
    """(steps, 1, 2) points along an open line."""
    along = loop.stations(np.array(corners, float))[:-1]
    at = np.append(np.arange(0, along[-1], step), along[-1])
    return np.column_stack([np.interp(at, along, axis) for axis in np.transpose(corners)])[:, None]


class Router:
    """Shortest ways through a track's free space, which know nothing of its road."""

    def __init__(self, track):
        grid = track.grid
        fits = (ndimage.distance_transform_edt(~grid.occupied) * grid.resolution > 0.33)[::3, ::3]
        cells = np.argwhere(fits)
        self.points = grid.to_world(3 * cells[:, ::-1] + 0.5)
        self.tree = KDTree(self.points)
        self.graph = self.tree.sparse_distance_matrix(self.tree, 0.22).tocsr()

    def route(self, goals, steps):
        nodes = self.tree.query(goals)[1]
        path = [nodes[0]]
        for goal in nodes[1:]:
            onward = sparse.csgraph.dijkstra(self.graph, indices=goal, return_predecessors=True)[1]
            while onward[path[-1]] >= 0:
                path.append(onward[path[-1]])
            if len(path) >= steps:
                break
        return self.points[np.pad(path, (0, steps), "edge")[:steps]]


def goals_of(kind, track, router, rng):
    count = 300
    strides = {
        "honest": rng.uniform(0.5, 1, count),
        "shortcuts": np.where(rng.random(count) < 0.1, rng.uniform(4, 25, count), 1.5),
        "reversing": rng.choice([2, -5], count, p=[0.85, 0.15]),
        "random": np.full(count, 2.0),
    }[kind]
    goals = loop.interpolate(track.centerline, np.cumsum(strides) - strides[0])
    if kind == "random":
        strays = np.flatnonzero(rng.random(count - 1) < 0.06) + 1
        goals[strays] = rng.choice(router.points, len(strays))
    return goals


def turns_about(spot, path):
    bearings = (path - spot) @ (1, 1j)
    return np.angle(bearings[1:] * bearings[:-1].conj()).sum() / (2 * np.pi)


def check_laps(track, spots, paths, rewards, laps):
    """Each car's pay is in proportion to its motion, and each of its laps went round everything."""
    moved = np.linalg.norm(np.diff(paths, axis=0), axis=2)
    assert (np.abs(rewards) <= MOST_PER_METRE * moved + 2e-3).all()
    closed = np.vstack([track.centerline, track.centerline[:1]])
    for car in range(paths.shape[1]):
        ends = np.flatnonzero(np.diff(laps[:, car], prepend=0)) + 1
        for start, end in zip([0, *ends], ends, strict=False):
            lap = paths[[*range(start, end + 1), start], car]
            for spot in spots:
                assert turns_about(spot, lap) / round(turns_about(spot, closed)) > 0.99
            assert moved[start:end, car].sum() > 0.8 * track.length


@pytest.mark.parametrize("ground", shortcut_tracks.ALL)
def test_no_route_earns_a_lap_without_going_round(ground):
    track, spots = ground()
    router, rng = Router(track), np.random.default_rng(0)
    kinds = ["honest"] + 3 * ["shortcuts", "reversing", "random"]
    paths = np.stack([router.route(goals_of(k, track, router, rng), 1200) for k in kinds], axis=1)
    rewards, laps, _ = carry(track, paths)
    check_laps(track, spots, paths, rewards, laps)
    driven = np.linalg.norm(np.diff(paths[:, 0], axis=0), axis=1).sum()
    assert laps[-1, 0] >= int(0.9 * driven / track.length) and laps[-1, 1:].sum() >= 5


@pytest.mark.parametrize("ground", shortcut_tracks.ALL)
def test_nor_does_erratic_driving(ground):
    track, spots = ground()
    driver, rng, cars = load_driver("follow-the-gap"), np.random.default_rng(0), 32
    options = {"laps": None, "end_on_collision": False, "reward": {"collision": 0}}
    envs = gym.make_vec("RayCarFast-v0", cars, track=track, **options | driver.env_options)
    driver.start(envs.seats)
    observations, infos = envs.reset(seed=0)
    driver.reset(np.ones(cars, bool))
    paths, rewards, laps = [infos["pose"][:, :2]], [], []
    for step in range(1200):
        if step % 15 == 0:
            whims, has_a_whim = rng.uniform(-1, (1, 0.3), (cars, 2)), rng.random(cars) < 0.1
            has_a_whim |= infos["collision"]
        actions = np.where(has_a_whim[:, None], whims, driver.act(observations))
        observations, reward, ended, _, infos = envs.step(actions)
        assert not ended.any()
        paths.append(infos["pose"][:, :2]), rewards.append(reward), laps.append(infos["lap"])
    check_laps(track, spots, *map(np.array, (paths, rewards, laps)))
    assert laps[-1].sum() >= 3


def test_a_shortcut_pays_nothing_and_going_back_puts_it_right():
    track, _ = shortcut_tracks.gaps()
    astray = through((8, 5), (12.5, 5), (12.5, 7), (5, 7))
    back = through((5, 7), (12.5, 7), (12.5, 5), (22, 5), (22, 7), (2, 7), (2, 5), (8.1, 5))
    _, laps, distances = carry(track, np.vstack([astray, back]))[..., 0]
    assert distances[len(astray) - 2] <= 5.1
    assert distances[-1] == pytest.approx(track.length + 0.1, abs=0.01) and laps[-1] == 1


def test_a_loop_backwards_through_a_gap_undoes_a_lap():
    track, _ = shortcut_tracks.gaps()
    backwards = (8, 5), (12.5, 5), (12.5, 7), (22, 7), (22, 5), (11, 5)
    lap = (22, 5), (22, 7), (2, 7), (2, 5), (8.1, 5)
    for count in 1, 2:
        _, laps, distances = carry(track, through(*backwards, *lap * count))[..., 0]
        assert distances[-1] == pytest.approx(count * track.length + 0.1, abs=0.01)
        assert laps[-1] == count - 1


def test_so_does_one_that_rejoins_the_road_past_the_line():
    track, _ = shortcut_tracks.gaps()
    nearly_a_lap = (13.2, 5), (22, 5), (22, 7), (2, 7), (2, 5), (12.5, 5)
    backwards = (12.5, 7), (22, 7), (22, 5), (13, 5)
    assert not carry(track, through(*nearly_a_lap, *backwards))[1].any()


def test_a_dead_end_beside_the_road_pays_nothing():
    track, _ = shortcut_tracks.dead_end()
    inward = through((8, 5), (11, 5), (11, 3), (19, 3))
    out = through((19, 3), (11, 3), (11, 5), (18, 5))
    distances = carry(track, np.vstack([inward, out]))[2, :, 0]
    assert distances[: len(inward)].max() <= 4.01
    assert distances[-1] == pytest.approx(10, abs=0.01)


def test_either_side_of_an_island_on_the_road_is_paid_step_by_step():
    track, _ = shortcut_tracks.pillars()
    for path in through((9, 5.63), (15, 5.63)), through((15, 7.7), (8, 7.7)):
        assert carry(track, path)[0, :-1, 0] == pytest.approx(0.2, abs=1e-3)


def test_hugging_a_wall_round_its_tip_earns_the_whole_lap():
    track, _ = shortcut_tracks.dead_end()
    path = through((8, 5.55), (21.4, 5.55), (21.4, 6.45), (2.6, 6.45), (2.6, 5.55), (8, 5.55))
    assert carry(track, path)[2, -1, 0] == pytest.approx(track.length, abs=0.01)


def test_a_lap_may_pass_inside_a_post_that_stands_near_the_inner_wall():
    path = through((8, 5), (20.2, 5), (20.2, 7), (2, 7), (2, 5), (8.2, 5))
    assert carry(shortcut_tracks.post_at_the_tip()[0], path)[1, -1, 0] == 1


def in_a_hall(line, half_width, blocks):
    """A track on 24 x 12 m of open floor, with walls where `blocks(x, y)`."""
    x, y = np.meshgrid(np.arange(0.025, 24, 0.05), np.arange(0.025, 12, 0.05))
    grid = Grid(~shortcut_tracks.box(x, y, 0.5, 23.5, 0.5, 11.5) | blocks(x, y), 0.05)
    return Track("hall", line, np.full_like(line, half_width), grid=grid)


@pytest.mark.parametrize(("size", "y_of_row"), [(0.05, 6), (0.1, 6), (0.2, 6), (0.2, 5.4)])
def test_small_cones_divide_a_road_whose_widths_were_measured_through_them(size, y_of_row):
    def cones(x, y):
        return shortcut_tracks.box(x, y, 4, 21, y_of_row, y_of_row + size) & (x % 1 < size)

    track = in_a_hall(shortcut_tracks.gaps()[0].centerline, 4, cones)
    circling = through((11.6, 5), *3 * [(13.6, 5), (13.6, 7), (10.6, 7), (10.6, 5)])
    assert carry(track, circling)[2].max() < 3
    assert carry(track, through((8, 5), (22, 5), (22, 7), (2, 7), (2, 5), (8.2, 5)))[1, -1, 0] == 1


def test_a_speck_beside_the_line_may_be_passed_on_either_side():
    def speck(x, y):
        return shortcut_tracks.box(x, y, 12, 12.1, 5.2, 5.3)

    track = in_a_hall(shortcut_tracks.gaps()[0].centerline, 1, speck)
    assert carry(track, through((9, 5.7), (15, 5.7)))[2, -1, 0] == pytest.approx(6, abs=0.01)


def test_laps_round_a_lone_post_are_timed_no_faster_than_they_are_paid():
    track = in_a_hall(
        ring(5).centerline + np.array([12, 6]), 3, lambda x, y: np.hypot(x - 12, y - 6) < 0.2
    )
    env = make("numba", track, (12.8, 6, np.pi / 2), action="speed", laps=4)
    infos = [env.step(np.array([1, 0.15]))[4] for _ in range(700)]
    finish = next(info for info in infos if info["finished"])
    least = track.length / (MOST_PER_METRE * max(info["speed"] for info in infos))
    assert finish["best_lap_time"] > least - 1.1


def test_a_line_that_grazes_a_wall_can_be_lapped():
    track, _ = shortcut_tracks.dead_end()
    line = track.centerline.copy()
    line[:, 0] = np.where(line[:, 0] > 12, 12 + (line[:, 0] - 12) * 0.88, line[:, 0])
    grazing = Track("grazing", line, track.widths, grid=track.grid)
    assert not track.grid.is_free(line).all()
    path = through((8, 5), (22, 5), (22, 7), (2, 7), (2, 5), (8.2, 5))
    assert carry(grazing, path)[1, -1, 0] == 1


def test_a_slow_control_rate_loses_no_lap():
    env = make(
        "numba", ring(1.6, 1), (1.6, 0, np.pi / 2), 2.8, control_hz=1, action="speed", laps=2
    )
    infos = [env.step(np.array([0.55, 0.35]))[4] for _ in range(8)]
    assert infos[-1]["finished"] and not any(info["collision"] for info in infos)


@pytest.mark.parametrize(("yaw", "sign"), [(1, 1), (3, 1), (-1, -1), (-3, -1)])
@pytest.mark.parametrize("shift", [0, 0.5])
def test_a_start_at_a_crossing_is_on_the_road_that_it_faces_along(yaw, sign, shift):
    yaw *= np.pi / 4
    start = -shift * np.sin(yaw), shift * np.cos(yaw)
    env = make("numba", shortcut_tracks.eight()[0], (*start, yaw), action="speed")
    steps = [env.step(np.array([0, 0.2])) for _ in range(30)]
    driven = np.hypot(*(steps[-1][4]["pose"][:2] - start))
    assert sum(step[1] for step in steps) == pytest.approx(sign * driven, rel=0.03)


def test_a_start_off_the_road_is_paid_from_where_it_joins():
    track, _ = shortcut_tracks.dead_end()
    path = through((19.1, 3), (11, 3), (11, 5), (18, 5))  # it is on the road from x = 11.9
    assert carry(track, path)[2, -1, 0] == pytest.approx(6.1, abs=0.05)


@pytest.mark.parametrize("ahead", [0.1, 0.4, -0.3])
@pytest.mark.parametrize("grid_slot", ["first", "last"])
def test_the_start_line_is_at_the_leading_car(ahead, grid_slot):
    angles = 2 * np.pi * np.array([0, ahead])
    poses = np.column_stack([8 * np.cos(angles), 8 * np.sin(angles), angles + np.pi / 2])
    env = make_parallel(2, physics="numba", track=ring(), grid_slot=grid_slot)
    progress = [info["progress"] for info in env.reset(0, {"pose": poses})[1].values()]
    assert progress == pytest.approx([min(-ahead, 0), min(ahead, 0)], abs=1e-4)


@pytest.mark.parametrize("pose", [(9.4, 0, 1.57), (9.52, 0, 1.57), (0, 0, 0), (0, 8, 3.14)])
def test_a_start_in_a_wall_or_a_box_is_a_collision(physics, pose):
    box = [{"x": 0, "y": 8, "size": (1.5, 1, 0.4)}]
    _, reward, terminated, _, info = make(physics, ring(), pose, 2, obstacles=box).step((0, 1))
    assert terminated and info["collision"] and reward == -10


def test_a_car_in_a_wall_is_never_paid(physics):
    env = make(physics, ring(), (5, 0, np.pi / 2), 2, end_on_collision=False, action="speed")
    steps = [env.step(np.array([0.15, 0.25])) for _ in range(20)]
    assert [step[1] for step in steps] == [-10] + [0] * 19
    assert all(step[4]["collision"] for step in steps)


def test_a_start_speed_beyond_the_reverse_speed_is_refused():
    env = make("numba", ring(), car={"reverse_speed": 2})
    assert env.reset(options={"speed": -2})[1]["speed"] == pytest.approx(-2)
    with pytest.raises(InputError, match="reverse_speed of 2 m/s"):
        env.reset(options={"speed": -2.5})


def test_poses_that_could_be_for_envs_or_for_cars_get_a_notice(recwarn):
    poses = np.array([(8, 0, 1.5), (0, 8, 3)])
    envs = gym.make_vec("RayCarFast-v0", 2, track=ring(), opponents=1)
    with pytest.warns(Notice, match="one for each env"):
        assert envs.reset(options={"pose": poses})[1]["pose"] == pytest.approx(poses)
    assert envs.reset(options={"pose": poses[:, None]})[1]["pose"] == pytest.approx(poses)
    for given in poses[None], np.stack([poses, poses[::-1]]):
        envs.reset(options={"pose": given})
        placed = envs.get_state().arrays["reports"]["pose"]
        assert placed == pytest.approx(np.broadcast_to(given, (2, 2, 3)))
    assert not recwarn


def test_an_honest_lap_of_a_real_map_is_worth_its_length(slam_circuit):
    env = make("numba", slam_circuit, **options_of("ppo-lidar"))
    rewards, infos = drive(env, "ppo-lidar")
    assert infos[-1]["finished"]
    assert rewards.sum() == pytest.approx(env.track.length, abs=1)


def test_a_car_restored_behind_a_wall_from_its_place_is_paid_once_it_is_back():
    """The first release followed a car through walls, so its states may hold such a place."""
    env = make("numba", shortcut_tracks.dead_end()[0], (15, 5, 0), laps=None)
    state = env.get_state()
    state.arrays["cars"]["position"][..., 1] = state.arrays["reports"]["pose"][..., 1] = 3
    state.arrays["racers"]["last_on_road"][..., 1] = 3
    env.set_state(state)
    for point in through((15, 3), (11, 3), (11, 5), (18, 5))[:, 0]:
        env.race.batch.physics.cars["position"][0, 0, :2] = point
        info = env.step(np.zeros(2))[4]
    assert info["distance"] == pytest.approx(3, abs=0.01)
