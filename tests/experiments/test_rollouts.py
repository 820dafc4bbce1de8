import importlib
from dataclasses import replace

import minari
import numpy as np
import pytest

from raycar_gym import InputError, Notice, evaluate, load_track, rollout
from raycar_gym.experiments.rollouts import RolloutInterrupted

SHORT = {"driver": "follow-the-gap", "track": ["warehouse", "meadow"], "max_episode_steps": 40}


def weave(observation):
    """Crashes, sooner or later."""
    return np.sin(40 * observation[30]), 0.6


@pytest.mark.parametrize("driver", [weave, "furthest-pixel", "pure-pursuit"])
def test_episodes_do_not_depend_on_the_batch(driver):
    options = {"track": "random", "pool_size": 3, "time_limit": 3, "backend": "sweep"}
    whole = rollout(driver, 24, num_envs=24, threads=2, **options).episodes
    np.testing.assert_array_equal(rollout(driver, 24, num_envs=2, **options).episodes, whole)
    np.testing.assert_array_equal(rollout(driver, 3, seed=21, **options).episodes, whole[21:])
    assert whole["seed"].tolist() == list(range(24)) and len(set(whole["reward"])) > 20


@pytest.mark.parametrize(
    "options",
    [
        {"physics": "numba", "randomize": True},
        {"physics": "bullet"},
        {"env_id": "RayCarCamera-v0"},
        {"observation": "dict", "history": 2, "scan_delay": [0, 0.1], "backend": "sweep"},
        {"env_id": "RayCarCamera-v0", "beams": 0, "driver": "pure-pursuit"},
        {"driver": "ppo-camera", "randomize": {"looks": True}},
    ],
    ids=str,
)
def test_minari_loads_a_recording_and_its_actions_replay_it(tmp_path, monkeypatch, options):
    result = rollout(episodes=4, seed=3, record=tmp_path / "laps-v0", **SHORT | options)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset("laps-v0")
    assert (dataset.total_episodes, dataset.total_steps) == (4, result.episodes["steps"].sum())
    env = dataset.recover_environment()
    seeds = [entry["seed"] for entry in dataset.storage.get_episode_metadata(range(4))]
    assert sorted(seeds) == [3, 4, 5, 6]
    for seed, episode in zip(seeds, dataset, strict=True):
        first, _ = env.reset(seed=seed)
        later, *outcomes, infos = zip(*map(env.step, episode.actions), strict=True)
        recorded, seen = episode.observations, [first, *later]
        if isinstance(recorded, dict):
            pairs = [(recorded[name], [each[name] for each in seen]) for name in first]
        else:
            pairs = [(recorded, seen)]
        pairs += zip(
            [episode.rewards, episode.terminations, episode.truncations], outcomes, strict=True
        )
        for stored, replayed in [*pairs, (episode.infos["pose"][1:], [i["pose"] for i in infos])]:
            tolerance = 0 if options.get("physics") == "numba" else 1e-6
            np.testing.assert_allclose(stored, replayed, rtol=0, atol=tolerance)


def count(folder):
    return minari.MinariDataset(folder / "data").total_episodes


def test_a_dataset_is_replaced_only_when_asked_and_only_by_a_run_that_starts(tmp_path):
    rollout(episodes=2, record=tmp_path, **SHORT)
    with pytest.raises(InputError, match="already holds a dataset"):
        rollout(episodes=3, record=tmp_path, **SHORT)
    with pytest.raises(InputError, match="two numbers"):
        rollout(lambda _: None, record=tmp_path, overwrite=True)
    assert count(tmp_path) == 2
    (tmp_path / ".DS_Store").touch()  # macOS's Finder has shown the folder
    rollout(episodes=3, record=tmp_path, overwrite=True, **SHORT)
    assert count(tmp_path) == 3


def test_other_files_are_never_overwritten(tmp_path):
    thesis = tmp_path / "data" / "thesis.txt"
    thesis.parent.mkdir()
    thesis.write_text("mine")
    for folder in (tmp_path, thesis):
        with pytest.raises(InputError, match="thesis"):
            rollout(episodes=1, record=folder, overwrite=True, **SHORT)
    assert thesis.read_text() == "mine"


def test_an_interrupted_run_keeps_the_episodes_that_had_ended(tmp_path):
    ended = []

    def interrupt(amount):
        ended.append(amount)
        assert count(tmp_path) == sum(ended)  # each is on disk as soon as it ends
        if sum(ended) >= 5:
            raise KeyboardInterrupt

    with pytest.raises(RolloutInterrupted) as stopped:
        rollout(weave, 100, num_envs=4, record=tmp_path, on_progress=interrupt)
    assert 5 <= len(stopped.value.result.episodes) == count(tmp_path) < 10


def test_says_when_the_env_cannot_be_described(tmp_path):
    with pytest.warns(Notice, match="make the env yourself"):
        rollout(weave, 1, track=load_track("meadow"), record=tmp_path)
    assert count(tmp_path) == 1


def test_a_dataset_remembers_options_given_as_numpy_values(tmp_path):
    numbers = {"beams": np.int64(40), "start_speed": np.array([1.0, 2.0])}
    rollout(**SHORT, episodes=1, record=tmp_path, **numbers)
    settings = minari.MinariDataset(tmp_path / "data").recover_environment().unwrapped.settings
    assert (settings.beams, settings.start_speed) == (40, (1, 2))


def test_overwrite_needs_a_recording():
    with pytest.raises(InputError, match="goes with"):
        rollout(overwrite=True)


def test_a_crash_on_the_line_is_not_completed():
    result = rollout(**SHORT, episodes=1)
    episodes = result.episodes.copy()
    episodes["finished"] = episodes["crashed"] = True
    summary = replace(result, episodes=episodes).summary()
    assert (summary["completed"], summary["crashed"]) == (0, 1)


def test_a_dataset_states_its_format(tmp_path):
    rollout(**SHORT, episodes=1, record=tmp_path)
    assert minari.MinariDataset(tmp_path / "data").storage.metadata["raycar_format"] == 1


def test_episodes_are_record_arrays():
    episodes = rollout(episodes=2, **SHORT).episodes
    assert episodes.steps.tolist() == [40, 40] and not episodes.finished.any()
    assert episodes[1].seed == 1
    (score,) = evaluate("follow-the-gap", episodes=2, physics="numba", time_limit=1)
    assert score.details.seed.tolist() == [0, 1]


def test_minari_lists_what_is_recorded_in_its_folder(tmp_path, monkeypatch, capsys):
    (tmp_path / "link").symlink_to(tmp_path, target_is_directory=True)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "link" / "root"))
    names = ["laps-v0", "team/lab/laps-v12"]
    for name in names:
        rollout(episodes=1, record=tmp_path / "root" / name, **SHORT)
    for name in "laps", "", "my laps-v0", "data/laps-v0", "a/laps-v0", "laps-v0/more-v0":
        with pytest.raises(InputError, match="Minari"):
            rollout(episodes=1, record=tmp_path / "root" / name, **SHORT)
    assert list(minari.list_local_datasets()) == names
    assert minari.namespace.list_local_namespaces() == ["team", "team/lab"]
    importlib.import_module("minari.cli").app(["list", "local"], standalone_mode=False)
    assert "Number of datasets: 2" in capsys.readouterr().out


def test_an_agent_names_the_car_that_it_needs():
    with pytest.raises(InputError, match=r"a car with top_speed.*with car='f1tenth'"):
        rollout("ppo-circuit", 1, car="buggy")
