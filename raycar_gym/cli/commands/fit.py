"""`raycar fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from raycar_gym.cli import options
from raycar_gym.cli.console import err, out, progress, show_table
from raycar_gym.support.errors import InputError

if TYPE_CHECKING:
    from raycar_gym.fit.car_fit import CarFit


def fit(
    logs: Annotated[list[Path], typer.Argument(help="CSV files, ROS bags, or folders of them.")],
    car: Annotated[
        str, typer.Option(help="A car file of what was weighed and measured, or a base preset.")
    ] = "f1tenth",
    path: Annotated[Path, typer.Option("--out", help="The car file to write.")] = Path("car.toml"),
    plot: Annotated[
        Path | None, typer.Option(help="Where to draw the fit.", show_default="--out, as .png")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="SIGNAL=NAME", help="A signal's CSV column: steer=servo. Repeatable."),
    ] = None,
    topic: Annotated[
        list[str] | None,
        typer.Option(metavar="SIGNAL=NAME", help="A signal's topic: steer=/drive. Repeatable."),
    ] = None,
    unit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SIGNAL=UNIT",
            help="A signal's unit or factor: steer=deg, steer=-1. Repeatable.",
        ),
    ] = None,
) -> None:
    """Fit a car to driving logs that hold time, steer, speed and yaw_rate, or poses."""
    from raycar_gym.fit.fitting import PROGRESS_STEPS, fit_car
    from raycar_gym.viewer.plots import check_format

    if path.suffix.lower() != ".toml":
        raise InputError(f"--out must end in .toml: {path}.")
    path = options.check_output(path)
    if path.resolve() == Path(car).expanduser().resolve():
        raise InputError(f"--out would replace the known car, {car}. Choose another name.")
    plot = options.check_output(plot or path.with_suffix(".png"))
    check_format(plot)

    with progress("Fitting", PROGRESS_STEPS) as advance:
        result = fit_car(
            logs,
            car,
            columns=_pairs("--column", column),
            topics=_pairs("--topic", topic),
            units=_pairs("--unit", unit),
            on_progress=advance,
        )
    result.save(path)
    result.plot(plot)
    _report(result)
    err.print(f"Wrote {path} and {plot}")


def _pairs(flag: str, assignments: list[str] | None) -> dict[str, str]:
    pairs = {}
    for assignment in assignments or ():
        signal, _, value = (part.strip() for part in assignment.partition("="))
        if not value:
            raise InputError(f"{flag} takes SIGNAL=VALUE, not {assignment!r}.")
        if signal in pairs:
            raise InputError(f"{flag} {signal} is given twice.")
        pairs[signal] = value
    return pairs


def _report(result: "CarFit") -> None:
    for log, sources in result.sources.items():
        if others := [
            f"{signal} from {name}" for signal, name in sources.items() if name != signal
        ]:
            err.print(f"{log}: {', '.join(others)}")
    show_table(
        ("Parameter", "Unit", "Value", "Standard error", "Determined"),
        (
            (name, unit, f"{value:g}", f"{uncertainty:.2g}", "yes" if is_determined else "no")
            for name, (value, uncertainty, unit, is_determined) in result.estimates.items()
        ),
        names=2,
    )
    out.print(
        f"\nYaw-rate error: {result.error:.3f} rad/s on {result.held_out_seconds:.0f} s held out "
        f"({result.error_before:.3f} before the fit), and {result.fitted_error:.3f} on the "
        f"{result.fitted_seconds:.0f} s that were fitted."
    )
    if result.undetermined:
        out.print(f"The logs cannot determine: {', '.join(result.undetermined)}.")
    if set(result.undetermined) - set(result.estimates):
        out.print("To fit the drive, log the speed command too, as target_speed.")
