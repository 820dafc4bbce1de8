import sys

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import Driver, InputError, Notice, load_driver, rollout

SOURCE = """
import raycar_gym

def left(observation):
    return 1.0, observation[0]

left.env_options = {"beams": 9}

class Right(raycar_gym.Driver):
    def act(self, observations):
        return -observations[:, :2]

def make_left():
    return left

number = 3
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "my_drivers.py").write_text(SOURCE)
    (tmp_path / "broken.py").write_text("def f(:")
    (tmp_path / "empty.zip").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("my_drivers", None)


@pytest.mark.parametrize("spec", ["my_drivers:left", "my_drivers.py:left", "my_drivers:make_left"])
def test_a_function_is_called_for_each_car(folder, spec):
    driver = load_driver(spec)
    assert (driver.name, driver.env_options) == (spec, {"beams": 9})
    assert driver.act(np.array([[0.25], [0.5]])).tolist() == [[1, 0.25], [1, 0.5]]


def test_a_class_is_called_for_the_batch(folder):
    assert load_driver("my_drivers:Right").act(np.ones((3, 4))).tolist() == [[-1, -1]] * 3


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("furthest_pixel", "Did you mean 'furthest-pixel'"),
        ("my_drivers:lfet", "Did you mean 'left'"),
        ("my_drivers:number", "3 is not a driver"),
        ("my_drivers.py", "my_drivers.py:NAME"),
        ("absent:drive", "Cannot import absent"),
        ("broken.py:f", "Cannot import .*broken.py"),
        ("runs/absent", "no driver file or run folder"),
        ("empty.zip", "is a pickle"),
        ("", "Unknown driver"),
    ],
)
def test_mistakes_are_named(folder, spec, message):
    with pytest.raises(InputError, match=message):
        load_driver(spec)


@pytest.mark.parametrize(
    ("answer", "message"), [(None, "two numbers"), ((1, 2, 3), "two numbers"), ((0, np.nan), "NaN")]
)
def test_a_bad_action_is_blamed_on_its_driver(answer, message):
    def reckless(_):
        return answer

    with pytest.raises(InputError, match=f"reckless .*{message}"):
        rollout(reckless, 1)


def test_a_zip_drives_as_its_model_does_but_only_when_asked(folder):
    from stable_baselines3 import PPO

    env = gym.make("RayCarFast-v0")
    model = PPO("MlpPolicy", env, seed=0, device="cpu")
    model.save("model.zip")
    with pytest.raises(InputError, match="--allow-pickle"):
        load_driver("model.zip")
    with pytest.warns(Notice, match="pickle"):
        driver = load_driver("model.zip", allow_pickle=True)
    driver.start(env.unwrapped.seats)
    rows = env.reset(seed=0)[0][None]
    np.testing.assert_array_equal(driver.act(rows), model.predict(rows, deterministic=True)[0])
    with pytest.raises(InputError, match="another observation"):
        rollout(driver, 1, beams=20)
    with pytest.raises(InputError, match="not a PPO"):
        load_driver("empty.zip", allow_pickle=True)


class Answering(Driver):
    def __init__(self, answer):
        self.answer = answer

    def act(self, observations):
        return self.answer


def race_against(driver):
    envs = gym.make_vec("RayCarFast-v0", 3, opponents=driver)
    envs.reset(seed=0)
    envs.step(np.zeros((3, 2)))
    return envs.get_state().arrays["cars"]


@pytest.mark.parametrize("use", [race_against, lambda driver: rollout(driver, 3)])
@pytest.mark.parametrize(
    ("answer", "cause"),
    [("left", "numbers"), (np.zeros((2, 3)), "shaped"), (np.full((3, 2), np.nan), "NaN")],
)
def test_a_bad_answer_is_refused_from_any_seat(use, answer, cause):
    with pytest.raises(InputError, match=cause):
        use(Answering(answer))


def test_an_opponent_may_answer_with_lists():
    listed, stacked = (race_against(Answering(kind([[0.5, 1]] * 3))) for kind in (list, np.array))
    assert np.array_equal(listed, stacked)


def test_a_driver_with_no_act_is_refused():
    with pytest.raises(InputError, match="Idle needs a method act"):
        load_driver(type("Idle", (Driver,), {}))
