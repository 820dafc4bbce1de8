"""What users print says what it is, in a line or two."""

import gymnasium as gym
import pytest

import raycar_gym


def test_an_env_shows_the_options_that_would_make_it_again():
    options = "track='harbour', physics='numba', car={'base': 'f1tenth', 'friction': 0.6}"
    envs = eval(f"gym.make_vec('RayCar-v0', 3, {options}, reward={{'time': -1}})")
    assert repr(envs) == f"RayCarVectorEnv(num_envs=3, {options}, reward={{'time': -1.0}})"
    assert eval(repr(envs.settings), {"VectorSettings": type(envs.settings)}) == envs.settings


def test_the_parts_of_an_env():
    env = gym.make("RayCarFast-v0", beams=12, observe="imu", opponents=1).unwrapped
    env.reset(seed=0)
    env.step([0, 0])
    motion = "speed=12:13, sideways_speed=13:14, yaw_rate=14:15, steering=15:16"
    assert repr(env.seats.layout) == f"Layout(scan=0:12, {motion}, action=16:18, imu=18:24)"
    assert repr(env.get_state()) == "State(worlds=1, cars=2, time=0.04 s)"


MAKERS = {
    "RayCarEnv(": lambda: gym.make("RayCarFast-v0", track=["meadow"] * 300).unwrapped,
    "cars=2": lambda: raycar_gym.make_parallel(2, physics="numba"),
    "num_envs=2": lambda: raycar_gym.make_sb3_vec(num_envs=2),
    "Seats(count=1": lambda: gym.make("RayCarFast-v0").unwrapped.seats,
    "Camera(96 x 96": lambda: gym.make("RayCarCamera-v0").unwrapped.cameras,
    "Agent('ppo-lidar'": lambda: raycar_gym.load_driver("ppo-lidar"),
    "'furthest-pixel'": lambda: raycar_gym.load_driver("furthest-pixel"),
    "max_range=30": lambda: raycar_gym.make_caster("march", raycar_gym.load_track("meadow").grid),
    "Lens(": lambda: raycar_gym.Lens.pinhole((64, 48), 1.5),
    "Ground(": lambda: raycar_gym.generate_track(0, hilly=True, length=40).ground,
    "RacingLine(": lambda: raycar_gym.plan_raceline("harbour"),
    "completed=1": lambda: raycar_gym.evaluate("pure-pursuit", episodes=1, physics="numba"),
    "episodes=2": lambda: raycar_gym.rollout("pure-pursuit", 2, time_limit=1),
}


@pytest.mark.parametrize("words", MAKERS)
def test_a_repr_is_short_and_has_no_address(words):
    text = repr(MAKERS[words]())
    assert words in text and len(text) < 300 and "0x" not in text and "\n" not in text
