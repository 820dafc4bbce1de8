"""`raycar track`: look at, generate and export tracks."""

from pathlib import Path
from typing import Annotated, Any

import typer

from raycar_gym.cli.console import out, show_table
from raycar_gym.cli.options import Car, check_output
from raycar_gym.support.errors import InputError
from raycar_gym.world.formats.track_writer import file_name, save_track
from raycar_gym.world.generation.buildings import DEAD_ENDS
from raycar_gym.world.generation.generator import KINDS, generate_track
from raycar_gym.world.loading import bundled_tracks, load_track
from raycar_gym.world.track import Track

app = typer.Typer(no_args_is_help=True, help="Look at, generate and export tracks.")

Source = Annotated[
    str,
    typer.Argument(
        help="A bundled name, a map's YAML, folder or image, a CSV, or KIND:SEED, where KIND is "
        f"one of {', '.join(KINDS)}."
    ),
]
Centerline = Annotated[
    str | None, typer.Option(help="The lap's CSV, or 'find' to ignore any beside the map.")
]
Lap = Annotated[int | None, typer.Option(help="Which of the laps found on the map, from 1.")]
Start = Annotated[
    str | None, typer.Option(metavar="X,Y[,YAW]", help="Where to start, in metres and radians.")
]
Direction = Annotated[str | None, typer.Option(help="clockwise, counter-clockwise or reverse.")]
FreeRoam = Annotated[bool, typer.Option("--free-roam", help="No laps, even if there is a loop.")]
Resolution = Annotated[float | None, typer.Option(help="Metres per pixel of a bare image.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="ROS's thresholds, even if unexplored space becomes free.")
]
AsMapped = Annotated[
    bool, typer.Option("--as-mapped", help="Keep specks on the road, and the image's edge open.")
]
Folder = Annotated[
    Path | None, typer.Option("--out", "-o", help="The folder to write. Default: the track's name.")
]
Name = Annotated[str | None, typer.Option(help="What the files' names begin with.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that are there.")]


@app.command("list")
def list_bundled() -> None:
    """List the bundled circuits."""
    _describe([load_track(name) for name in bundled_tracks()])


@app.command()
def show(
    context: typer.Context,
    track: Source,
    picture: Annotated[
        Path | None, typer.Option("--out", "-o", help="The picture. Default: NAME_track.png.")
    ] = None,
    centerline: Centerline = None,
    lap: Lap = None,
    start: Start = None,
    direction: Direction = None,
    free_roam: FreeRoam = False,
    resolution: Resolution = None,
    strict: Strict = False,
    as_mapped: AsMapped = False,
) -> None:
    """Draw what was understood: walls, unknown space, lap, start and narrowest point."""
    from raycar_gym.viewer.track_picture import save_track_picture

    loaded = _load(context.params)
    picture = check_output(picture or Path(f"{file_name(loaded.name)}_track.png"), [track])
    save_track_picture(loaded, picture)
    _describe([loaded])
    out.print(f"Wrote {picture}")


@app.command()
def export(
    context: typer.Context,
    track: Source,
    folder: Folder = None,
    name: Name = None,
    overwrite: Overwrite = False,
    centerline: Centerline = None,
    lap: Lap = None,
    start: Start = None,
    direction: Direction = None,
    free_roam: FreeRoam = False,
    resolution: Resolution = None,
    strict: Strict = False,
    as_mapped: AsMapped = False,
) -> None:
    """Write a track as a ROS map (YAML and PNG) with a centreline CSV."""
    _save(_load(context.params), folder, name, overwrite)


@app.command()
def raceline(
    context: typer.Context,
    track: Source,
    table: Annotated[
        Path | None, typer.Option("--out", "-o", help="The CSV. Default: NAME_raceline.csv.")
    ] = None,
    car: Car = None,
    margin: Annotated[
        float | None,
        typer.Option(help="Metres from the car's side to the walls.", show_default="0.3 lengths"),
    ] = None,
    overwrite: Overwrite = False,
    centerline: Centerline = None,
    lap: Lap = None,
    start: Start = None,
    direction: Direction = None,
    resolution: Resolution = None,
    strict: Strict = False,
    as_mapped: AsMapped = False,
) -> None:
    """Plan a line of least curvature with its speeds, and write it as an F1TENTH raceline CSV."""
    from raycar_gym.drivers.classical.raceline_export import plan_raceline

    loaded = _load(context.params | {"free_roam": False})
    table = check_output(table or Path(f"{file_name(loaded.name)}_raceline.csv"), [track])
    line = plan_raceline(loaded, car or "f1tenth", margin)
    line.save(table, overwrite)
    out.print(f"Wrote {table}: {line.length:.1f} m, planned to take {line.lap_time:.2f} s")


@app.command()
def generate(
    seed: Annotated[int, typer.Option(help="The same seed gives the same track.")] = 0,
    folder: Folder = None,
    name: Name = None,
    overwrite: Overwrite = False,
    style: Annotated[str | None, typer.Option(help="circuit, hall, building or arena.")] = None,
    length: Annotated[float | None, typer.Option(help="Metres in a lap, roughly.")] = None,
    width: Annotated[float | None, typer.Option(help="Typical metres between the walls.")] = None,
    hilly: Annotated[
        bool, typer.Option("--hilly", help="Add relief and slippery patches.")
    ] = False,
    pillars: Annotated[float, typer.Option(help="Places tried per metre of the lap, to 1.")] = 0.0,
    roughness: Annotated[
        float, typer.Option(help="The most metres that bumps stand out from the walls, to 0.5.")
    ] = 0.0,
    dead_ends: Annotated[
        tuple[float, float],
        typer.Option(
            metavar="LOW HIGH", help="Metres that a building's corridors run past a turn."
        ),
    ] = DEAD_ENDS,
) -> None:
    """Generate a circuit, a hall or a building, and write it as a ROS map with a centreline CSV."""
    shape = {"style": style, "length": length, "width": width, "dead_ends": dead_ends}
    track = generate_track(seed, **shape, hilly=hilly, pillars=pillars, roughness=roughness)
    _save(track, folder, name, overwrite)


def _load(given: dict[str, Any]) -> Track:
    names = "centerline", "lap", "direction", "free_roam", "resolution", "strict", "as_mapped"
    start = None
    if given["start"] is not None:
        try:
            start = [float(part) for part in given["start"].split(",")]
        except ValueError:
            raise InputError(f"--start should be X,Y or X,Y,YAW, not {given['start']!r}.") from None
    return load_track(given["track"], start=start, **{name: given[name] for name in names})


def _save(track: Track, folder: Path | None, name: str | None, overwrite: bool) -> None:
    path = save_track(track, folder or file_name(name or track.name), name, overwrite)
    _describe([track])
    out.print(f"Wrote {path} and the files beside it")


def _describe(tracks: list[Track]) -> None:
    headings = "Track", "Lap", "Ground", "Length (m)", "Width (m)"
    show_table(headings, map(_row, tracks), names=3)


def _row(track: Track) -> list[str]:
    ground = "flat" if track.ground is None else "uneven"
    if not track.is_circuit:
        return [track.name, "none: free roam", ground, "", ""]
    across = track.widths.sum(axis=1)
    widths = f"{across.min():.2f} to {across.max():.2f}"
    return [track.name, track.direction, ground, f"{track.length:.1f}", widths]
