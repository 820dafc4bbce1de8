"""How closely the Numba integrator follows PyBullet, as a table and a picture.

python -m benchmarks.integrators [PICTURE]
"""

import sys
from contextlib import closing

import gymnasium as gym
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raycar_gym import Grid, Track, bundled_tracks, evaluate
from raycar_gym.cli.console import show_table
from raycar_gym.world.ground import Ground

PHYSICS = ("bullet", "numba")
RUNS, STEPS, REACH = 50, 75, 20


def open_floor(bump_height: float) -> Track:
    x, y = np.meshgrid(*[np.linspace(-REACH, REACH, 401)] * 2)
    height = bump_height * np.sin(2.5 * x) * np.cos(2 * y)
    ground = Ground(height, np.ones_like(x), (-REACH, -REACH), 0.1) if bump_height else None
    grid = Grid(np.zeros((2 * REACH, 2 * REACH), bool), 1.0, (-REACH, -REACH))
    return Track("floor", grid=grid, start_poses=np.zeros((1, 3)), ground=ground)


def paths(physics: str, track: Track) -> np.ndarray:
    """(steps, runs, 2) metres, under actions that change twice a second and keep their grip."""
    actions = np.random.default_rng(0).uniform((-0.4, 0.2), (0.4, 0.45), (6, RUNS, 2))
    options = {"physics": physics, "track": track, "action": "speed"}
    with closing(gym.make_vec("RayCar-v0", RUNS, **options)) as envs:
        envs.reset(seed=0, options={"pose": (0, 0, 0)})
        infos = [envs.step(actions[step * len(actions) // STEPS])[4] for step in range(STEPS)]
    return np.array([info["pose"][:, :2] for info in infos])


def plot_drift(on_paths: Axes, on_gaps: Axes) -> None:
    for label, bump_height in ("flat", 0.0), ("bumps of ±2 cm", 0.02):
        reference, numba = (paths(physics, open_floor(bump_height)) for physics in PHYSICS)
        gaps = np.linalg.norm(reference - numba, axis=-1).max(axis=1)
        on_gaps.semilogy(np.arange(1, STEPS + 1) / 25, gaps, label=label)
        print(f"{label}: at most {1000 * gaps[-1]:.2g} mm apart after 3 s, in {RUNS} runs")
    on_gaps.axhline(0.1, color="grey", linestyle=":", label="10 cm")
    on_gaps.set(title=f"The widest gap in {RUNS} runs", xlabel="s", ylabel="m")
    on_gaps.legend()
    lines = on_paths.plot(*reference[:, :10].transpose(2, 0, 1), color="C0")
    dots = on_paths.plot(*numba[::4, :10].transpose(2, 0, 1), ".", color="C3")
    on_paths.legend([lines[0], dots[0]], ["PyBullet", "Numba"])
    on_paths.set(
        title="Ten of them, on the bumps", xlabel="m", aspect="equal", adjustable="datalim"
    )


def plot_laps(axes: Axes) -> None:
    def lap_time(track: str, physics: str, **options: float) -> float:
        car = "buggy" if track == "grand-tour" else "f1tenth"
        options |= {"physics": physics, "car": car, "backend": "sweep"}
        return evaluate("furthest-pixel", track, episodes=5, **options)[0].mean_lap_time

    tracks = bundled_tracks()
    reference, numba = (np.array([lap_time(name, each) for name in tracks]) for each in PHYSICS)
    finer = np.array([lap_time(name, "bullet", physics_hz=200) for name in tracks])
    rows = zip(tracks, reference, numba, finer, strict=True)
    show_table(
        ["lap, s", "PyBullet", "Numba", "PyBullet at 200 Hz"],
        [[name, *(f"{time:.3f}" for time in times)] for name, *times in rows],
    )
    axes.plot(100 * (numba / reference - 1), tracks, "o", label="Numba")
    axes.plot(100 * (finer / reference - 1), tracks, "x", label="half the step")
    axes.set(title="The baseline's lap time", xlabel="% from PyBullet's", xlim=(-1, 1))
    axes.grid(alpha=0.3)
    axes.legend()


def main(picture: str = "integrators.png") -> None:
    figure = Figure((12, 3.8), layout="constrained")
    on_paths, on_gaps, on_laps = figure.subplots(1, 3)
    plot_drift(on_paths, on_gaps)
    plot_laps(on_laps)
    figure.savefig(picture, dpi=85)


if __name__ == "__main__":
    main(*sys.argv[1:])
