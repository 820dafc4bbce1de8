"""A snapshot of a race, to return to or to store."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from raycar_gym.race.state_migration import upgrade
from raycar_gym.support.archives import damaged, read_arrays, write_arrays
from raycar_gym.support.errors import InputError
from raycar_gym.support.files import MEGABYTE, PathLike
from raycar_gym.world.frenet import Centerlines
from raycar_gym.world.signature import TOLERANCE

FORMAT = 2
MAX_BYTES = 1024 * MEGABYTE
PAST = "past_"  # begins the names of the arrays in which sensors keep earlier steps
_PLACE_TOLERANCE = 0.005  # m
_OTHER_TRACKS = "This state is from an env with other tracks: their lines, walls or ground differ."


@dataclass(frozen=True, eq=False)
class State:
    """All that the rest of an episode depends on, the random streams included.

    It fits any env with the same tracks, cars and obstacles, on either physics. The state of one
    world may be given to a whole batch, which then explores from that one place.

    Get one from an env's `get_state`, or from `State.load`.

    Args:
        arrays: The simulation's records by name, each with a row per world.
        track_lengths: (tracks,) metres.
        track_signatures: (tracks, 6), which tell the tracks apart. Format 1 has none.
        configurations: What `configure` changed.
    """

    arrays: Mapping[str, np.ndarray]
    track_lengths: np.ndarray
    track_signatures: np.ndarray | None = None
    configurations: Mapping[int, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        worlds, cars = self.arrays["reports"].shape
        times = self.arrays["reports"]["time"].max(axis=1)
        span = " to ".join(dict.fromkeys(f"{time:.2f}" for time in (times.min(), times.max())))
        return f"State(worlds={worlds}, cars={cars}, time={span} s)"

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """A pickle from the first release holds arrays of format 1."""
        if "track_signatures" not in fields:
            arrays = upgrade(dict(fields["arrays"]), 1)
            fields = fields | {"arrays": arrays, "track_signatures": None, "configurations": {}}
        vars(self).update(fields)

    def save(self, path: PathLike) -> None:
        """Write an .npz file, with no pickle in it.

        Args:
            path: The file to write.
        """
        content = {"format": np.array(FORMAT), "track_lengths": self.track_lengths, **self.arrays}
        if self.track_signatures is not None:
            content["track_signatures"] = self.track_signatures
        content["configurations"] = np.array(json.dumps(dict(self.configurations)))
        write_arrays(Path(path).expanduser(), content)

    @classmethod
    def load(cls, path: PathLike) -> "State":
        """Read a state of this release or an earlier one.

        Args:
            path: A file that `save` wrote.
        """
        path = Path(path).expanduser()
        arrays = read_arrays(path, "saved state", MAX_BYTES)
        try:
            version, lengths = int(arrays.pop("format")), arrays.pop("track_lengths")
        except (KeyError, TypeError, ValueError):
            raise damaged(path, "saved state") from None
        if version > FORMAT:
            raise InputError(f"{path} has state format {version}. Upgrade raycar_gym to read it.")
        signatures = arrays.pop("track_signatures", None)
        try:
            changes = json.loads(str(arrays.pop("configurations", "{}")))
            configurations = {int(row): text for row, text in changes.items()}
            return cls(upgrade(arrays, version), lengths, signatures, configurations)
        except (AttributeError, KeyError, IndexError, TypeError, ValueError):
            raise damaged(path, "saved state") from None


def check_fit(
    state: State, live: Mapping[str, np.ndarray], centerlines: Centerlines, signatures: np.ndarray
) -> None:
    """Refuse a snapshot that cannot be copied into a race's `live` arrays."""
    _check_tracks(state, signatures)
    if state.arrays.keys() != live.keys():
        raise InputError("This state is from an env with other opponents.")
    for name, target in live.items():
        saved = state.arrays[name]
        fits = saved.shape in (target.shape, (1, *target.shape[1:]))
        if not fits or saved.dtype.names != target.dtype.names:
            raise InputError(
                f"This state is from an env of another shape: it has {name} {saved.shape} "
                f"where this one has {target.shape}."
            )
    if not np.isin(state.arrays["track_of"], np.arange(len(signatures))).all():
        raise InputError("This state is damaged: it names a track that the env does not have.")
    if state.track_signatures is None and not _places_fit(state, centerlines):
        raise InputError(_OTHER_TRACKS)
    rows = state.arrays["model_index"], state.arrays["worlds"]["next_configuration"]
    if not np.isin(rows, [0, *state.configurations]).all():
        raise InputError("This state is damaged: it names a configuration that it does not hold.")


def with_pasts_for(live: Mapping[str, np.ndarray], state: State) -> State:
    """A state fits an env with other sensors too. A past that it lacks is zeros: an empty one."""
    arrays = {name: saved for name, saved in state.arrays.items() if not name.startswith(PAST)}
    for name in filter(lambda name: name.startswith(PAST), live):
        saved, shape = state.arrays.get(name, np.empty(0)), live[name].shape[1:]
        arrays[name] = saved if saved.shape[1:] == shape else np.zeros((1, *shape))
    return replace(state, arrays=arrays)


def _check_tracks(state: State, signatures: np.ndarray) -> None:
    if state.track_signatures is None:
        saved, ours, slack = state.track_lengths, signatures[:, 0], 1e-3
    else:
        saved, ours, slack = state.track_signatures, signatures, 0.0
    if saved.shape != ours.shape or not np.allclose(saved, ours, rtol=slack, atol=TOLERANCE):
        raise InputError(_OTHER_TRACKS)


def _places_fit(state: State, centerlines: Centerlines) -> bool:
    """Whether each car is as far from its stretch of the centreline as the state says."""
    racers, laps = state.arrays["racers"], centerlines.laps[state.arrays["track_of"]][:, None]
    point = racers["point"]
    if ((point < laps["first"]) | (point >= laps["first"] + laps["count"])).any():
        return False
    line = centerlines.points["x"] + 1j * centerlines.points["y"].astype(float)
    start, ahead = line[point], line[point + 1] - line[point]
    car = state.arrays["reports"]["pose"][..., :2] @ (1, 1j) - start
    along = np.clip((car * ahead.conj()).real / (np.abs(ahead) ** 2 + 1e-30), 0, 1)
    error = np.abs(car - along * ahead) - np.abs(racers["offset"])
    return bool(((np.abs(error) < _PLACE_TOLERANCE) | (laps["length"] == 0)).all())
