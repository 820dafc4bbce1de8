"""`raycar eval`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from raycar_gym.cli import options
from raycar_gym.cli.console import err, progress
from raycar_gym.support.errors import InputError


def evaluate(
    driver: Annotated[
        list[str] | None,
        typer.Option(help=f"{options.DRIVER_HELP} Repeatable.", show_default="furthest-pixel"),
    ] = None,
    track: Annotated[
        list[str] | None,
        typer.Option(help=f"{options.TRACK_HELP} Repeatable.", show_default="meadow"),
    ] = None,
    episodes: Annotated[int, typer.Option(help="For each driver on each track.")] = 10,
    seed: options.Seed = 0,
    backend: options.Backend = None,
    physics: options.Physics = None,
    car: options.Car = None,
    grip: Annotated[
        float | None,
        typer.Option(
            help="The friction coefficient that ppo-robust and its like may assume.",
            show_default="the car's",
        ),
    ] = None,
    opponents: options.Opponents = None,
    laps: Annotated[
        int | None, typer.Option(help="In each episode.", show_default="1, or 3 in a race")
    ] = None,
    assignments: options.Assignments = None,
    as_json: options.Json = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV in place of the table.")] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the driven lines, coloured by speed, in this file.")
    ] = None,
    video: options.Video = None,
    view: options.View = None,
    bag: Annotated[
        Path | None,
        typer.Option(help="Save each driver's first episode on each track as a ROS 2 bag: .mcap."),
    ] = None,
    workers: options.Workers = 1,
    ray: options.Ray = None,
    allow_pickle: options.AllowPickle = False,
    env: options.Env = "RayCar-v0",
) -> None:
    """Time laps from a standing start, on PyBullet. Touching a wall fails the lap."""
    from raycar_gym.cli import scores as report
    from raycar_gym.drivers.registry import load_driver
    from raycar_gym.experiments import evaluation

    if as_json and as_csv:
        raise InputError("Choose one of --json and --csv.")
    drivers = [
        load_driver(spec, allow_pickle=allow_pickle) for spec in driver or ["furthest-pixel"]
    ]
    if grip is not None:
        options.set_grip(drivers, grip)
    tracks = track or ["meadow"]
    lineup = options.lineup(opponents, allow_pickle)
    view = options.check_video(video, view)
    flags = {"backend": backend, "physics": physics, "car": car, "laps": laps, "opponents": lineup}
    rendering = {"view": view, "render_mode": "rgb_array"} if video else {}
    given = options.env_options(assignments, **flags, **rendering)
    if plot:
        from raycar_gym.viewer.plots import check_plot

        plot = options.check_output(plot)
        check_plot(plot, len(drivers) * len(tracks))
    if bag:
        from raycar_gym.ros.bag import check_bag_path

        bag = check_bag_path(bag)

    with progress("Episodes", len(drivers) * len(tracks) * episodes) as advance:
        scores = evaluation.evaluate(
            drivers,
            tracks,
            episodes,
            env_id=env,
            seed=seed,
            workers=workers,
            ray=ray,
            keep_lines=plot is not None,
            on_progress=advance,
            allow_pickle=allow_pickle,
            **given,
        )

    if as_json:
        print(json.dumps([score.as_dict() for score in scores], indent=2))
    elif as_csv:
        print(report.as_csv(scores), end="")
    else:
        report.show_scores(scores)
    if plot:
        report.plot_scores(scores, len(drivers), plot)
        err.print(f"Wrote {plot}")
    if video:
        report.save_scores_video(scores, video, view)
    if bag:
        from raycar_gym.ros.episode_bag import record_scores

        with progress("Episodes recorded", len(scores)) as advance:
            record_scores(scores, bag, advance, lambda saved: err.print(f"Wrote {saved}"))
