"""`raycar drive`"""

from contextlib import closing
from typing import TYPE_CHECKING, Annotated, Any

import typer

from raycar_gym.cli import options
from raycar_gym.cli.console import err, out

if TYPE_CHECKING:
    from raycar_gym.experiments.playback import Playback
    from raycar_gym.viewer.window import Window

_RULES = {
    "start": "line",
    "laps": None,
    "time_limit": 24 * 3600,
    "end_on_collision": False,
    "view_size": (960, 540),
}
_KEYS = "V changes the view, R restarts, P pauses and Esc quits."


def drive(
    driver: Annotated[
        str | None,
        typer.Option(help=f"Watch this one. {options.DRIVER_HELP}", show_default="the keyboard"),
    ] = None,
    track: Annotated[str, typer.Option(help=options.TRACK_HELP)] = "meadow",
    view: options.View = None,
    opponents: options.Opponents = None,
    laps: Annotated[
        int | None, typer.Option(help="Stop after this many.", show_default="no end")
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the first episode.")] = 0,
    backend: options.Backend = None,
    physics: options.Physics = None,
    car: options.Car = None,
    assignments: options.Assignments = None,
    allow_pickle: options.AllowPickle = False,
    env_id: Annotated[str, typer.Option("--env", help=options.ENV_HELP)] = "RayCar-v0",
) -> None:
    """Drive with the arrow keys, or watch a driver, in a window and in real time."""
    import gymnasium as gym

    from raycar_gym.drivers.keyboard import Keyboard
    from raycar_gym.drivers.registry import load_driver, load_opponents
    from raycar_gym.experiments.execution.jobs import options_for
    from raycar_gym.experiments.playback import Playback
    from raycar_gym.viewer.window import Window, check_display

    check_display()
    held: set[str] = set()
    chosen = Keyboard(held) if driver is None else load_driver(driver, allow_pickle=allow_pickle)
    given = options.env_options(
        assignments,
        track=track,
        view=options.usable_view(view),
        opponents=options.lineup(opponents, allow_pickle),
        laps=laps,
        backend=backend,
        physics=physics,
        car=car,
        render_mode="rgb_array",
    )
    if "opponents" in given:  # They may have come by --set.
        given["opponents"] = load_opponents(given["opponents"], allow_pickle=allow_pickle)
    env_options = options_for(chosen, env_id, _RULES | given)
    with gym.make(env_id, **env_options) as env:
        playback, inner = (
            Playback(chosen, env, caption=chosen.name if driver else ""),
            env.unwrapped,
        )
        playback.begin(seed)
        playback.step()  # so that no wait for the compiler falls in the real-time part
        playback.begin(seed)
        size, rate = inner.settings.view_size, inner.settings.control_hz  # type: ignore[attr-defined]
        with closing(Window("raycar drive", size, rate, held)) as window:
            window.show(playback.env.render())
            err.print(_KEYS if driver else f"Drive with the arrow keys, or W, A, S and D. {_KEYS}")
            _play(playback, window)


def _play(playback: "Playback", window: "Window") -> None:
    is_paused = False
    while window.is_open and not playback.info["finished"]:
        if playback.is_over:
            _restart(playback)
        elif not is_paused:
            laps = playback.info["lap"]
            playback.step()
            if playback.info["lap"] > laps:
                out.print(f"Lap {playback.info['lap']}: {playback.info['lap_time']:.2f} s")
        if window.wants_picture:
            window.show(playback.env.render())
        window.wait()
        for key in window.take_presses():
            if key in ("escape", "q"):
                window.close()
            elif key == "r":
                _restart(playback)
            elif key == "v":
                _change_view(playback.env.unwrapped.rendering)
            is_paused ^= key in ("p", "space")
    _report(playback)


def _restart(playback: "Playback") -> None:
    _report(playback)
    playback.begin()


def _change_view(rendering: Any) -> None:
    from raycar_gym.env.settings import VIEWS
    from raycar_gym.gl.context import renderer
    from raycar_gym.support.errors import UnavailableError

    try:
        renderer()
    except UnavailableError as error:
        err.print(f"The other views need OpenGL. {error}")
    else:
        rendering.view = VIEWS[(VIEWS.index(rendering.view) + 1) % len(VIEWS)]


def _report(playback: "Playback") -> None:
    info = playback.info
    ending = "Finished" if info["finished"] else "Stopped"
    if playback.is_over and not info["finished"]:
        crashed = info["collision"] or info["overturned"] or info["off_map"]
        ending = "Crashed" if crashed else "Ran out of time"
    place = f" in place {info['place']}" if playback.env.unwrapped.race.cars > 1 else ""
    x, y, yaw = info["pose"]
    out.print(
        f"{ending}{place} after {info['time']:.2f} s and {info['distance']:z.2f} m, "
        f"at the pose ({x:z.2f}, {y:z.2f}, {yaw:z.2f})"
    )
