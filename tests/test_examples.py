import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import raycar_gym
from examples import curriculum, localisation, own_reward, stable_baselines

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run_example(monkeypatch, tmp_path, capsys):
    """Run a script in an empty folder; gives what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize("name", ["blind_corner.py", "cameras.py", "views.py"])
def test_an_example_draws_its_picture(run_example, name, tmp_path):
    run_example(name)
    (picture,) = tmp_path.iterdir()
    assert np.std(Image.open(picture)) > 10


def test_self_play_improves(run_example):
    returns = [float(line.split()[-1]) for line in run_example("self_play.py", "30").splitlines()]
    assert np.mean(returns[-10:]) > np.mean(returns[:5]) + 10


def test_the_example_drivers_lap(run_example):
    assert run_example("own_driver.py").count("2 of 2 laps") == 2


def test_the_filter_keeps_up_where_odometry_drifts_away(tmp_path, capsys):
    localisation.main(particles=200, plot=tmp_path / "error.png")
    odometry, filtered = map(float, re.findall(r"mean error ([\d.]+)", capsys.readouterr().out))
    assert filtered < 0.1 < 1 < odometry
    assert (tmp_path / "error.png").stat().st_size > 10_000


def test_plain_stable_baselines_improves_and_can_be_scored(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    stable_baselines.main(12_000)
    before, after = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert after > before + 5
    result = raycar_gym.rollout(stable_baselines.MODEL, 8, allow_pickle=True, time_limit=20)
    assert result.summary()["mean_reward"] > before + 5


def test_the_curriculum_changes_the_env_that_is_being_trained_in(monkeypatch):
    monkeypatch.setattr(curriculum, "PASS_MARK", 0)
    monkeypatch.setattr(curriculum, "EPISODES_PER_REVIEW", 20)
    settings = curriculum.main(16_000)
    assert settings.car.friction == 0.6 and len(set(settings.track_weights)) > 1


def test_ones_own_term_counts_towards_the_reward(capsys):
    own_reward.main()
    sums = dict(line.split() for line in capsys.readouterr().out.splitlines())
    total, terms = float(sums.pop("total")), {name: float(value) for name, value in sums.items()}
    assert terms["speeding"] < 0 and terms["slip"] < 0 and terms["lap"] == 10
    assert total == pytest.approx(sum(terms.values()), abs=0.03)
