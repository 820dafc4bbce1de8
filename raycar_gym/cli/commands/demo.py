"""`raycar demo`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from raycar_gym.cli import options
from raycar_gym.cli.console import err, out, progress
from raycar_gym.support.errors import UnavailableError, notice

if TYPE_CHECKING:
    from raycar_gym.drivers.trained.agent import Agent

_BASELINE, _AGENT = _DRIVERS = ("furthest-pixel", "ppo-lidar")


def demo(
    track: Annotated[str, typer.Option(help=options.TRACK_HELP)] = "autodrome",
    plot: Annotated[Path, typer.Option(help="The picture to write.")] = Path("demo.png"),
    video: options.Video = None,
    view: options.View = None,
    seed: options.Seed = 0,
    backend: options.Backend = None,
) -> None:
    """Drive a lap with the baseline and with the trained agent. Print the times, and draw both."""
    from raycar_gym.cli.scores import plot_scores, save_scores_video
    from raycar_gym.drivers.trained.loading import load_agent
    from raycar_gym.experiments.evaluation import evaluate
    from raycar_gym.gl.context import renderer
    from raycar_gym.viewer.plots import check_plot

    plot = options.check_output(plot)
    agent = load_agent(_AGENT)
    _compile_early(agent, backend)
    check_plot(plot, len(_DRIVERS))
    view = options.check_video(video, view)
    if backend is None:
        try:
            renderer()
        except UnavailableError as error:
            notice(f"The baseline will see through sweep in place of the depth row. {error}")
            backend = "sweep"
    given = options.env_options(None, backend=backend)
    with progress("Laps", len(_DRIVERS)) as advance:
        scores = evaluate(
            [_BASELINE, agent], track, 1, seed=seed, keep_lines=True, on_progress=advance, **given
        )
    for score in scores:
        name = score.tracks[score.details["track"][0]].name
        if score.completed:
            out.print(f"{score.driver} lapped {name} in {score.mean_lap_time:.2f} s")
        else:
            ending = "crashed" if score.crashed else "ran out of time"
            out.print(f"{score.driver} {ending} after {score.progress:z.0%} of a lap of {name}")
    plot_scores(scores, len(_DRIVERS), plot)
    err.print(f"Wrote {plot}")
    if video:
        save_scores_video(scores, video, view)


def _compile_early(agent: "Agent", backend: str | None) -> None:
    """Its kernels are needed last, but the second core is idle only while the track is prepared."""
    from raycar_gym.drivers.trained.compiled.network import CompiledNetwork
    from raycar_gym.sensors.scans.scanners import compile_sweep_early

    CompiledNetwork(agent.network, 1).compile_early()
    if backend in (None, "sweep"):
        compile_sweep_early()
