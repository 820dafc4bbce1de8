"""Fits to other people's logs, judged in the env on runs that the fit never read."""

import numpy as np
import pytest

import raycar_gym
from benchmarks.fitting import replay_errors, root_mean_square
from raycar_gym.fit.logs.log_files import read_logs
from raycar_gym.fit.replay import replay_steering
from raycar_gym.fit.stretches import cut_stretches
from raycar_gym.vehicle.car import load_car

TARGETS = {"zurich": 0.20, "poznan_grippy": 0.45, "poznan_slippery": 0.50}  # rad/s
FITTED = {"zurich": ["run2"], "poznan_grippy": ["run1", "run7"], "poznan_slippery": ["run1"]}


def preset(name):
    return name.replace("_", "-")


@pytest.mark.parametrize("name", TARGETS)
def test_a_fit_predicts_the_runs_left_out(logs, name):
    fitted = [logs / name / f"{run}.csv" for run in FITTED[name]]
    left_out = sorted({*(logs / name).glob("*.csv")} - {*fitted})
    car = raycar_gym.fit_car(fitted, logs / name / "known.toml").car
    assert root_mean_square(replay_errors(car, left_out)) < TARGETS[name]

    # Nor does it spin when those runs are mirrored, and driven a tenth faster.
    log = cut_stretches([run for log in read_logs(left_out) for run in log.runs])
    harder = log._replace(steer=-log.steer, speed=1.1 * log.speed)
    assert np.min(replay_steering([load_car(car)], harder).speed) > 0


@pytest.mark.parametrize("name", TARGETS)
def test_a_preset_follows_its_logs(logs, name):
    assert root_mean_square(replay_errors(preset(name), [logs / name])) < TARGETS[name]


@pytest.mark.parametrize("name", TARGETS)
def test_a_preset_laps_at_the_default_rates_when_randomised(name):
    [score] = raycar_gym.evaluate("follow-the-gap", "meadow", 1, car=preset(name), randomize=True)
    assert score.completed == 1
