"""Steps a second of one other driving env.

    python benchmarks/steps_peer.py NAME TRACK.npz

It prints "ready", or "missing" and a module's name. Then, for each number of seconds that it reads,
it runs that long and prints the rate. It needs nothing of raycar_gym, so the peers may live in
virtual environments of their own.
"""

import itertools
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

Step = Callable[[], object]
JAX_CARS, JAX_BEAMS, JAX_RANGE = 1024, 108, 10.0  # the range is its default, in m


def timed(step: Step, cars: int, seconds: float) -> float:
    """Steps a second over `seconds`, or over one call if that takes longer."""
    calls, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < seconds or not calls:
        step()
        calls += 1
    return calls * cars / elapsed


def _stepper(env: Any, next_action: Callable[[], Any]) -> Step:
    def step() -> None:
        _, _, terminated, truncated, _ = env.step(next_action())
        if terminated or truncated:
            env.reset()

    env.reset(seed=0)
    env.action_space.seed(0)
    return step


def _weaving(cars: int, steps: int) -> np.ndarray:
    """(steps, cars, 2) steering angles in rad, and speeds in m/s."""
    return np.random.default_rng(0).uniform((-0.17, 0), (0.17, 3), (steps, cars, 2))


def registered(env_id: str, _: Any) -> Step:
    import gymnasium as gym

    env = gym.make(env_id)
    return _stepper(env, env.action_space.sample)


def f1tenth(track: Any) -> Step:
    from f1tenth_gym.envs import F110Env
    from f1tenth_gym.envs.track import Track

    # Given a map's name, it would download the map. Given a Track, it does not.
    line = track["centerline"][::4]
    theirs = Track.from_refline(*line.T, np.ones(len(line)))
    theirs.occupancy_map = np.where(track["occupied"], 0, 255).astype(np.float32)
    theirs.spec.resolution, theirs.spec.origin = float(track["resolution"]), tuple(track["origin"])
    env = F110Env({"map": theirs, "num_agents": 1})
    return _stepper(env, itertools.cycle(_weaving(1, 1000)).__next__)


def write_jax_map(track: Any, folder: Path, wall_cells: int) -> None:
    """Write the track as f1tenth_gym_jax stores a map that is named after `folder`."""
    import yaml
    from PIL import Image
    from scipy.ndimage import binary_dilation

    # It tests each car against every occupied cell, so solid ground would slow it unfairly.
    occupied = track["occupied"].astype(bool)
    walls = occupied & binary_dilation(~occupied, np.ones((3, 3)), wall_cells)
    folder.mkdir()
    Image.fromarray(np.where(walls, 0, 255).astype(np.uint8)[::-1]).save(folder / "map.png")
    layout = {name: track[name].tolist() for name in ("resolution", "origin")}
    (folder / f"{folder.name}.yaml").write_text(yaml.safe_dump({"image": "map.png"} | layout))
    line = track["centerline"][::4]
    with_widths = np.column_stack([line, np.ones_like(line)])  # which it ignores
    np.savetxt(folder / f"{folder.name}_centerline.csv", with_widths, delimiter=",")


def f1tenth_jax(track: Any, scans: bool) -> Step:
    """It is built for a GPU, and runs here on the CPU."""
    os.environ["JAX_PLATFORMS"] = "cpu"
    import jax

    if not scans and not find_spec("jax_pf"):
        # With scans off, its ray caster is imported and traced but never run: only a shape counts.
        unused = SimpleNamespace(get_scan=lambda _, num_beams, **__: jax.numpy.zeros(num_beams))
        sys.modules["jax_pf"] = sys.modules["jax_pf.ray_marching"] = unused
    import f1tenth_gym_jax

    with tempfile.TemporaryDirectory() as maps:
        # It downloads a map that it does not find, but `make` refuses a name that is not its own.
        os.environ["F1TENTH_GYM_JAX_MAP_DIR"] = maps
        write_jax_map(track, Path(maps) / "local", 2 if scans else 1)  # a ray may jump one cell
        sensor = "scan" if scans else "noscan"
        env = f1tenth_gym_jax.make(
            f"local_1_{sensor}_collision_progress_velocity+steeringangle_4_v0",  # 4 x 10 ms
            num_beams=JAX_BEAMS if scans else 2,
            max_range=JAX_RANGE,
        )

    @jax.jit
    def advance(key: Any, state: Any, action: Any) -> Any:
        key, now = jax.random.split(key)
        return key, jax.vmap(env.step)(jax.random.split(now, JAX_CARS), state, {"agent_0": action})

    key = jax.random.key(0)
    _, state = jax.jit(jax.vmap(env.reset))(jax.random.split(key, JAX_CARS))
    actions = itertools.cycle(jax.numpy.asarray(_weaving(JAX_CARS, 64)))

    def step() -> object:
        nonlocal key, state
        key, (observation, state, *_) = jax.block_until_ready(advance(key, state, next(actions)))
        return observation

    return step


PEERS = {  # the modules that it needs, its cars, and what makes its step
    "f1tenth_gym": (["f1tenth_gym"], 1, f1tenth),
    "f1tenth_gym_jax": (["f1tenth_gym_jax", "jax_pf"], JAX_CARS, partial(f1tenth_jax, scans=True)),
    "f1tenth_gym_jax, no scan": (["f1tenth_gym_jax"], JAX_CARS, partial(f1tenth_jax, scans=False)),
    "CarRacing-v3": (["Box2D"], 1, partial(registered, "CarRacing-v3")),
    "highway-env": (["highway_env"], 1, partial(registered, "highway_env:racetrack-v0")),
}


def serve(name: str, track_file: str) -> None:
    # What a peer prints must not be taken for a reply.
    reply = partial(print, file=os.fdopen(os.dup(1), "w"), flush=True)
    os.dup2(2, 1)
    modules, cars, make = PEERS[name]
    if missing := [module for module in modules if not find_spec(module)]:
        reply("missing", missing[0])
        return
    step = make(np.load(track_file))
    for _ in range(3):  # JAX compiles again when a step's output is typed unlike a reset's
        step()
    reply("ready")
    for seconds in sys.stdin:
        reply(timed(step, cars, float(seconds)))


if __name__ == "__main__":
    serve(*sys.argv[1:])
