import json
import signal
import subprocess
import sys
import tomllib

import pytest

RECIPE = """
steps = 1024
cars = 8
hidden = [8]
ppo.n_steps = 32
env.track = "meadow"
evaluation = { every = 256, episodes = 1, env.max_episode_steps = 10 }
"""


@pytest.fixture(autouse=True)
def small_recipe(tmp_path):
    (tmp_path / "small.toml").write_text(RECIPE)


@pytest.mark.parametrize("blow", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_run_resumes_and_its_agent_exports(raycar, blow, tmp_path):
    command = [sys.executable, "-m", "raycar_gym", "train", "small.toml", "--out", "run"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("256 steps"))
        process.send_signal(blow)
        last_words = process.stderr.read()
    assert process.returncode == (130 if blow == signal.SIGTERM else -blow)
    assert ("raycar train --resume --out run" in last_words) == (blow == signal.SIGTERM)

    code, _, said = raycar("train --resume --out run")
    assert code == 0
    assert "\n256 steps" not in said
    rounds = json.loads((tmp_path / "run/history.json").read_text())["rounds"]
    assert [row["steps"] for row in rounds] == [0, 256, 512, 768, 1024]
    assert raycar("export run --out car.onnx")[0] == 0
    assert (tmp_path / "car.onnx").exists()

    code, _, said = raycar("train small.toml --seed 5 --resume --out run")
    assert code == 1
    assert "another recipe" in said


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("train nothing.toml", "no file nothing.toml"),
        ("train pop", "Did you mean 'ppo'"),
        ("train --resume", "no checkpoint to resume"),
        ("train --steps 0", "steps: should be greater"),
        ("train small.toml --track nowhere.yaml", "nowhere.yaml"),
        ("train small.toml --out small.toml", "overwrite"),
        ("train fine-tune", "--start-from"),
        ("export furthest-pixel", "Unknown agent"),
        ("export ppo-lidar --out small.toml", "must end in .onnx"),
    ],
)
def test_a_mistake_gets_one_error_and_leaves_nothing(raycar, command, cause, tmp_path):
    code, _, said = raycar(command)
    assert code == 1
    assert cause in said
    assert [path.name for path in tmp_path.iterdir()] == ["small.toml"]


def test_set_changes_the_recipe_and_its_env(raycar, tmp_path):
    changes = "--steps 2.56e2 --set ppo.n_steps=16 --set beams=12 --set env.reward.time=-1"
    assert raycar(f"train small.toml --out run {changes}")[0] == 0
    recipe = tomllib.loads((tmp_path / "run" / "recipe.toml").read_text())
    assert (recipe["steps"], recipe["ppo"]["n_steps"]) == (256, 16)
    assert recipe["env"] == {"track": "meadow", "beams": 12, "reward": {"time": -1}}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--set gama=0.9", "Did you mean 'gamma'"),
        ("--set gamma=2", "less than 1"),
        ("--set beams=-1", "beams"),
        ("--set steps=5 --steps 6", "given twice"),
        ("--set laps=none", "cannot be none"),
    ],
)
def test_a_bad_set_is_refused_before_anything_is_written(raycar, flags, cause, tmp_path):
    status, _, complaint = raycar(f"train small.toml --out run {flags}")
    assert status == 1 and cause in complaint and not (tmp_path / "run").exists()
