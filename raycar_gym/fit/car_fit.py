"""The result of a fit, and the car file that holds it."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from raycar_gym.fit.comparison import Comparison, plot_comparison
from raycar_gym.fit.search import Estimate
from raycar_gym.support.files import PathLike, atomic_path
from raycar_gym.vehicle.car import FORMAT


class CarFit:
    """What `fit_car` found.

    Attributes:
        car: The car, as a dict that any env takes for its `car` option.
        estimates: For each fitted parameter, its `value`, `uncertainty` and `unit`.
        undetermined: The names of the parameters that the logs leave open.
        error: The root mean square error of the yaw rate on the held-out stretches, in rad/s.
        error_before: The same for the known car, before the fit.
        fitted_error: The same as `error`, on the stretches that were fitted.
        held_out_seconds: How much driving `error` is over.
        fitted_seconds: How much driving `fitted_error` is over.
        sources: For each log, the column or topic of each signal.
    """

    def __init__(
        self,
        known: Mapping[str, Any],
        assumed: Mapping[str, Any],
        estimates: Mapping[str, Estimate],
        unfitted: Sequence[str],
        comparisons: tuple[Comparison, Comparison, Comparison],
        sources: dict[str, dict[str, str]],
    ) -> None:
        self._known, self._assumed = dict(known), dict(assumed)
        self._before, fitted, self._held_out = comparisons
        self.estimates, self.sources = dict(estimates), sources
        self.car = self._known | self._assumed | {n: e.value for n, e in estimates.items()}
        loose = [name for name, estimate in estimates.items() if not estimate.is_determined]
        self.undetermined = (*loose, *unfitted)
        self.error, self.error_before = self._held_out.error, self._before.error
        self.fitted_error = fitted.error
        self.held_out_seconds, self.fitted_seconds = self._held_out.seconds, fitted.seconds

    def __repr__(self) -> str:
        return f"<CarFit off by {self.error:.3f} rad/s: {self.car}>"

    def save(self, path: PathLike) -> None:
        """Write a car file, whose comments give each value's standard error.

        Args:
            path: The TOML file to write.
        """
        summary = (
            f"Fitted to {self.fitted_seconds:.0f} s of driving. On {self.held_out_seconds:.0f} s "
            f"more, its yaw rate is off by {self.error:.3f} rad/s."
        )
        lines = [f"# {summary}"]
        if self.undetermined:
            names = f"The logs do not determine: {', '.join(self.undetermined)}."
            lines += textwrap.wrap(names, 100, initial_indent="# ", subsequent_indent="# ")
        tables = {k: v for k, v in self._known.items() if k == "boxes"}  # which must come last
        plain = {k: v for k, v in self._known.items() if k not in tables}
        lines += [tomli_w.dumps({"format": FORMAT} | plain)]
        if self._assumed:
            lines += ["# Assumed, not fitted."]
            lines += [tomli_w.dumps(self._assumed)]
        for name, estimate in self.estimates.items():
            doubt = "" if estimate.is_determined else ", not determined"
            note = f"± {estimate.uncertainty:.2g} {estimate.unit}".rstrip()
            lines += [f"{name} = {estimate.value!r}  # {note}{doubt}"]
        with atomic_path(Path(path).expanduser()) as scratch:
            scratch.write_text("\n".join([*lines, tomli_w.dumps(tables)]), encoding="utf-8")

    def plot(self, path: PathLike) -> None:
        """Draw the log against the simulated car, on the held-out stretches.

        Args:
            path: The picture to write. Its ending, such as .png, gives the format.
        """
        plot_comparison(self._held_out, self._before, Path(path).expanduser())
