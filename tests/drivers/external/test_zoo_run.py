"""Run folders that rl_zoo3 itself trains and writes."""

import shutil
import sys
from pathlib import Path

import pytest
import yaml
from rl_zoo3.train import train
from rl_zoo3.utils import ALGOS, create_test_env, get_saved_hyperparams
from stable_baselines3.common.vec_env import DummyVecEnv

from raycar_gym import InputError, load_driver
from tests.drivers.external.beside_predict import (
    Uneven,
    assert_drives_alike,
    drive_with_predict,
    liven,
    load,
)

ID = "RayCarFast-v0"
OPTIONS = {"beams": 12, "time_limit": 1, "start_speed": (0, 7)}
PPO = {
    "n_steps": 16,
    "batch_size": 16,
    "n_epochs": 1,
    "normalize": True,
    "frame_stack": 2,
    "env_wrapper": [{"gymnasium.wrappers.DiscretizeAction": {"bins": [5, 3]}}],
}
SAC = {
    "buffer_size": 100,
    "normalize": "dict(norm_obs=False, norm_reward=True)",
    "env_kwargs": {"beams": 5},  # The command line's take their place.
    "env_wrapper": [
        "rl_zoo3.wrappers.HistoryWrapper",
        "sb3_contrib.common.wrappers.TimeFeatureWrapper",
    ],
}


def train_run(folder, algorithm, config):
    common = {"policy": "MlpPolicy", "n_timesteps": 32, "policy_kwargs": "dict(net_arch=[8])"}
    (folder / "config.yml").write_text(yaml.safe_dump({ID: common | config}))
    line = f"train --algo {algorithm} --env {ID} --seed 0 --verbose 0 --device cpu"
    line += " --eval-freq 16 --eval-episodes 1 --save-freq 16"
    paths = ["-c", str(folder / "config.yml"), "-f", str(folder)]
    given = [f"{name}:{value}" for name, value in OPTIONS.items()]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", [*line.split(), *paths, "--env-kwargs", *given])
        train()
    run = folder / algorithm / f"{ID}_1"
    for seed, path in enumerate(sorted(run.glob("*.zip"))):
        liven(ALGOS[algorithm].load(path), seed).save(path)
    return run


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return train_run(tmp_path_factory.mktemp("zoo"), "ppo", PPO)


@pytest.fixture
def run(original):
    return shutil.copytree(original, Path("logs/ppo/run"))


def enjoy(run, algorithm, name):
    """Drive in the env that rl_zoo3 makes for a trained model."""
    config, statistics = get_saved_hyperparams(str(run / ID), test_mode=True)
    config["env_wrapper"].insert(0, Uneven)
    envs = create_test_env(
        ID, 3, statistics, 0, None, False, config, OPTIONS, vec_env_cls=DummyVecEnv
    )
    return drive_with_predict(ALGOS[algorithm].load(run / name), envs)


@pytest.mark.parametrize("name", ["", f"{ID}.zip", "best_model.zip", "rl_model_16_steps.zip"])
def test_each_model_of_a_run_drives_as_rl_zoo3_drives_it(run, name, notices):
    assert_drives_alike(load(run / name), enjoy(run, "ppo", name or f"{ID}.zip"))
    assert "Assumed" not in notices()


def test_its_own_wrappers_are_repeated(tmp_path):
    run = train_run(tmp_path, "sac", SAC)
    (run / ID / "vecnormalize.pkl").rename("rewards_only.pkl")
    driver = load(run)
    Path("rewards_only.pkl").rename(run / ID / "vecnormalize.pkl")
    assert_drives_alike(driver, enjoy(run, "sac", f"{ID}.zip"))


def test_a_run_that_did_not_end_gives_its_best_model(run, notices):
    (run / f"{ID}.zip").unlink()
    assert_drives_alike(load(run), enjoy(run, "ppo", "best_model.zip"))
    assert "Took best_model.zip" in notices()


def test_a_run_is_a_pickle_but_its_yaml_is_never_run(run):
    with (run / ID / "config.yml").open("a") as config:
        config.write("  - - callback\n    - !!python/object/apply:os.mkdir [ran]\n")
    with pytest.raises(InputError, match="--allow-pickle"):
        load_driver(run)
    assert load(run).env_options["beams"] == 12
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("vecnormalize.pkl", None, None, "statistics are missing"),
        ("args.yml", None, None, "no file .*args.yml"),
        ("args.yml", ID, "CartPole-v1", "Unknown env id 'CartPole-v1'"),
        ("config.yml", "gymnasium.wrappers.", "mine.", "the wrapper mine.DiscretizeAction"),
        ("config.yml", "DiscretizeAction", "NormalizeObservation", "does not save the statistics"),
        ("config.yml", "- - - ", "[", "not valid YAML"),
    ],
)
def test_what_a_run_lacks_is_named(run, file, old, new, cause):
    path = run / ID / file
    if old is None:
        path.unlink()
    else:
        path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load(run)


def test_a_folder_of_runs_lists_their_models(run):
    with pytest.raises(InputError, match=r"Say which model .*logs/ppo/run/best_model.zip"):
        load("logs")
