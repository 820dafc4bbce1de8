"""`raycar eval`, `rollout`, `demo` and `doctor`."""

import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import minari
import numpy as np
import pytest
from PIL import Image

from raycar_gym import UnavailableError, evaluate, load_track, save_track
from raycar_gym.support.cache import cache_folder

FAST = "--physics numba --backend sweep"


def test_eval_gives_the_same_figures_as_json_csv_and_a_table(raycar):
    line = f"eval --driver raceline --driver follow-the-gap --track meadow --track serpent {FAST}"
    scores = evaluate(["raceline", "follow-the-gap"], ["meadow", "serpent"], physics="numba")
    assert json.loads(raycar(f"{line} --json")[1]) == [score.as_dict() for score in scores]
    rows = csv.DictReader(raycar(f"{line} --csv")[1].splitlines())
    assert [float(row["mean_lap_time"]) for row in rows] == [s.mean_lap_time for s in scores]
    for text, score in zip(raycar(line)[1].splitlines()[2:], scores, strict=True):
        assert text.split()[:4] == [
            score.driver,
            score.track,
            "10/10",
            f"{score.mean_lap_time:.2f}",
        ]


def test_a_name_stays_text_in_a_csv_a_table_and_a_plot(raycar):
    save_track(load_track("warehouse"), "=[red]$_$")
    line = f"eval --track '=[red]$_$' --episodes 1 {FAST}"
    assert next(csv.DictReader(raycar(f"{line} --csv")[1].splitlines()))["track"] == "'=[red]$_$"
    assert raycar(f"{line} --plot '[red]$_$.png'")[2].endswith("Wrote [red]$_$.png\n")


def test_the_plot_marks_crashes_and_only_crashes(raycar):
    def red_pixels(driver):
        assert raycar(f"eval --driver {driver} --episodes 2 --plot a.png {FAST}")[0] == 0
        with Image.open("a.png") as picture:
            return (np.asarray(picture.convert("RGB")) == (255, 0, 0)).all(axis=-1).sum()

    assert red_pixels("furthest-pixel-naive") > 10 and red_pixels("furthest-pixel") == 0


def test_eval_reports_a_race(raycar):
    line = f"eval --opponents 1 --opponents raceline --laps 1 --episodes 1 {FAST}"
    assert json.loads(raycar(f"{line} --json")[1])[0]["wins"] == 0
    assert "overtakes" in raycar(line)[1]


def test_rollout_takes_any_env_option(raycar):
    line = f"rollout --episodes 7 --set max_episode_steps=5 --set reward.time=100 {FAST}"
    summary = json.loads(raycar(f"{line} --set reward.progress=0 --json")[1])
    assert summary["steps"] == 35 and summary["mean_reward"] == pytest.approx(100 * 5 / 25)
    assert "steps/s (35 in" in raycar(line)[1]


@pytest.mark.parametrize(("number", "workers"), [(signal.SIGINT, 2), (signal.SIGTERM, 1)])
def test_a_signal_ends_a_rollout_and_keeps_its_episodes(tmp_path, number, workers):
    line = f"-m raycar_gym rollout --episodes 99999 --num-envs 4 --workers {workers} --json {FAST}"
    command = [sys.executable, *line.split(), "--set", "time_limit=1", "--record", tmp_path]
    root = Path(__file__).parents[3]
    with subprocess.Popen(command, cwd=root, stdout=-1, stderr=-1, text=True) as process:
        while not (tmp_path / "data").exists():
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.1)
        process.send_signal(number)
        out, err = process.communicate(timeout=60)
    assert process.returncode == 130 and "Traceback" not in err
    assert 0 < json.loads(out)["episodes"] == len(list(minari.MinariDataset(tmp_path / "data")))


def test_demo_prints_lap_times_and_draws_them(raycar):
    status, out, _ = raycar("demo --track warehouse")
    assert status == 0 and out.startswith("furthest-pixel lapped warehouse in ")
    assert Path("demo.png").stat().st_size > 10_000


def test_doctor_and_demo_explain_a_missing_opengl(raycar, monkeypatch):
    status, out, _ = raycar("doctor")
    assert status == 0 and "ok       depth_row" in out

    def refuse():
        raise UnavailableError("Install EGL.")

    monkeypatch.setattr("raycar_gym.gl.context.renderer", refuse)
    assert "missing  OpenGL            Install EGL." in raycar("doctor")[1]
    status, _, err = raycar("demo --track warehouse")
    assert status == 0 and "Note: The baseline will see through sweep" in err


def test_a_fault_in_a_users_driver_is_located_in_one_line(raycar, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text("def drive(observation):\n    return 1 / 0\n")
    status, _, err = raycar(f"eval --driver mine.py:drive {FAST}")
    assert status == 1 and err.endswith("mine.py, line 2: division by zero\n")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("eval --track nowhere.yaml", "nowhere.yaml"),
        ("eval --driver racelin", "Did you mean 'raceline'"),
        ("eval --backend swep", "Did you mean 'sweep'"),
        ("eval --episodes 0", "episodes"),
        ("eval --json --csv", "one of"),
        ("eval --plot lines.doc", ".png"),
        ("eval --video a.gif --set view=top", "with --view"),
        ("eval --opponents 99", "opponents"),
        ("eval --set beams", "NAME=VALUE"),
        ("eval --set seed=1", "Unknown option 'seed'"),
        ("eval --set track=meadow", "--track"),
        ("eval --backend gpu --set backend=march", "twice"),
        ("rollout --env CartPole-v1", "RayCarFast-v0"),
        ("rollout --workers 0", "workers"),
        ("rollout --overwrite", "--record"),
        (f"rollout --ray nonsense {FAST}", "HOST:PORT"),
        ("demo --plot .", "folder"),
    ],
)
def test_a_mistake_gets_one_line(raycar, line, message):
    status, out, err = raycar(line)
    assert (status, out) == (1, "")
    assert err.splitlines()[-1].startswith("Error: ") and message in err


@pytest.mark.parametrize(
    "line",
    [
        "track show meadow_map.yaml -o meadow_map.png",
        "track show bare.png --resolution 0.05 -o ./bare.png",
        "eval --track meadow_map.yaml --plot meadow_map.png",
        "demo --plot meadow_map.png",
    ],
)
def test_a_picture_never_replaces_a_map(raycar, line):
    save_track(load_track("meadow"), ".")
    image = Path("meadow_map.png").read_bytes()
    Path("bare.png").write_bytes(image)
    status, _, complaint = raycar(line)
    assert (status, "part of a map" in complaint) == (1, True)
    assert Path("meadow_map.png").read_bytes() == Path("bare.png").read_bytes() == image


def test_pictures_go_to_the_home_folder_and_may_be_redrawn(raycar, tmp_path, monkeypatch):
    monkeypatch.setenv("RAYCAR_CACHE", str(cache_folder()))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    save_track(load_track("meadow"), "home")
    for line in "track show meadow --out=", f"eval {FAST} --episodes 1 --plot=":
        assert raycar(f"{line}~/map.png")[0] == 0
    assert Path("home/map.png").exists()
    assert not Path("~").exists()


@pytest.mark.parametrize(
    "line", ["track export meadow -o", "track show meadow -o", "eval --plot", "rollout --record"]
)
def test_every_command_names_a_folder_that_it_cannot_write_in(raycar, line):
    Path("taken").touch()
    status, _, complaint = raycar(f"{line} taken/laps.png")
    assert (status, "taken is not a writable folder" in complaint) == (1, True)
