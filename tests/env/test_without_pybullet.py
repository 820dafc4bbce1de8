import subprocess
import sys

PROGRAM = """
import sys
sys.modules["pybullet"] = None  # Python then neither finds nor imports it.

import gymnasium as gym
import raycar_gym

env = gym.make("RayCarFast-v0")
env.reset(seed=0)
assert [env.step((0.0, 1.0))[4]["speed"] for _ in range(5)][-1] > 0

grid = raycar_gym.Grid([[False, False, True]] * 3, resolution=1.0)

def cast(method):
    return raycar_gym.make_caster(method, grid, max_range=9.0).cast([(0.5, 1.5, 0.0)])[0]

assert abs(cast("march") - 1.5) < 1e-3

for needs_it in (lambda: gym.make("RayCar-v0").reset(), lambda: cast("bullet")):
    try:
        needs_it()
    except raycar_gym.UnavailableError as error:
        print(error)
"""


def test_the_rest_works_and_what_needs_it_says_what_to_do():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count('physics="numba"') == done.stdout.count("pip install pybullet") == 2
