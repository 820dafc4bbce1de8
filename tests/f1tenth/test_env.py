import itertools

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError, Notice, UnavailableError
from raycar_gym.f1tenth import F110Env

KINEMATIC = ["pose_x", "pose_y", "delta", "linear_vel_x", "pose_theta"]


def test_the_original_observation_is_float32_arrays(floor):
    env = F110Env(config={"map": floor})
    env.reset(seed=0)
    observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
    assert observation in env.observation_space and observation.pop("ego_idx") == 0
    assert {value.dtype for value in observation.values()} == {np.dtype(np.float32)}
    assert observation.pop("scans").shape == (2, 1080)
    assert list(observation) == [
        *("poses_x", "poses_y", "poses_theta", "linear_vels_x", "linear_vels_y", "ang_vels_z"),
        *("collisions", "lap_times", "lap_counts"),
    ]
    assert observation["lap_times"] == pytest.approx(env.lap_times - 0.01)  # a step late, as there
    assert (reward, terminated, truncated, list(info)) == (0.01, False, False, ["checkpoint_done"])
    assert env.reset()[0]["lap_times"].tolist() == [0, 0]


@pytest.mark.filterwarnings("ignore:.*Casting input x")
@pytest.mark.parametrize(
    ("kind", "more"),
    [
        ("kinematic_state", []),
        ("dynamic_state", ["ang_vel_z", "beta"]),
        ("frenet_dynamic_state", ["ang_vel_z", "beta", "linear_vel_y"]),
        ("features", ["scan", "collision", "lap_time", "lap_count"]),
    ],
)
def test_features_are_those_of_each_cars_state(floor, kind, more):
    features = {"features": KINEMATIC + more} if kind == "features" else {}
    env = F110Env({"map": floor, "observation_config": {"type": kind, **features}})
    env.reset(seed=0)
    observation = [env.step([(0, 1), (0.3, 2)])[0] for _ in range(50)][-1]
    assert list(observation) == env.agent_ids == ["agent_0", "agent_1"]
    assert observation in env.observation_space
    x, y, delta, speed, yaw, yaw_rate, slip = env.sim.agents[1].state
    expected = dict(zip(KINEMATIC, (x, y, delta, speed * np.cos(slip), yaw), strict=True))
    expected |= {"ang_vel_z": yaw_rate, "beta": slip, "linear_vel_y": speed * np.sin(slip)}
    expected |= {"scan": env.sim.agent_scans[1], "collision": 0, "lap_time": 0.5, "lap_count": 0}
    assert sorted(observation["agent_1"]) == sorted(KINEMATIC + more) and slip > 0.05
    for name, value in observation["agent_1"].items():
        assert value == pytest.approx(expected[name], rel=1e-5), name
        assert type(value) is {"scan": np.ndarray, "collision": int}.get(name, np.float32)


@pytest.mark.parametrize(
    ("line", "place", "order"),
    list(itertools.product(("rl", "cl"), ("grid", "random"), ("static", "random"))),
)
def test_reset_strategies(floor, line, place, order):
    config = {"type": f"{line}_{place}_{order}", "min_dist": 1.0, "max_dist": 2.0}
    env = F110Env({"map": floor, "num_agents": 3, "reset_config": config})
    poses = np.array([env.reset(seed) and env.sim.agent_poses for seed in [*range(20), 0]])
    assert (poses[0] == poses[-1]).all()
    places = poses[..., :2] @ (1, 1j)
    assert abs(abs(places) - 3) == pytest.approx(1 / 3 if line == "cl" else 0, abs=0.01)
    assert np.exp(1j * poses[..., 2]) == pytest.approx(1j * places / abs(places), abs=0.03)
    gaps = 3 * np.angle(places[:, 1:] / places[:, :-1])
    assert ((gaps > 0.85) & (gaps < 2.05)).all() == (order == "static")
    assert (3 * abs(np.angle(places)).min(axis=1) < 1).all() == (place == "grid")


def test_configure_changes_what_it_names_and_a_refusal_changes_nothing(floor, room):
    env = F110Env({"map": floor, "params": {"mu": 0.9}})
    env.reset(seed=0)
    env.configure({"params": {"v_max": 15}, "observation_config": {"type": "kinematic_state"}})
    assert env.action_space.high[1].tolist() == pytest.approx([0.4189, 15])
    assert (env.sim.agents[1].params["mu"], env.config["params"]["v_max"]) == (0.9, 15)
    assert list(env.step(np.zeros((2, 2)))[0]["agent_0"]) == KINEMATIC
    with pytest.warns(Notice, match="steering_speed"):
        env.configure({"control_input": "accl"})
    assert env.action_space.low[0].tolist() == pytest.approx([-3.2, -9.51])
    with pytest.raises(InputError, match="only a name"):
        env.configure({"control_input": ["speed", "steering_angle"], "map": "Monza"})
    assert env.track is floor and env.config["control_input"] == "accl"
    env.configure({"control_input": ("speed", "steering_angle"), "num_agents": 1, "map": room})
    assert list(env.reset(options={"poses": np.array([(5.2, 0, 0)])})[0]) == ["agent_0"]
    assert env.collisions.all() and F110Env.default_config()["params"]["mu"] == 1.0489


def test_update_map_moves_the_track_and_the_starts(floor):
    env = F110Env({"map": floor})
    env.update_map("speedway")
    observation, _ = env.reset(seed=0)
    s, ey, _ = env.track.cartesian_to_frenet(*env.sim.agent_poses[0])
    assert env.track.spec.name == "speedway" and 0 <= s < 1 and abs(ey) < 0.01
    assert 0.5 < observation["scans"][0].min() < 2


def test_pure_pursuit_drives_two_laps():
    env = gym.wrappers.RecordEpisodeStatistics(F110Env({"map": "speedway", "num_agents": 1}))
    line = env.unwrapped.track.raceline
    points, (observation, info), done = line.xs + 1j * line.ys, env.reset(seed=0), False
    while not done:
        here = observation["poses_x"][0] + 1j * observation["poses_y"][0]
        aim = points[(abs(points - here).argmin() + 10) % line.n] - here
        curvature = 2 * (aim * np.exp(-1j * observation["poses_theta"][0])).imag / abs(aim) ** 2
        observation, _, done, _, info = env.step([(np.arctan(0.33 * curvature), 3)])
    assert info["checkpoint_done"].all()
    assert info["episode"]["r"] == pytest.approx(2 * line.length / 3, rel=0.02)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"map": "Spielberg"}, "github.com/f1tenth/f1tenth_racetracks"),
        ({"model": "ks"}, "model='ks'"),
        ({"lidar_dist": 0.1}, "config key 'lidar_dist'"),
        ({"params": None}, "params must be a dict"),
        ({"control_input": ["steering_angle", "speed"]}, r"control_input\[0\]"),
        ({"control_input": 2}, "control_input"),
        ({"observation_config": {"type": "rl"}}, "observation_config.*'rl'"),
        ({"observation_config": {"type": "features"}}, "needs a list of features"),
        ({"observation_config": {"type": "features", "features": ["z"]}}, "feature 'z'"),
        ({"reset_config": {"type": "map_random_static"}}, "reset_config.*map_random_static"),
        ({"reset_config": {"min_dist": 3}}, "min_dist"),
        ({"reset_config": {"type": "rl_random_static", "start_width": 2}}, "start_width"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(floor, config, message):
    with pytest.raises(InputError, match=message):
        F110Env({"map": floor} | config)


def test_other_mistakes_are_named(room):
    with pytest.raises(TypeError, match="argument 'num_agents'"):
        F110Env(num_agents=1)
    env = F110Env({"map": room})
    with pytest.raises(InputError, match="room has no lap to start on"):
        env.reset()
    with pytest.raises(InputError, match="Did you mean 'poses'"):
        env.reset(options={"pose": np.zeros((2, 3))})
    assert env.render() is None


def test_callbacks_draw_in_world_metres_about_the_ego_car(floor):
    env = F110Env({"map": floor, "num_agents": 1}, render_mode="rgb_array")
    env.add_render_callback(floor.raceline.render_waypoints)
    env.add_render_callback(lambda e: e.render_points(np.array([(3, 5)]), (255, 0, 0), size=3))
    env.add_render_callback(lambda e: e.render_lines(np.empty((0, 2)), color="red"))
    env.reset(options={"poses": [(1, 1, 0)]})
    picture, per_metre = env.render(), 800 / (28 * 0.58)
    assert picture.shape == (800, 800, 3) and picture.dtype == np.uint8

    def pixels(colour):
        rows, columns = np.nonzero((picture == colour).all(axis=2))
        return (columns - 400 + 1j * (400 - rows)) / per_metre + (1 + 1j)

    assert pixels((255, 0, 0)).mean() == pytest.approx(3 + 5j, abs=0.05)
    assert abs(pixels((0, 128, 0))) == pytest.approx(3, abs=0.06)
    assert np.ptp(np.angle(pixels((0, 128, 0)))) > 6
    env.add_render_callback(lambda e: e.batch)
    with pytest.raises(AttributeError, match=r"no 'batch'.*render_points"):
        env.render()


def test_the_legacy_env_opens_a_window_or_says_that_it_cannot(in_room, monkeypatch):
    pygame = pytest.importorskip("pygame")
    env, calls = in_room((0, 0, 0)), []
    env.add_render_callback(calls.append)
    pygame.display.quit()
    monkeypatch.setenv("SDL_VIDEODRIVER", "missing")
    with pytest.raises(UnavailableError, match="Cannot open a window"):
        env.render()
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    assert env.render(mode="human") is None and calls == [env.renderer]
    env.close()
