"""Writing episodes to a Minari dataset as they end."""

import os
import re
import shutil
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from raycar_gym.experiments.execution.episodes import Ended
from raycar_gym.support.archives import Arrays
from raycar_gym.support.errors import InputError, require
from raycar_gym.support.files import PathLike, check_writable

FORMAT = 1
_CONTENT = {"data", "data/metadata.json", "data/main_data.hdf5"}
_LEFT_BY_FILE_MANAGERS = {".DS_Store", "Thumbs.db", "desktop.ini"}
_DATASET_ID = re.compile(r"([\w-][\w/-]*[\w-]/)?[\w-]+-v\d+")


class Recorder:
    """Streams to the dataset in `folder`, which is left alone until there is an episode."""

    def __init__(self, folder: PathLike, overwrite: bool = False) -> None:
        self._minari = require("minari", "data")
        require("h5py", "data")
        self.folder = Path(folder).expanduser().resolve()
        self._namespaces, self._id = self._place_in_minari(Path(folder))
        self._overwrite = overwrite
        self._check_folder()
        self._storage: Any = None

    def describe(self, env: gym.Env, spec: EnvSpec | None, driver_name: str) -> None:
        """Note a single env's spaces, the recipe for making it again, and who drives it."""
        self._layout = env.observation_space, env.action_space, spec
        self._driver_name = driver_name

    def write(self, ended: Ended) -> None:
        buffers = [
            self._minari.data_collector.EpisodeBuffer(seed=seed, **_nested(trace))
            for seed, trace in zip(ended.episodes["seed"].tolist(), ended.traces, strict=True)
        ]
        if self._storage is None:
            self._storage = self._create()
        self._storage.update_episodes(buffers)

    def _place_in_minari(self, given: Path) -> tuple[list[Path], str]:
        """The folders of its namespaces, and its id. In Minari's folder, the id is the path."""
        name = re.sub(r"[^\w-]", "_", self.folder.name)
        name = name if re.fullmatch(r".+-v\d+", name) else f"{name}-v0"
        # Minari's own function for this would make the folder.
        root = Path(os.environ.get("MINARI_DATASETS_PATH", Path.home() / ".minari" / "datasets"))
        parts = _parts_below(root, given)
        if parts is None or any(part.startswith(".") for part in parts):  # Minari skips those
            return [], name
        dataset_id = "/".join(parts)
        namespaces = [root.joinpath(*parts[:depth]) for depth in range(1, len(parts))]
        if "data" in parts or not _DATASET_ID.fullmatch(dataset_id):
            raise InputError(
                f"In Minari's folder, {root}, a dataset must be called NAME-vNUMBER or "
                f"NAMESPACE/NAME-vNUMBER, and {dataset_id or '.'!r} would stop Minari from listing "
                "any. Use letters, digits, - and _. A namespace has at least two, and is not "
                f"'data'. Record to {root / name}, for example."
            )
        for namespace in namespaces:
            if (namespace / "data").exists():
                raise InputError(f"{namespace} is a dataset, so Minari would not look inside it.")
        return namespaces, dataset_id

    def _check_folder(self) -> None:
        check_writable(self.folder)
        for path in self.folder.rglob("*"):
            is_content = path.relative_to(self.folder).as_posix() in _CONTENT
            if not is_content and path.name not in _LEFT_BY_FILE_MANAGERS:
                raise InputError(
                    f"{self.folder} holds {path.name}, which is no part of a Minari dataset. "
                    "Record to a new folder."
                )
        if (self.folder / "data").exists() and not self._overwrite:
            raise InputError(
                f"{self.folder} already holds a dataset. Record to a new folder, or pass "
                "--overwrite (overwrite=True in Python)."
            )

    def _create(self) -> Any:
        self._check_folder()
        data = self.folder / "data"
        if data.exists():
            shutil.rmtree(data)
        data.mkdir(parents=True)
        storage = self._minari.dataset.minari_storage.MinariStorage.new(
            data, *self._layout, data_format="hdf5", jpeg_encoding=False
        )
        for namespace in self._namespaces:
            if not (marker := namespace / "namespace_metadata.json").exists():
                marker.write_text("{}")
        storage.update_metadata(
            {
                "dataset_id": self._id,
                "algorithm_name": self._driver_name,
                "minari_version": self._minari.__version__,
                "requirements": ["raycar-gym"],
                "raycar_format": FORMAT,
            }
        )
        return storage


def _parts_below(root: Path, folder: Path) -> tuple[str, ...] | None:
    """The way down from `root` to `folder`, through links too, or None if it lies elsewhere."""
    for path in (
        Path(os.path.normpath(folder.expanduser().absolute())),
        folder.expanduser().resolve(),
    ):
        for above in (path, *path.parents):
            if above.resolve() == root.resolve():
                return path.relative_to(above).parts
    return None


def _nested(trace: Arrays) -> dict[str, Any]:
    """{"infos/pose": x} -> {"infos": {"pose": x}}"""
    tree: dict[str, Any] = {}
    for path, column in trace.items():
        group, _, name = path.partition("/")
        if name:
            tree.setdefault(group, {})[name] = column
        else:
            tree[group] = column
    return tree
