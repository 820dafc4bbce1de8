"""Monte Carlo localisation of a driving car, from its noisy scan and its drifting odometry.

    python examples/localisation.py [--track MAP.yaml] [--method pcddt] [--plot localisation.png]

The filter is told roughly where the car starts. After that the true pose serves only to score it.
"""

from pathlib import Path

import gymnasium as gym
import numpy as np
import typer
from matplotlib.figure import Figure

import raycar_gym
from raycar_gym.rays import Caster
from raycar_gym.viewer.track_picture import draw_track

SCAN_NOISE = 0.03  # m
TOP_YAW_RATE = 10.0  # rad/s that an observation of 1 stands for
ODOMETRY_GAIN = np.array([1.05, 1.0, 0.95])  # its errors in forward speed, sideways speed, yaw rate
ODOMETRY_NOISE = np.array([0.2, 0.1, 0.1])  # m/s, m/s, rad/s
START_DOUBT = np.array([0.3, 0.3, 0.15])  # m, m, rad

MOTION_DOUBT = np.array([1.0, 0.5, 0.5])  # m/s, m/s, rad/s that the filter allows for
RANGE_DOUBT = 0.15  # m
INDEPENDENT_BEAMS = 20  # neighbouring beams err together, so a scan counts as this many


def moved(poses: np.ndarray, step: np.ndarray) -> np.ndarray:
    """(..., 3) world poses after a (..., 3) step forward, left and round."""
    heading = poses[..., 2] + step[..., 2] / 2
    shift = (step[..., 0] + 1j * step[..., 1]) * np.exp(1j * heading)
    return poses + np.stack([shift.real, shift.imag, step[..., 2]], axis=-1)


class ParticleFilter:
    def __init__(self, caster: Caster, angles: np.ndarray, guess: np.ndarray, count: int) -> None:
        self.caster, self.angles, self.rng = caster, angles, np.random.default_rng(0)
        self.particles = self.rng.normal(guess, START_DOUBT, (count, 3))
        self.model = raycar_gym.SensorModel.beam(caster.max_range, sigma_hit=RANGE_DOUBT)

    def update(self, velocity: np.ndarray, period: float, ranges: np.ndarray) -> np.ndarray:
        """Move the particles, weigh them by the scan and resample. Returns their mean pose."""
        steps = self.rng.normal(velocity, MOTION_DOUBT, self.particles.shape) * period
        particles = moved(self.particles, steps)

        scores = self.caster.log_likelihood(particles, self.angles, ranges, self.model)
        weights = np.exp((scores - scores.max()) * INDEPENDENT_BEAMS / len(ranges))
        weights /= weights.sum()

        comb = (self.rng.random() + np.arange(len(weights))) / len(weights)
        self.particles = particles[np.searchsorted(np.cumsum(weights)[:-1], comb)]
        return weights @ particles  # yaws are never wrapped, so their plain mean is right


def drive_a_lap(env: gym.Env, method: str, particles: int, seed: int) -> np.ndarray:
    """(steps, 3, 3): the true pose, the filter's estimate and odometry's alone."""
    driver, seats = raycar_gym.load_driver("furthest-pixel"), env.unwrapped.seats
    observation, info = env.reset(seed=seed)
    driver.start(seats)
    layout, period, rng = seats.layout, seats.control_period, np.random.default_rng(seed)
    scale = np.array([seats.car.top_speed, seats.car.top_speed, TOP_YAW_RATE])

    caster = raycar_gym.make_caster(method, env.unwrapped.track.grid, layout.max_range)
    reckoned = rng.normal(info["pose"], START_DOUBT / 2)
    particle_filter = ParticleFilter(caster, layout.scan_angles, reckoned, particles)
    history, ended = [], False
    while not ended:
        observation, _, crashed, finished, info = env.step(driver.act(observation[None])[0])
        velocity = rng.normal(
            observation[layout.motion][:3] * scale * ODOMETRY_GAIN, ODOMETRY_NOISE
        )
        ranges = observation[layout.scan] * layout.max_range
        reckoned = moved(reckoned, velocity * period)
        history.append((info["pose"], particle_filter.update(velocity, period, ranges), reckoned))
        ended = crashed or finished
    return np.array(history)


def main(
    track: str = "meadow",
    method: str = "pcddt",
    particles: int = 1000,
    seed: int = 0,
    plot: Path = Path("localisation.png"),
) -> None:
    action = raycar_gym.load_driver("furthest-pixel").env_options.get("action", "throttle")
    with gym.make("RayCarFast-v0", track=track, scan_noise=SCAN_NOISE, action=action) as env:
        history = drive_a_lap(env, method, particles, seed)
    times = np.arange(1, len(history) + 1) * env.unwrapped.seats.control_period
    errors = np.linalg.norm(history[..., :2] - history[:, :1, :2], axis=2)

    figure = Figure((10, 3.8), layout="constrained")
    on_map, over_time = figure.subplots(1, 2)
    draw_track(on_map, env.unwrapped.track)
    for column, label, colour in ((2, "odometry alone", "#e08a1e"), (1, "filter", "#c0284a")):
        on_map.plot(*history[:, column, :2].T, color=colour)
        over_time.semilogy(times, errors[:, column], color=colour, label=label, lw=1)
        print(f"{label}: mean error {errors[:, column].mean():.3f} m over {times[-1]:.1f} s")
    on_map.set(xlabel="x, m", ylabel="y, m")
    over_time.set(xlabel="time, s", ylabel="position error, m")
    over_time.legend()
    figure.savefig(plot, dpi=90)
    print(f"Wrote {plot}")


if __name__ == "__main__":
    try:
        typer.run(main)
    except raycar_gym.RayCarError as mistake:
        raise SystemExit(str(mistake)) from None
