"""Kernels that a second process compiles."""

import os
import subprocess
import sys

import pytest

KERNELS = """
from raycar_gym.support.jit import kernel

@kernel
def scaled(array, x):
    return array[0] * x

@kernel
def shifted(array, x):
    return array[0] + x
"""
START = """
import copy, os, numpy as np
os.sched_getaffinity = lambda _: {0, 1}
from raycar_gym.support import background_compiler
from raycar_gym.support.jit import bind
from kernels import scaled, shifted

scale, shift = (bind(each, np.array([3.0]), more=(1.0,)) for each in (scaled, shifted))
queue = background_compiler._queue
process = queue._process

def wait_until_begun():
    with queue._changed:
        assert queue._changed.wait_for(lambda: queue._begun, 200)
"""
END = """
assert (shift(2.0), scale(2.0), shift(4.0)) == (5, 6, 7)
assert shift.func is shifted.compile(shifted.signatures[0])  # and no slower than before
process and process.wait(200)
print("here" if shifted.stats.cache_misses else "elsewhere")
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)

    def run(middle):
        command = [sys.executable, "-W", "error::UserWarning", "-c", START + middle + END]
        environment = os.environ | {"RAYCAR_CACHE": str(tmp_path / "cache")}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), done.stderr

    return run


def test_a_cold_start_shares_the_work_and_says_so_and_a_warm_one_does_neither(run):
    where, said = run("wait_until_begun()")
    assert where == "elsewhere" and said.count("\n") == said.count("is compiling") == 1
    assert run("assert process is None")[1] == ""


def test_what_a_dead_process_had_begun_is_compiled_here(run):
    assert run("wait_until_begun(); process.kill()")[0] == "here"


def test_a_copy_keeps_its_own_arguments(run):
    run("twin = copy.deepcopy(shift); twin.args[0][0] = 10; assert twin(1.0) == 11")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_does_not_wait_for_its_parents_process(run):
    run(
        "wait_until_begun()\n"
        "if not (child := os.fork()): os._exit(shift(1.0) != 4)\n"
        "assert os.waitpid(child, 0)[1] == 0"
    )
