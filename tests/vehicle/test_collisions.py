import gymnasium as gym
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from raycar_gym import Grid, Track
from raycar_gym.vehicle.car import load_car
from tests.driving import SMALL_CARS, chassis, hall, hold, make, shaped

HALF_LENGTH, HALF_WIDTH = 0.29, 0.155


def thin_walled(shape):
    """A room whose wall is one cell thick, with free space beyond it too."""
    rows, cols = np.abs(np.indices((161, 161)) - 80)
    reach = np.maximum(rows, cols) if shape == "square" else rows + cols
    grid = Grid(reach == 60, 0.05, (-4.025, -4.025, 0))
    return Track(shape, grid=grid, start_poses=[[0, 0, 0]])


@pytest.mark.parametrize("shape", ["square", "diamond"])
@pytest.mark.parametrize("slip", [0, np.pi / 2], ids=["head on", "sideways"])
@pytest.mark.parametrize("preset", SMALL_CARS)
def test_a_wall_one_cell_thick_stops_the_car_at_top_speed(physics, shape, slip, preset):
    car = load_car({"base": preset, "friction": 0.3})
    count, norm = 48, np.inf if shape == "square" else 1
    options = {"physics": physics, "track": thin_walled(shape), "end_on_collision": False}
    envs = gym.make_vec("RayCar-v0", count, car=car, **options)
    headings = np.linspace(0, 2 * np.pi, count, endpoint=False)
    offsets = np.random.default_rng(0).uniform(-0.5, 0.5, (count, 2))
    envs.reset(options={"pose": np.column_stack([offsets, headings + slip])})
    state = envs.get_state()
    state.arrays["cars"]["velocity"][:, 0, :2] = (
        car.top_speed * np.array([np.cos(headings), np.sin(headings)]).T
    )
    envs.set_state(state)
    touched = np.zeros(count, bool)
    for _ in range(50):
        infos = envs.step(np.tile([0, 1.0], (count, 1)))[4]
        touched |= infos["collision"]
        assert (np.linalg.norm(infos["pose"][:, :2], norm, axis=1) < 3).all()
    assert touched.all()


@pytest.mark.parametrize("scan", [{}, {"beams": 1, "max_range": 0.05}, {"fov": 0.1}])
def test_a_collision_means_contact_whatever_the_scan(physics, scan):
    env = make(physics, hall(8, 8, 0.05), (0, 4 - HALF_WIDTH - 0.01, 0), action="speed", **scan)
    for _ in range(500):
        *_, terminated, _, info = env.step(np.array([0, 0.05]))
        if terminated:
            break
    assert info["collision"]
    assert info["pose"][0] == pytest.approx(4 - HALF_LENGTH, abs=0.01)


def test_without_ending_the_car_scrapes_along_and_drives_on(physics):
    env = make(physics, hall(60, 2, 0.05), (-25, 0, 0.3), 3, end_on_collision=False, action="speed")
    steps = [env.step(np.array([0.1, 0.5])) for _ in range(125)]
    assert not any(step[2] for step in steps)
    assert sum(step[4]["collision"] for step in steps) > 20
    x, y, _ = steps[-1][4]["pose"]
    assert x > -9 and y < 1 - HALF_WIDTH + 0.02


@pytest.mark.parametrize("shape", ["box", "cone"])
def test_an_obstacle_stops_the_car_where_the_scan_saw_it(physics, shape):
    obstacle = {"shape": shape, "x": 3, "y": 0, "size": (0.4, 0.4, 0.3)}
    env = make(physics, hall(), obstacles=[obstacle], beams=1, end_on_collision=False)
    assert env.reset()[0][0] * 30 == pytest.approx(2.8, abs=1e-3)
    records = hold(env, (0, 0.1), 3)
    assert records["touched"].any()
    assert records[-1]["position"][0] == pytest.approx(2.8 - HALF_LENGTH, abs=0.02)


@pytest.mark.parametrize(("shape", "y"), [("box", 3.72), ("cone", 3.85)])
def test_landing_on_an_obstacle_does_not_push_the_car_through_the_wall(physics, shape, y):
    count, chance = 2000 if physics == "numba" else 20, np.random.default_rng(0)
    options = {"physics": physics, "obstacles": [{"shape": shape, "x": 0, "y": y, "yaw": 0.6}]}
    room = hall(8, 8, 0.05)
    envs = gym.make_vec("RayCar-v0", count, track=room, end_on_collision=False, **options)
    envs.reset(options={"pose": chance.uniform((-0.4, 3.5, -3), (0.4, 3.8, 3), (count, 3))})
    state = envs.get_state()
    state.arrays["cars"]["position"][..., 2] += 0.35
    envs.set_state(state)
    actions = chance.uniform((-1, 1), 1, (count, 2))
    assert max(envs.step(actions)[4]["pose"][:, 1].max() for _ in range(25)) < 3.9


def test_the_car_passes_over_an_obstacle_lower_than_its_floor(physics):
    env = make(physics, hall(), speed=2, obstacles=[{"x": 1, "y": 0, "size": (0.1, 0.1, 0.01)}])
    records = hold(env, (0, 0), 1)
    assert records[-1]["position"][0] > 1.8 and not records["touched"].any()


def test_a_nose_first_landing_does_not_snag_between_the_grounds_triangles(physics):
    track = shaped(lambda x, y: -0.02 * x, spacing=0.15)
    envs = gym.make_vec("RayCar-v0", 24, physics=physics, track=track)
    poses = np.random.default_rng(0).uniform(-0.5, 0.5, (24, 3))
    envs.reset(options={"pose": poses, "speed": 6})
    state = envs.get_state()
    cars = state.arrays["cars"][:, 0]
    cars["position"][:, 2] += 0.3
    cars["orientation"] = Rotation.from_euler("ZY", [(yaw, 0.5) for yaw in poses[:, 2]]).as_quat()
    envs.set_state(state)
    infos = [envs.step(np.zeros((24, 2)))[4] for _ in range(15)][-1]
    assert infos["speed"].min() > 5


pedals = st.sampled_from([-1.0, 0.0, 1.0]) | st.floats(-1, 1)
plans = st.lists(st.tuples(pedals, pedals, st.integers(1, 30)), min_size=3, max_size=12)


@pytest.fixture(scope="module", params=["bullet", "numba"])
def tumbler(request):
    env = make(request.param, "highlands", obstacles=5, randomize=True, end_on_collision=False)
    rings = shapely.polygonize(shapely.linestrings(env.track.outline.reshape(-1, 2, 2))).geoms
    return env, next(ring for ring in rings if ring.interiors)


@given(plan=plans, seed=st.integers(0, 2**32))
def test_any_actions_keep_the_state_finite_bounded_and_on_the_road(tumbler, plan, seed):
    env, road = tumbler
    env.reset(seed=seed)
    for steer, pedal, steps in plan:
        for _ in range(steps):
            observation, reward, _, _, info = env.step(np.array([steer, pedal]))
            assert observation in env.observation_space and abs(reward) < 11
            assert shapely.contains_xy(road, *info["pose"][:2])
        assert np.linalg.norm(chassis(env)["velocity"]) < 12
        assert np.linalg.norm(chassis(env)["spin"]) < 60


def test_reversing_at_full_lock_is_a_steady_circle(physics):
    records = hold(make(physics, hall(), laps=None), (1, -1), 30)
    assert np.abs(records["position"]).max() < 6
    assert np.linalg.norm(records["velocity"], axis=1).max() < 3.3
    assert records[-1]["spin"][2] < 0
