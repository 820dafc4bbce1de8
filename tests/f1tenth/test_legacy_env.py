import copy
import pickle
from enum import Enum
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from raycar_gym import InputError, Notice
from raycar_gym.f1tenth import Integrator, LegacyF110Env

AHEAD = slice(535, 545)  # beams


def hold(env, action, steps):
    return [env.step(np.array(action, float)) for _ in range(steps)][-1]


def test_a_step_has_the_keys_and_types_of_the_main_branch(room):
    env = LegacyF110Env(map=room, map_ext=".png", integrator=Integrator.RK4)
    observation, reward, done, info = env.reset(np.array([(0, 0, -0.5), (2, 3, 0)]))
    scans = observation.pop("scans")
    assert [(scan.shape, scan.dtype) for scan in scans] == [((1080,), np.float64)] * 2
    assert observation.pop("ego_idx") == 0 and type(scans) is list
    for key, value in {"collisions": 0, "lap_times": 0.01, "lap_counts": 0}.items():
        np.testing.assert_array_equal(observation.pop(key), np.full(2, value, float), strict=True)
    assert observation == {
        "poses_x": pytest.approx([0, 2]),
        "poses_y": pytest.approx([0, 3]),
        "poses_theta": pytest.approx([2 * np.pi - 0.5, 0]),
        **{key: [0, 0] for key in ("linear_vels_x", "linear_vels_y", "ang_vels_z")},
    }
    assert {type(value) for value in observation.values()} == {list}
    assert reward == 0.01 and done is False and info["checkpoint_done"].tolist() == [False, False]
    assert env.unwrapped is env and (env.timestep, env.params["v_max"]) == (0.01, 20)


@pytest.mark.parametrize("lidar_dist", [0, 0.3])
def test_a_scan_is_the_distance_to_the_walls_with_a_centimetre_of_noise(in_room, lidar_dist):
    scan = hold(in_room((1, 2, 0), lidar_dist=lidar_dist), [(0, 0)], 1)[0]["scans"][0]
    angles = np.linspace(-2.35, 2.35, 1080)
    ways, origin = np.array([np.cos(angles), np.sin(angles)]), [[1 + lidar_dist], [2]]
    errors = scan - ((5 * np.sign(ways) - origin) / ways).min(axis=0)
    assert abs(errors.mean()) < 0.002 and errors.std() == pytest.approx(0.01, rel=0.1)


def test_the_noise_follows_the_seed_and_begins_again_at_each_reset(in_room):
    def scan(env):
        return env.reset([(0, 0, 0)])[0]["scans"][0].tolist()

    env, unseeded = in_room((0, 0, 0)), in_room((0, 0, 0), seed=None)
    assert scan(env) == scan(env) == scan(in_room((0, 0, 0), seed=12345))
    assert scan(env) != scan(in_room((0, 0, 0), seed=1)) and scan(unseeded) != scan(unseeded)


def test_a_car_stops_dead_at_a_wall_and_can_back_away(in_room):
    env = in_room((-4, 0, 0))
    env.sim.agents[0].state[3] = 20
    observation = next(s[0] for s in (hold(env, [(0, 20)], 1) for _ in range(99)) if s[2])
    assert observation["poses_x"][0] == pytest.approx(5 - 0.29, abs=0.01)
    assert observation["linear_vels_x"] == [0] and env.sim.agents[0].in_collision
    observation, _, done, _ = hold(env, [(0, -1)], 100)
    assert observation["poses_x"][0] < 4.2 and not done


@pytest.mark.parametrize("grip_limit", [True, False])
def test_no_commands_take_a_car_out_of_the_room(in_room, grip_limit):
    env = in_room((0, 0, 0), (1, 1, 1), grip_limit=grip_limit)
    for action in np.random.default_rng(0).uniform((-1, -15), (1, 30), (60, 2, 2)):
        hold(env, action, 50)
        assert np.abs(env.sim.agent_poses[:, :2]).max() < 5 and np.isfinite(env.sim.states).all()


def test_a_start_inside_a_wall_is_a_collision(in_room):
    assert in_room((5.25, 0, 0), (0, 0, 0)).collisions.tolist() == [1, 0]


def test_cars_see_each_other_and_pass_through_with_a_collision(in_room):
    env = in_room((0, 3, 0), (-2, 0, 0), (0, 0, 0))
    steps = [hold(env, [(0, 0), (0, 2), (0, 0)], 1) for _ in range(200)]
    assert steps[0][0]["scans"][1][AHEAD].mean() == pytest.approx(2 - 0.29, abs=0.01)
    for observation, _, done, _ in steps:
        overlap = abs(observation["poses_x"][1]) < 0.58
        assert observation["collisions"].tolist() == [0, overlap, overlap] and not done
    assert env.poses_x[1] > 1 and env.poses_x[2] == pytest.approx(0, abs=1e-6)


def test_only_the_egos_collision_ends_the_episode(in_room):
    observation, _, done, _ = hold(in_room((0, 0, 0), (5.25, 0, 0), ego_idx=1), [(0, 0)] * 2, 1)
    assert done and observation["ego_idx"] == 1


def test_it_ends_when_every_car_has_come_back_twice(in_room):
    env = in_room((-2, -2, 0), (2, 0, 0))
    steps = [env.step(np.array([(0.2, 2), (0.2, 1.5)]))]
    while not steps[-1][2]:
        steps.append(env.step(np.array([(0.2, 2), (0.2, 1.5)])))
    counts = np.array([step[0]["lap_counts"] for step in steps])
    finishes = 0.01 * ((counts >= 2).argmax(axis=0) + 2)  # the reset took a step too
    assert steps[-1][0]["lap_times"] == pytest.approx(finishes - 0.01)
    assert finishes[0] < finishes[1] == pytest.approx(env.current_time)
    second_lap = 0.01 * (counts[:, 0] == 1).sum()
    assert second_lap == pytest.approx(2 * np.pi / steps[-1][0]["ang_vels_z"][0], rel=0.03)
    assert steps[-1][3]["checkpoint_done"].all() and not env.collisions.any()
    assert env.reset([(-2, -2, 0), (2, 0, 0)])[0]["lap_counts"].tolist() == [0, 0]


def test_attributes_can_be_assigned_as_a_subclass_would(in_room):
    env = in_room((0, 0, 0))
    env.num_agents, env.timestep, env.params = 1, 0.01, {"v_max": 0.5}
    env.toggle_list, env.near_starts, env.current_time = np.full(1, 2), [True], 10
    for _ in range(20):
        observation, *_ = env.step([(0, 3)])
    assert observation["lap_counts"] == 1 and observation["lap_times"] == pytest.approx(10.2)
    assert observation["linear_vels_x"] == pytest.approx([0.5], abs=0.01)
    with pytest.raises(InputError, match=r"timestep is 0\.01"):
        env.timestep = 0.02


def test_a_state_can_be_kept_and_can_be_set(in_room):
    env = in_room((0, 0, 0))
    agent, kept = env.sim.agents[0], env.sim.agents[0].state
    hold(env, [(0, 2)], 10)
    assert kept[3] == 0 < agent.state[3]
    agent.state = [1, -1, 0, 3, np.pi / 2, 0, 0]
    hold(env, [(0, 3)], 10)
    assert agent.state == pytest.approx([1, -0.7, 0, 3, np.pi / 2, 0, 0], abs=1e-3)
    for part, value in (0, np.nan), (3, 100), (2, 2):
        good, agent.state[part] = agent.state[part], value
        with pytest.raises(InputError, match="state"):
            hold(env, [(0, 3)], 1)
        agent.state[part] = good


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_has_the_same_future_and_a_refused_step_changes_nothing(in_room, clone):
    env, action = in_room((0, 0, 0), (2, 1, 0)), [(0.2, 2), (0.1, 1)]
    hold(env, action, 20)
    twin = clone(env)
    for bad in [(0, 1), (np.nan, 1)], [0, 1], "fast":
        with pytest.raises(InputError, match="An action must"):
            env.step(bad)
    with pytest.raises(InputError, match=r"poses must have shape \(2, 3\)"):
        env.reset([(0, 0, 0)])
    np.testing.assert_equal(hold(env, action, 20), hold(twin, action, 20))


def test_update_map_changes_the_walls_at_once(in_room, small_room):
    env = in_room((0, 0, 0))
    hold(env, [(0, 1)], 5)
    env.update_map(f"{small_room}.yaml", ".png")
    assert hold(env, [(0, 0)], 1)[0]["scans"][0][AHEAD].mean() == pytest.approx(2, abs=0.03)
    assert hold(env, [(0, 3)], 150)[0]["poses_x"][0] == pytest.approx(2 - 0.29, abs=0.01)


def test_map_ext_picks_the_image_and_only_dark_cells_are_walls(room):
    grey = np.array(Image.open(f"{room}.png"))
    grey[:, 130:140], grey[:, 170:180] = 129, 128  # from x = 1 and from x = 3
    Image.fromarray(grey).save(f"{room}.pgm")
    for suffix, distance in (".png", 5), (".pgm", 3), ("pgm", 3):
        scan = LegacyF110Env(map=room, map_ext=suffix, num_agents=1).reset([(0, 0, 0)])[0]["scans"]
        assert scan[0][AHEAD].mean() == pytest.approx(distance, abs=0.02)
    yaml = Path(f"{room}.yaml")
    yaml.write_text(yaml.read_text().replace("negate: 0", "negate: 1"))
    with pytest.warns(Notice, match="negate is ignored"):
        LegacyF110Env(map=yaml)


def test_f1tenth_gyms_own_integrator_and_numpy_numbers_are_accepted(in_room):
    theirs = Enum("Integrator", "RK4 Euler")
    env = in_room((0, 0, 0), integrator=theirs.Euler, seed=np.int64(3), timestep=np.float32(0.25))
    assert hold(env, [(0, 0)], 1)[1] == 0.25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"map": "vegas"}, "'vegas' is only a name, and nothing is downloaded.*f1tenth_racetracks"),
        ({"map": "maps/gone"}, "maps/gone is not a map"),
        ({"map": "x" * 5000}, "only a name"),
        ({"map": 3}, "map must be a path"),
        ({"map": "hilly:1"}, "flat floor"),
        ({"map_ext": ".bmp"}, "map_ext='.bmp'.*names room.png"),
        ({"num_beams": 540}, "Unknown argument 'num_beams'"),
        ({"num_agents": 0}, "num_agents"),
        ({"ego_idx": 2}, "ego_idx"),
        ({"timestep": 0}, "timestep"),
        ({"integrator": "leapfrog"}, "integrator"),
        ({"grip_limit": "some"}, "grip_limit"),
        ({"params": [1]}, "params must be a dict"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(room, options, message):
    with pytest.raises(InputError, match=message):
        LegacyF110Env(**{"map": room} | options)


def test_it_must_be_reset_first(room):
    with pytest.raises(InputError, match="reset"):
        LegacyF110Env(map=room).step(np.zeros((2, 2)))
