import numpy as np
import pytest

from raycar_gym import Notice
from raycar_gym.fit.logs.runs import make_runs
from raycar_gym.fit.logs.signals import Signal

pytestmark = pytest.mark.filterwarnings("error")

TIMES = np.arange(1000) / 100
CIRCLING = {"steer": 0.2, "speed": 3.0, "yaw_rate": 1.5, "sideways_speed": -0.1, "target_speed": 3}


def only_run(columns):
    [run] = make_runs({name: Signal(TIMES, each + 0 * TIMES) for name, each in columns.items()})
    return run


def circle(yaw):
    return {"steer": 0.2, "x": 2 * np.sin(yaw), "y": -2 * np.cos(yaw), "yaw": yaw}


def test_a_pose_that_is_repeated_until_the_next_gives_a_steady_speed():
    run = only_run(circle(1.5 * TIMES[::10].repeat(10)))
    assert run.speed == pytest.approx(3, rel=0.03)
    assert run.yaw_rate == pytest.approx(1.5, rel=0.03)


def test_a_stop_is_not_taken_for_a_gap_in_the_poses():
    run = only_run(circle(1.5 * (TIMES.clip(max=4) + TIMES.clip(min=6))))
    assert run.speed[210:290] == pytest.approx(0, abs=1e-9)
    assert run.speed[310:] == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize("name", CIRCLING)
def test_one_impossible_reading_is_skipped(name):
    run = only_run(CIRCLING | {name: np.where(TIMES == 5, 65535, CIRCLING[name])})
    assert getattr(run, name) == pytest.approx(CIRCLING[name])


@pytest.mark.parametrize("name", ["sideways_speed", "target_speed"])
def test_an_optional_signal_that_soon_ends_does_not_end_the_run(name):
    with pytest.warns(Notice, match=f"{name} is missing from most"):
        run = only_run(CIRCLING | {name: np.where(TIMES < 2, 1, np.nan)})
    assert len(run.speed) == 500
    assert np.isnan(getattr(run, name)).all()
