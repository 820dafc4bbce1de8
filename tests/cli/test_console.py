"""What the command shows while it compiles."""

import io

import pytest
from rich.console import Console

from raycar_gym.cli import console
from raycar_gym.support import compile_progress
from raycar_gym.support.jit import inline, kernel


@inline
def doubled(x):
    return 2 * x


@pytest.fixture(autouse=True)
def nothing_compiled(tmp_path, monkeypatch):
    monkeypatch.setenv("RAYCAR_CACHE", str(tmp_path))
    monkeypatch.setattr(compile_progress, "_needed", set())
    monkeypatch.setattr(compile_progress, "_done", set())


def test_a_log_gets_one_notice_and_then_counts(capsys, monkeypatch):
    monkeypatch.setattr(console, "_QUIET_SECONDS", -1)
    with console.compiling_shown():
        assert kernel(lambda x: doubled(x) + 1)(1) == 3
        assert kernel(lambda x: doubled(x) + 2)(1) == 4
    notice, *counts = capsys.readouterr().err.splitlines()
    assert notice.startswith("Compiling for this machine")
    assert [*dict.fromkeys(counts)] == [
        f"Functions compiled: {count}" for count in ("0 of 2", "1 of 2", "2 of 3")
    ]


def test_a_terminal_gets_a_bar_beside_any_other_until_all_is_compiled(monkeypatch):
    terminal = Console(file=io.StringIO(), force_terminal=True)
    monkeypatch.setattr(console, "err", terminal)
    monkeypatch.setattr(console._bars.live, "console", terminal)
    with console.compiling_shown(), console.progress("Laps", 2):
        compile_progress.note_needed(doubled.py_func)
        assert [task.description for task in console._bars.tasks] == ["Laps", "Functions compiled"]
        compile_progress.note_done(doubled.py_func)
        assert [task.description for task in console._bars.tasks] == ["Laps"]
    assert not console._bars.live.is_started and not compile_progress.watchers
