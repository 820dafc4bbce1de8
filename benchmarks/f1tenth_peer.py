"""`raycar_gym.f1tenth` beside both branches of f1tenth_gym itself.

    python -m benchmarks.f1tenth_peer MAIN V1 CIRCUIT [laps] [values] [speed]

MAIN and V1 are checkouts of the branches main and v1.0.0 of github.com/f1tenth/f1tenth_gym. The
requirements of v1.0.0 must be installed. CIRCUIT is the folder Spielberg of
github.com/f1tenth/f1tenth_racetracks. Nothing is downloaded. With no part named, all three run.
"""

import contextlib
import io
import itertools
import runpy
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest.mock import patch

import gymnasium
import numpy as np
from numba import njit

from raycar_gym.cli.console import show_table
from raycar_gym.f1tenth import F110Env, LegacyF110Env
from raycar_gym.vehicle.car import GRAVITY

SPEED_GAINS = {"main": (0.8, 1.0, 1.375), "v1.0.0": (0.8, 1.0)}  # the last is the example's own
MAIN_POSES = np.array([(0.7, 0.0, 1.37), (0.9, 3.0, 1.8)])
FEATURES = [
    *("scan", "pose_x", "pose_y", "pose_theta", "linear_vel_x", "linear_vel_y", "ang_vel_z"),
    *("delta", "beta", "collision", "lap_time", "lap_count"),
]
ROUNDS, STEPS = 15, 200


class Branch(NamedTuple):
    """Both makers take the keywords of that branch's `gym.make`."""

    name: str
    folder: Path
    map: str
    theirs: Callable[..., Any]
    ours: Callable[..., Any]

    def both(self, **config: Any) -> list[Any]:
        config["map"] = self.map
        keywords = config if self.name == "main" else {"config": config}
        return [self.theirs(**keywords), self.ours(**keywords)]

    def reset(self, env: Any, seed: int = 0) -> Any:
        return env.reset(MAIN_POSES[: env.num_agents]) if self.name == "main" else env.reset(seed)


def load_branches(main: Path, v1: Path, circuit: Path) -> list[Branch]:
    sys.path[:0] = [str(main / "gym"), str(v1)]
    # main needs the old Gym only for a base class, and pyglet only for its window.
    gl = SimpleNamespace(GL_POINTS=0)
    sys.modules.update(gym=gymnasium, pyglet=SimpleNamespace(options={}, gl=gl))
    sys.modules.update({"gym.envs.registration": gymnasium.envs.registration, "pyglet.gl": gl})
    sys.modules["gym.utils"] = gymnasium.utils
    warnings.filterwarnings("ignore", "Chosen integrator is RK4")
    from f1tenth_gym.envs import F110Env as TheirEnv
    from f1tenth_gym.envs.track import track
    from f110_gym.envs import F110Env as TheirLegacyEnv

    track.find_track_dir = lambda _: circuit  # their own would download the map

    def theirs(config: dict[str, Any], render_mode: str | None = None) -> Any:
        return TheirEnv(config | {"map": track.Track.from_track_name(circuit.name)})

    def ours(config: dict[str, Any], render_mode: str | None = None, **options: Any) -> F110Env:
        return F110Env(config | {"map": circuit}, **options)

    return [
        Branch("main", main, str(main / "examples/example_map"), TheirLegacyEnv, LegacyF110Env),
        Branch("v1.0.0", v1, str(circuit), theirs, ours),
    ]


def run_example(script: dict[str, Any], make: Callable[..., Any], gain: float) -> list[str]:
    """The first car's laps and its hardest cornering, in a `waypoint_follow.py` with no window."""
    rows = []

    def watched(_: str, **keywords: Any) -> Any:
        env = make(**keywords)
        step = env.step

        def logged_step(action: np.ndarray) -> Any:
            outcome = step(action)
            _, _, _, speed, yaw, _, slip = env.sim.agents[0].state
            rows.append((env.current_time, env.lap_counts[0], env.collisions[0], speed, yaw + slip))
            # The example would never end if another car were stuck.
            return *outcome[:2], outcome[2] or env.lap_counts[0] >= 2, *outcome[3:]

        env.step, env.render, env.add_render_callback = logged_step, *[lambda *_, **__: None] * 2
        if "config" in keywords:
            env.reset = partial(env.reset, seed=0)
        return env

    planner = script["PurePursuitPlanner"]
    plan = planner.plan
    with (
        patch.object(gymnasium, "make", watched),
        patch.object(planner, "plan", lambda *given: plan(*given[:-1], gain)),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        script["main"]()
    times, counts, collisions, speeds, courses = np.transpose(rows)
    laps = np.diff(times[1:][np.diff(counts) > 0], prepend=0)
    courses = np.unwrap(courses[:-1])  # a collision spoils the last
    cornering = np.abs(courses[10:] - courses[:-10]) / (times[10] - times[0]) * speeds[5:-6]
    outcome = [f"{lap:.2f}" for lap in laps] + [f"crash at {times[-1]:.1f} s"] * int(collisions[-1])
    return [", ".join(outcome), f"{cornering.max() / GRAVITY:.2f}"]


def compare_laps(branches: list[Branch]) -> None:
    rows = []
    for branch in branches:
        makers = {
            "f1tenth_gym": branch.theirs,
            "ours": branch.ours,
            "ours, grip_limit=False": partial(branch.ours, grip_limit=False),
        }
        with contextlib.chdir(branch.folder / "examples"):
            with patch("numba.njit", _uncached_njit):
                script = runpy.run_path("waypoint_follow.py")
            for gain, name in itertools.product(SPEED_GAINS[branch.name], makers):
                rows.append(
                    [branch.name, name, str(gain), *run_example(script, makers[name], gain)]
                )
    show_table(["branch", "simulator", "speed gain", "laps, s", "cornering, g"], rows, names=2)


def _uncached_njit(*function: Any, **options: Any) -> Any:
    """Numba cannot cache the functions of a script that was not imported."""
    return njit(*function, **options | {"cache": False})


def leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Everything in a nested result, containers included, by its path."""
    yield path, value
    if isinstance(value, dict | list | tuple):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(part, f"{path}/{key}")


def _form(value: Any) -> list[tuple[Any, ...]]:
    return [
        (path, type(part), getattr(part, "shape", None), getattr(part, "dtype", None))
        for path, part in leaves(value)
    ]


def compare_values(branches: list[Branch]) -> None:
    """Two cars weave for a second from the same start, with no feedback, in every mode."""
    main, v1 = branches
    kinds = ["kinematic_state", "dynamic_state", "frenet_dynamic_state", "original"]
    every_feature = {"observation_config": {"type": "features", "features": FEATURES}}
    controls = itertools.product(("speed", "accl"), ("steering_angle", "steering_speed"))
    cases = [
        (main, {"lidar_dist": 0.1}),
        *((v1, {"observation_config": {"type": kind}}) for kind in kinds),
        *((v1, every_feature | {"control_input": list(control)}) for control in controls),
    ]
    errors: dict[str, list[np.ndarray]] = {}
    for branch, config in cases:
        envs = branch.both(**config)
        if branch is v1:
            assert envs[0].observation_space == envs[1].observation_space, config
            assert envs[0].action_space == envs[1].action_space, config
        by_rate = "steering_speed" in config.get("control_input", ())
        for step in range(101):
            steer = 0.5 * np.cos(step / 10) if by_rate else 0.1 * np.sin(step / 10)
            action = np.array([(steer, 3.0), (-steer, 2.0)])
            theirs, ours = (env.step(action) if step else branch.reset(env) for env in envs)
            assert _form(theirs) == _form(ours), (config, set(_form(theirs)) ^ set(_form(ours)))
            for (path, their), (_, our) in zip(leaves(theirs), leaves(ours), strict=True):
                if not isinstance(their, dict | list | tuple):
                    name = [part for part in path.split("/") if not part.isdigit()][-1]
                    gap = np.abs(np.subtract(their, our, dtype=float)).ravel()
                    errors.setdefault(name or "reward and done", []).append(gap)
    print(f"Keys, their order, types, shapes, dtypes and spaces agree in {len(cases)} cases.")
    rows = [
        [name, *(f"{each:.4f}" for each in np.percentile(np.concatenate(gaps), (50, 99, 100)))]
        for name, gaps in errors.items()
    ]
    show_table(["difference in", "median", "99th percentile", "largest"], rows)
    _compare_tracks(v1)


def _compare_tracks(v1: Branch) -> None:
    from f1tenth_gym.envs.reset import make_reset_fn

    starts, envs = [], v1.both(num_agents=3)
    for words in itertools.product(("rl", "cl"), ("grid", "random"), ("static", "random")):
        envs[0].reset_fn = make_reset_fn("_".join(words), envs[0].track, 3)
        envs[1].configure({"reset_config": {"type": "_".join(words)}})
        for seed in range(10):
            for env in envs:
                env.reset(seed)
            starts.append(np.abs(envs[0].sim.agent_poses - envs[1].sim.agent_poses).max())
    longer = np.median(envs[0].sim.agent_scans - envs[1].sim.agent_scans)
    print(f"From the same poses, their ranges are longer by a median of {longer:.3f} m.")
    print(f"{np.less(starts, 1e-3).sum()} of {len(starts)} seeded resets agree within 0.001.")

    def readings(track: Any) -> Iterator[Any]:
        yield track.occupancy_map
        for line in track.centerline, track.raceline:
            yield from (line.ss, line.xs, line.ys, line.yaws, line.ks, line.vxs, line.axs)
            yield line.n, line.length
            for s in np.linspace(1, line.length, 20):
                x, y = line.spline.calc_position(s) + 0.3
                yield x, y, line.spline.calc_yaw(s), line.spline.calc_curvature(s)
                yield line.spline.calc_arclength(x, y, s) + track.cartesian_to_frenet(x, y, 1.0)
                yield track.frenet_to_cartesian(s, 0.3, 0.1)

    pairs = zip(*(readings(env.track) for env in envs), strict=True)
    worst = max(np.abs(np.subtract(*pair)).max() for pair in pairs)
    print(f"The track's map, lines, splines and Frenet frame differ by {worst:.1g} at most.")


def compare_speed(branches: list[Branch]) -> None:
    """The two take turns, and are timed by the thread's CPU clock."""
    rows = []
    for branch, cars in itertools.product(branches, (1, 2)):
        envs = branch.both(num_agents=cars)
        actions = np.random.default_rng(0).uniform((-0.05, 0), (0.05, 2), (STEPS, cars, 2))
        seconds = np.zeros((ROUNDS + 1, 2))
        for turn, side in np.ndindex(seconds.shape):
            branch.reset(envs[side], turn)
            start = time.thread_time()
            for action in actions:
                envs[side].step(action)
            seconds[turn, side] = time.thread_time() - start
        seconds = seconds[1:]  # the first round compiles
        rates = [f"{rate:,.0f}" for rate in STEPS / np.median(seconds, axis=0)]
        low, middle, high = np.percentile(seconds[:, 0] / seconds[:, 1], (0, 50, 100))
        rows.append([branch.name, str(cars), *rates, f"{middle:.1f} ({low:.1f} to {high:.1f})"])
    show_table(["branch", "cars", "their steps/s", "ours", "times as fast"], rows)


PARTS = {"laps": compare_laps, "values": compare_values, "speed": compare_speed}


def main(main_branch: str, v1_branch: str, circuit: str, *parts: str) -> None:
    branches = load_branches(*(Path(each).resolve() for each in (main_branch, v1_branch, circuit)))
    for part in parts or PARTS:
        PARTS[part](branches)


if __name__ == "__main__":
    main(*sys.argv[1:])
