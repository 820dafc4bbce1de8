import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import minari
import numpy as np
import pytest

from raycar_gym import InputError, Notice, RayCarError, rollout

DRIVERS = Path(__file__).with_name("mortal_drivers.py")
OPTIONS = {"episodes": 12, "num_envs": 3, "track": ["warehouse", "meadow"], "time_limit": 2}


@pytest.fixture
def deaths(tmp_path, monkeypatch):
    """The folder in which a mortal driver notes that it has killed its process."""
    monkeypatch.setenv("DEATHS", str(tmp_path))
    monkeypatch.setenv("SPARED", str(os.getpid()))
    return tmp_path


def recorded(folder):
    return [episode.observations for episode in minari.MinariDataset(folder / "data")]


def test_same_episodes_and_dataset_when_a_worker_is_killed(deaths, physics):
    options = {"driver": f"{DRIVERS}:DiesOnce", "physics": physics, **OPTIONS}
    alone = rollout(record=deaths / "alone", **options)
    with pytest.warns(Notice, match="worker died"):
        spread = rollout(workers=2, record=deaths / "spread", **options)
    np.testing.assert_array_equal(spread.episodes, alone.episodes)
    np.testing.assert_equal(recorded(spread.dataset), recorded(alone.dataset))


@pytest.mark.filterwarnings("ignore:A worker died")
def test_gives_up_on_episodes_that_kill_every_worker(deaths):
    with pytest.raises(RayCarError, match="died 3 times"):
        rollout(f"{DRIVERS}:AlwaysDies", 1, workers=2)


def test_an_error_in_a_worker_reaches_the_caller(deaths):
    with pytest.raises(InputError, match="NaN"):
        rollout(f"{DRIVERS}:LosesItsHead", 1, workers=2)


def test_a_ray_client_without_grpc_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", SimpleNamespace(is_initialized=lambda: False))
    monkeypatch.setitem(sys.modules, "grpc", None)
    with pytest.raises(RayCarError, match=r"grpc.*\[cluster\]"):
        rollout("follow-the-gap", 1, ray="ray://no-port")


def test_same_episodes_on_a_ray_cluster_of_two_nodes(tmp_path):
    # Ray probes cloud addresses as it starts, so it gets a network with nothing but loopback.
    isolate = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if sys.platform != "linux" or subprocess.run([*isolate, "true"]).returncode:
        pytest.skip("no network namespace can be made here")
    script = Path(__file__).with_name("on_a_cluster.py")
    done = subprocess.run(
        [*isolate, sys.executable, script, tmp_path], capture_output=True, text=True, timeout=400
    )
    assert done.returncode == 0, done.stderr
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert seen["nodes"] == 2 and seen["worker_was_killed"]
    assert seen["cluster"] == seen["alone"] and len(seen["alone"]) == 12
    assert seen["cluster_scores"] == seen["alone_scores"]
    assert "NaN" in seen["driver_error"] and "Nothing answers" in seen["address_error"]


@pytest.mark.parametrize("driver", ["ppo-lidar", "raceline"])
def test_one_large_batch_gives_the_episodes_of_the_workers_small_ones(driver):
    options = {"episodes": 21, "time_limit": 1.5}
    alone, spread = rollout(driver, **options), rollout(driver, workers=2, **options)
    np.testing.assert_array_equal(alone.episodes, spread.episodes)
