"""`raycar rollout`"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from raycar_gym.cli import options
from raycar_gym.cli.console import err, out, progress


def rollout(
    driver: Annotated[str, typer.Option(help=options.DRIVER_HELP)] = "furthest-pixel",
    track: Annotated[
        list[str] | None,
        typer.Option(help=f"{options.TRACK_HELP} Repeat it for a pool.", show_default="meadow"),
    ] = None,
    episodes: Annotated[int, typer.Option(help="How many to drive.")] = 100,
    seed: options.Seed = 0,
    env: options.Env = "RayCarFast-v0",
    backend: options.Backend = None,
    physics: options.Physics = None,
    car: options.Car = None,
    assignments: options.Assignments = None,
    num_envs: Annotated[
        int | None,
        typer.Option(help="Cars that each process steps at once.", show_default="by --episodes"),
    ] = None,
    threads: Annotated[int | None, typer.Option(help="In each process.", show_default="1")] = None,
    workers: options.Workers = 1,
    ray: options.Ray = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write a Minari dataset here.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the dataset that is already there.")
    ] = False,
    as_json: options.Json = False,
    allow_pickle: options.AllowPickle = False,
) -> None:
    """Drive many episodes headless. Print their statistics, and record them if asked."""
    from raycar_gym.experiments import rollouts

    given = options.env_options(
        assignments, track=track or None, backend=backend, physics=physics, car=car, threads=threads
    )
    show = _show_json if as_json else _show_text
    try:
        with progress("Episodes", episodes) as advance:
            result = rollouts.rollout(
                driver,
                episodes,
                env_id=env,
                seed=seed,
                num_envs=num_envs,
                workers=workers,
                ray=ray,
                record=record,
                overwrite=overwrite,
                on_progress=advance,
                allow_pickle=allow_pickle,
                **given,
            )
    except rollouts.RolloutInterrupted as interruption:
        err.print("Interrupted. These episodes had ended:")
        show(interruption.result.summary())
        raise typer.Exit(130) from None
    show(result.summary())


def _show_json(summary: dict[str, Any]) -> None:
    print(json.dumps(summary, indent=2))


def _show_text(summary: dict[str, Any]) -> None:
    rows = [
        ("driver", "{driver}, seeing through {backend}, on {physics} physics", True),
        ("episodes", "{episodes:,}: {completed:,} completed, {crashed:,} crashed", True),
        ("throughput", "{steps_per_second:,.0f} steps/s ({steps:,} in {seconds:.1f} s)", True),
        (
            "mean episode",
            "{mean_steps:,.0f} steps, {mean_progress:.2f} laps, reward {mean_reward:,.1f}",
            summary["episodes"],
        ),
        ("mean lap", "{mean_lap_time:.2f} s", summary["mean_lap_time"]),
        ("dataset", "{dataset}", summary["dataset"]),
    ]
    for label, template, is_known in rows:
        if is_known:
            out.print(f"{label:14}{template.format(**summary)}")
