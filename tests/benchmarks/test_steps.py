import sys
from contextlib import nullcontext

import numpy as np
import pytest
import typer
from PIL import Image

from benchmarks import steps, steps_peer
from benchmarks.steps_peer_process import peer_timer
from raycar_gym import UnavailableError, load_track

NOISY_PEER = """
import gymnasium as gym
print("a greeting")
gym.register("racetrack-v0", "gymnasium.envs.classic_control:CartPoleEnv")
"""


def test_prints_each_table_and_draws_the_chart(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(steps, "BATCHES", (1, 4))
    monkeypatch.setattr(steps, "ROLLOUTS", [{"driver": "follow-the-gap", "episodes": 1}])
    monkeypatch.setattr(steps, "peer_timer", lambda *_: nullcontext(lambda: 123.0))
    steps.main("warehouse", tmp_path / "steps.png", seconds=0.001, backend=["sweep"], runs=2)
    printed = capsys.readouterr().out
    rows = [*steps.SERIES, *steps_peer.PEERS, "`sweep`", "`--driver follow-the-gap --episodes 1`"]
    assert all(f"\n| {label} | " in printed for label in rows)
    assert "| 123 (123 to 123) |" in printed
    assert (tmp_path / "steps.png").stat().st_size > 10_000


def test_cases_take_turns_and_one_that_fails_is_left_out(capsys):
    def fail():
        raise UnavailableError("it broke")

    clock = iter(range(100)).__next__
    wanted = {"a": nullcontext(clock), "broken": nullcontext(fail), "b": nullcontext(clock)}
    assert steps.measure(wanted, 3) == {"a": [0, 2, 4], "b": [1, 3, 5]}
    assert capsys.readouterr().err.count("it broke") == 1


def test_a_figure_is_a_median_and_a_range():
    assert steps.spread([1_234_567, 19.44, 5678, 9000, 20]) == "5,680 (19.4 to 1,230,000)"


def test_a_ratio_compares_runs_of_the_same_turn():
    rates = {("peer", "f1tenth_gym"): [10, 20, 40], ("ours", "f1tenth_gym", "Numba"): [90, 40, 120]}
    assert "| 20 (10 to 40) | Numba | 90 (40 to 120) | 3 (2 to 9) |" in steps.markdown(rates)


def test_a_peer_runs_in_the_first_python_that_has_it(tmp_path, monkeypatch):
    (tmp_path / "highway_env.py").write_text(NOISY_PEER)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    bare = tmp_path / "python"
    bare.write_text("#!/bin/sh\necho missing highway_env\n")
    bare.chmod(0o755)
    track = load_track("warehouse")
    with peer_timer("highway-env", track, [str(bare), sys.executable], 0.001) as run:
        assert run() > 0 and run() > 0
    with pytest.raises(UnavailableError, match="python has no highway_env"):
        peer_timer("highway-env", track, [str(bare)], 0.001).__enter__()


def test_a_peer_that_fails_is_named_with_its_error():
    with pytest.raises(UnavailableError, match="unheard-of failed: KeyError"):
        peer_timer("unheard-of", load_track("warehouse"), [sys.executable], 0.001).__enter__()


def test_a_python_that_does_not_exist_is_refused(tmp_path):
    with pytest.raises(typer.BadParameter, match="is not a program"):
        steps.main(peer_python=[str(tmp_path / "python")])


def test_the_jax_map_has_thin_walls_and_its_top_row_first(tmp_path):
    occupied = np.ones((8, 8), bool)
    occupied[1:3, 2:5] = False
    layout = {"resolution": np.array(0.05), "origin": np.zeros(3), "centerline": np.eye(8, 2)}
    steps_peer.write_jax_map({"occupied": occupied} | layout, tmp_path / "local", 1)
    walls = np.zeros((8, 8), bool)
    walls[0:4, 1:6] = occupied[0:4, 1:6]
    assert np.array_equal(np.array(Image.open(tmp_path / "local/map.png"))[::-1] == 0, walls)
