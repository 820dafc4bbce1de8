"""Whether a zip was trained under `VecNormalize`, and where its statistics are."""

import pickle
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from raycar_gym.drivers.external.env_inspection import normalisation_of
from raycar_gym.drivers.external.wrappers import WrapperSpec, parts_of
from raycar_gym.support.errors import InputError, require
from raycar_gym.support.file_kinds import FileKind, kind_of
from raycar_gym.support.files import MEGABYTE, read_bytes

CHECKPOINT = re.compile(r"(.*)_(\d+)_steps")

_LIMIT = 1024 * MEGABYTE
_TELLING_RANGES = 32  # Fewer might all lie within their bounds by chance.
_USUAL_NAMES = ("vecnormalize", "vec_normalize")


def was_normalised(data: Mapping[str, Any]) -> bool | None:
    """What the last observations in a zip's `data` show, or None if they do not tell.

    The zip holds the last as the model saw it. Under `VecNormalize` it holds a raw one too, but an
    off-policy model always does.
    """
    seen, raw = data["_last_obs"], data["_last_original_obs"]
    if raw is None:
        return None if seen is None else False
    if seen is None:
        return None if "buffer_size" in data else True
    boxes, seen = parts_of(data["observation_space"]), parts_of(seen)
    if _cannot_be_raw(seen, boxes):
        return True
    if "n_delta" in data or not data["num_timesteps"]:  # Then both are of the first reset.
        raws, seens = (np.concatenate([*map(np.ravel, p.values())]) for p in (parts_of(raw), seen))
        return not np.isin(seens, np.append(raws, 0)).all()
    ranges = sum((box.low == 0).sum() for box in boxes.values() if len(box.shape) < 3)
    return False if "buffer_size" in data and ranges >= _TELLING_RANGES else None


def own_statistics_file(model: Path) -> Path | None:
    """The pickle beside a model that is named for it, as `CheckpointCallback` names them too."""
    named = [path for path in _pickles(model.parent) if _owner(path) == model.stem]
    return _only(named, model)


def shared_statistics_file(model: Path) -> Path | None:
    """The pickle beside a model that is named for no model."""
    unowned = [path for path in _pickles(model.parent) if _owner(path) is None]
    return _only([path for path in unowned if path.stem in _USUAL_NAMES] or unowned, model)


def read_statistics(path: Path) -> WrapperSpec | None:
    """None if that `VecNormalize` scaled only rewards. This runs the pickle."""
    require("stable_baselines3", "train")
    content = read_bytes(path, _LIMIT)
    try:
        return normalisation_of(partial(_member, vars(pickle.loads(content))))
    except Exception as error:  # Unpickling can raise anything.
        raise InputError(f"Cannot load the statistics in {path}: {error!r}.") from error


def _cannot_be_raw(seen: Mapping[Any, np.ndarray], boxes: Mapping[Any, Any]) -> bool:
    """Normalised numbers are below 0 about half of the time, and often beyond 1.

    They are counted, since `VecFrameStack` does not order its bounds as it does its frames.
    """
    strays, size = 0, 0
    for key, box in boxes.items():
        if len(box.shape) == 3 and (key is None or key.endswith("_rgb")) and (box.low < 0).all():
            return True  # Only normalising gives a colour picture such bounds.
        rows = seen[key].reshape(len(seen[key]), -1)
        too_many_negatives = (rows < 0).sum(axis=1) - (box.low < 0).sum()
        outside = ((rows < min(box.low.min(), 0)) | (rows > box.high.max())).sum(axis=1)
        strays += np.maximum(too_many_negatives, outside)
        size += rows.shape[1] * (len(box.shape) < 3)
    # A few prove nothing: the number that `TimeFeatureWrapper` adds may leave its bounds.
    return bool(np.max(strays) > max(1, size / 50))


def _member(members: Mapping[str, Any], name: str) -> Any:
    """A `VecNormalize` with no env recurses for ever when it lacks an attribute."""
    return members[name]


def _pickles(folder: Path) -> list[Path]:
    files = sorted(path for path in folder.iterdir() if path.suffix != ".zip")
    return [path for path in files if kind_of(path) is FileKind.VEC_NORMALIZE]


def _owner(statistics: Path) -> str | None:
    """The stem of the model that a pickle is named for."""
    rest = re.sub(r"[._-]?vec_?norm(ali[sz]e)?", "", statistics.stem, flags=re.IGNORECASE)
    rest = rest.strip("._-")
    if CHECKPOINT.fullmatch(rest):
        return rest
    return rest if rest and statistics.with_name(f"{rest}.zip").exists() else None


def _only(paths: list[Path], model: Path) -> Path | None:
    if len(paths) > 1:
        raise InputError(
            f"The VecNormalize statistics of {model} could be any of "
            f"{', '.join(path.name for path in paths)}. "
            f"Name the right one, and no other, {model.stem}_vecnormalize.pkl."
        )
    return paths[0] if paths else None
