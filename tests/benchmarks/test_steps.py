import sys

from benchmarks import steps
from raycar_gym import load_track


def test_prints_each_series_and_draws_the_chart(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(steps, "BATCHES", (1, 4))
    monkeypatch.setattr(steps, "peer_rates", lambda *_: {"a peer": 123.0})
    steps.main("warehouse", tmp_path / "steps.png", seconds=0.001, backend=["sweep"])
    printed = capsys.readouterr().out
    assert all(label in printed for label in [*steps.SERIES, "sweep", "a peer"])
    assert (tmp_path / "steps.png").stat().st_size > 10_000


def test_a_peer_that_fails_is_named_and_left_out(monkeypatch, capsys):
    monkeypatch.setattr(steps.steps_peer, "PEERS", {"unheard-of": None})
    assert steps.peer_rates(load_track("warehouse"), sys.executable, 0.001) == {}
    assert "unheard-of failed" in capsys.readouterr().err
