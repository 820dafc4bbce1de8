"""A snapshot of a race, to return to or to store."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raycar_gym.support.archives import damaged, read_arrays, write_arrays
from raycar_gym.support.errors import InputError
from raycar_gym.support.files import MEGABYTE, PathLike

FORMAT = 1
MAX_BYTES = 1024 * MEGABYTE


@dataclass(frozen=True, eq=False)
class State:
    """All that the rest of an episode depends on, the random streams included.

    It fits any env with the same tracks, cars and obstacles, on either physics. The state of one
    world may be given to a whole batch, which then explores from that one place.
    """

    arrays: Mapping[str, np.ndarray]  # each with a row per world
    track_lengths: np.ndarray  # m, to tell that the tracks are the same ones

    def save(self, path: PathLike) -> None:
        """Write an .npz file, with no pickle in it."""
        content = {"format": np.array(FORMAT), "track_lengths": self.track_lengths, **self.arrays}
        write_arrays(Path(path).expanduser(), content)

    @classmethod
    def load(cls, path: PathLike) -> "State":
        path = Path(path).expanduser()
        arrays = read_arrays(path, "saved state", MAX_BYTES)
        try:
            version, lengths = int(arrays.pop("format")), arrays.pop("track_lengths")
        except (KeyError, TypeError, ValueError):
            raise damaged(path, "saved state") from None
        if version > FORMAT:
            raise InputError(f"{path} has state format {version}. Upgrade raycar_gym to read it.")
        return cls(arrays, lengths)


def restore(state: State, live: Mapping[str, np.ndarray], track_lengths: np.ndarray) -> None:
    """Copy the snapshot into a race's arrays, or refuse and change nothing."""
    if state.track_lengths.shape != track_lengths.shape or not np.allclose(
        state.track_lengths, track_lengths, rtol=1e-3
    ):
        raise InputError("This state is from an env with other tracks.")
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
    if not np.isin(state.arrays["track_of"], np.arange(len(track_lengths))).all():
        raise InputError("This state is damaged: it names a track that the env does not have.")
    for name, target in live.items():
        target[...] = state.arrays[name]
