import multiprocessing
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from benchmarks.real_maps import CIRCUITS, SLAM_CIRCUITS

# A shell starts background jobs with Ctrl-C ignored, and the tests' children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Each core has a test process already, and PyTorch's threads spin while they wait for one.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# Importing TorchRL would otherwise make every later test spawn its processes.
multiprocessing.set_start_method(multiprocessing.get_start_method(), force=True)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def maps():
    """The folder of other people's real maps, which the project does not ship."""
    folder = os.environ.get("RAYCAR_TEST_MAPS")
    if not folder:
        pytest.skip("RAYCAR_TEST_MAPS is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def logs():
    """The folder of other people's driving logs, which the project does not ship."""
    folder = os.environ.get("RAYCAR_TEST_LOGS")
    if not folder:
        pytest.skip("RAYCAR_TEST_LOGS is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session", params=CIRCUITS)
def circuit(request, maps):
    """The map YAML of each real circuit in turn."""
    return maps / CIRCUITS[request.param]


@pytest.fixture(scope="session", params=SLAM_CIRCUITS)
def slam_circuit(request, maps):
    """The map YAML of each circuit that a team mapped, in turn."""
    return maps / SLAM_CIRCUITS[request.param]


@pytest.fixture(params=["bullet", "numba"])
def physics(request):
    return request.param
