"""The options that several commands share."""

import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from raycar_gym.support.errors import InputError, UnavailableError, choose, notice
from raycar_gym.support.files import check_writable

DRIVER_HELP = (
    "A built-in driver or agent, a run folder, an ONNX file, a Stable-Baselines3 zip, "
    "module:callable or file.py:callable."
)
ENV_HELP = "The id whose preset to start from."
TRACK_HELP = "A bundled name, a map's or centreline's path, or generated: random, building:7."

Env = Annotated[str, typer.Option(help=ENV_HELP)]
Backend = Annotated[str | None, typer.Option(help="Override the sensor that the driver asks for.")]
Physics = Annotated[str | None, typer.Option(help="bullet or numba.", show_default=False)]
Car = Annotated[str | None, typer.Option(help="A preset such as f1tenth, or a TOML file.")]
Seed = Annotated[int, typer.Option(help="Episode i has this seed plus i.")]
Workers = Annotated[int, typer.Option(help="Processes to spread the episodes over.")]
Ray = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Spread them over a Ray cluster instead.")
]
AllowPickle = Annotated[
    bool,
    typer.Option(
        "--allow-pickle", help="Load a Stable-Baselines3 zip. It is a pickle, and can run any code."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]
Opponents = Annotated[
    list[str] | None,
    typer.Option(help="Race a number of furthest-pixel cars, or a driver. Repeatable."),
]
Video = Annotated[
    Path | None, typer.Option(help="Save each driver's first episode on each track: .mp4 or .gif.")
]
View = Annotated[
    str | None, typer.Option(help="chase, onboard or top.", show_default="chase, given OpenGL")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Any env option: obstacles=4, depth.bits=8. Repeatable."
    ),
]


def env_options(assignments: list[str] | None, **flags: Any) -> dict[str, Any]:
    """The options given by `--set` and by flags of their own."""
    from raycar_gym.env.settings import EnvSettings

    options = {name: value for name, value in flags.items() if value is not None}
    for assignment in assignments or ():
        path, value = read_assignment(assignment)
        choose("option", path.partition(".")[0], EnvSettings.model_fields)
        if path == "view" and "view" in flags:
            raise InputError("Give the view with --view.")
        assign(options, path, value)
    return options


def read_assignment(assignment: str) -> tuple[str, Any]:
    """The dotted name and the value of one `--set`."""
    path, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals:
        raise InputError(f"--set takes NAME=VALUE, not {assignment!r}.")
    return path, _value(text)


def assign(options: dict[str, Any], path: str, value: Any) -> None:
    *groups, name = path.split(".")
    place: Any = options
    for group in groups:
        place = place.setdefault(group, {}) if isinstance(place, dict) else None
    if not isinstance(place, dict) or name in place:
        raise InputError(f"{path} is given twice.")
    place[name] = value


def lineup(specs: list[str] | None, allow_pickle: bool) -> list[Any] | None:
    """A driver for each other car. A number stands for that many baselines."""
    from raycar_gym.drivers.registry import BASELINE, load_opponents
    from raycar_gym.race.settings import MAX_CARS

    names: list[str] = []
    for spec in specs or ():
        is_number = spec.removeprefix("-").isdecimal() and len(spec) < 20
        count = int(spec) if is_number else 1
        if not 0 <= count < MAX_CARS - len(names):
            raise InputError(f"There can be from 0 to {MAX_CARS - 1} opponents.")
        names += [BASELINE if is_number else spec] * count
    return load_opponents(names, allow_pickle=allow_pickle) if specs else None


def set_grip(drivers: Iterable[Any], grip: float) -> None:
    """Turn the dial of each driver that has one."""
    from raycar_gym.drivers.trained.adaptive.agent import AdaptiveAgent, checked_grip

    if not (agents := [driver for driver in drivers if isinstance(driver, AdaptiveAgent)]):
        raise InputError("--grip is for ppo-robust and its like, and no such driver was given.")
    for agent in agents:
        agent.grip = checked_grip(grip)


def check_output(path: Path, tracks: Iterable[str] = ()) -> Path:
    """Refuse a place that cannot or must not be written, before the work is done for it."""
    from raycar_gym.world.formats.map_files import is_map_image

    path = path.expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    check_writable(path.parent)
    if is_map_image(path, tracks):
        raise InputError(f"{path} is part of a map, and would be lost. Choose another name.")
    return path


def check_video(path: Path | None, view: str | None) -> str:
    """Refuse a video that cannot be made, before the work is done for it. Returns its view."""
    if path is None:
        if view is not None:
            raise InputError("--view is the view of a video: give --video too.")
        return ""
    from raycar_gym.viewer.video import check_video_path

    check_output(check_video_path(path))
    return usable_view(view)


def usable_view(view: str | None) -> str:
    """The view that was asked for, or else the best that this machine can draw."""
    from raycar_gym.env.settings import VIEWS
    from raycar_gym.gl.context import renderer

    if view is None or choose("view", view, VIEWS) != "top":
        try:
            renderer()
        except UnavailableError as error:
            if view is not None:
                raise
            notice(f"Showing the top view, since the chase view needs OpenGL. {error}")
            return "top"
    return view or "chase"


def _value(text: str) -> Any:
    """A TOML value, none, or else plain text."""
    words = {"none": None, "true": True, "false": False}
    if text.lower() in words:
        return words[text.lower()]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
