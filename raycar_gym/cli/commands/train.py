"""`raycar train`."""

import atexit
import gc
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from raycar_gym.cli.console import err, out, progress
from raycar_gym.cli.options import assign, read_assignment
from raycar_gym.support.errors import InputError, choose
from raycar_gym.support.systems import shell_quoted

if TYPE_CHECKING:
    from raycar_gym.training.run_folder import Round

_INTERRUPTED = 130


def train(
    recipe: Annotated[
        str | None,
        typer.Argument(
            help="A TOML file; ppo (the default), sac or fine-tune; or a shipped agent, "
            "to make it again."
        ),
    ] = None,
    folder: Annotated[Path, typer.Option("--out", help="The run folder.")] = Path("runs/agent"),
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the run folder's checkpoint.")
    ] = False,
    start_from: Annotated[
        str | None, typer.Option(help="Fine-tune a shipped agent, or another run's.")
    ] = None,
    track: Annotated[
        list[str] | None, typer.Option(help="Train on this track. May be repeated.")
    ] = None,
    car: Annotated[
        str | None, typer.Option(help="Train with this car: a preset, or a TOML file.")
    ] = None,
    steps: Annotated[int | None, typer.Option(help="How many steps, over all cars.")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of the whole run.")] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Any value of the recipe, or any env option: ppo.n_steps=128, obstacles=4. "
            "Repeatable.",
        ),
    ] = None,
) -> None:
    """Train an agent with PPO or SAC. Options given here replace the recipe's."""
    from raycar_gym.training.recipes.loading import load_recipe
    from raycar_gym.training.run import Run

    given = {"start_from": start_from, "steps": steps, "seed": seed}
    changes: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if track:
        assign(changes, "env.track", track)
    if car:
        assign(changes, "env.car", _whole_car(car))
    for assignment in assignments or ():
        _assign(changes, assignment)
    start_from = changes.get("start_from")
    if recipe == "fine-tune" and not start_from:
        raise InputError("Say which agent to fine-tune, such as --start-from ppo-robust.")
    run = Run.resume(folder) if resume else None
    if run is None or recipe or changes:
        wanted = load_recipe(recipe or ("fine-tune" if start_from else "ppo"), **changes)
        run = run or Run(wanted, folder)
        if run.recipe.to_dict() != wanted.to_dict():
            raise InputError(
                f"{folder} was started with another recipe. Give --resume only --out, or begin a "
                "new run from its agent with --start-from."
            )

    atexit.register(gc.freeze)  # or Python searches PyTorch's objects for garbage as it exits
    quoted = shell_quoted(str(folder))
    try:
        if run.steps < run.total_steps:
            err.print(f"Setting up {run.recipe.cars} cars and their tracks.", style="dim")
            with progress("Training", run.total_steps) as advance:
                advance(run.steps)
                for figures in run.rounds(advance):
                    err.print(_describe(figures))
    except KeyboardInterrupt:
        if run.folder.checkpoint.exists():
            err.print(f"Stopped. To go on, run: raycar train --resume --out {quoted}")
        raise typer.Exit(_INTERRUPTED) from None
    out.print(f"Kept the agent of {_describe(run.best)}")
    out.print(f"To try it, run: raycar eval --driver {quoted}")


def _whole_car(spec: str) -> str | dict[str, Any]:
    """A preset's name, or the content of a file, so that the agent does not depend on the file."""
    from raycar_gym.support.files import read_toml
    from raycar_gym.vehicle.car import car_presets, load_car

    load_car(spec)
    return spec if spec in car_presets() else {"base": "f1tenth"} | read_toml(Path(spec))


def _assign(changes: dict[str, Any], assignment: str) -> None:
    """A name is the recipe's if it has one such, and otherwise the env's."""
    from raycar_gym.env.settings import EnvSettings
    from raycar_gym.training.recipes.recipe import Recipe

    path, value = read_assignment(assignment)
    name = choose("option", path.partition(".")[0], Recipe.model_fields | EnvSettings.model_fields)
    if value is None:
        raise InputError(f"{path} cannot be none, since a recipe's TOML has no such value.")
    assign(changes, path if name in Recipe.model_fields else f"env.{path}", value)


def _describe(figures: "Round") -> str:
    minutes, seconds = divmod(round(figures["seconds"]), 60)
    driving = f"{figures['completed']:.1%} of laps completed, at {figures['speed']:.2f} m/s"
    if not figures["completed"]:
        driving = f"no lap completed, {figures['progress']:z.0%} of the way round on average"
    elif "won" in figures:
        driving += f", {figures['won']:.1%} won and {figures['contact']:.1%} with contact"
    return f"{figures['steps']:,.0f} steps ({minutes}:{seconds:02}): {driving}."
