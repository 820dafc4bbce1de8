"""Write a track as a ROS map with a centreline CSV."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from PIL import Image

from raycar_gym.support.errors import InputError
from raycar_gym.support.files import PathLike, atomic_path, check_writable
from raycar_gym.world.formats.map_yaml import FORMAT
from raycar_gym.world.formats.ros_map import UNEXPLORED
from raycar_gym.world.ground import Ground
from raycar_gym.world.track import Track


def file_name(name: str) -> str:
    """A track's name with only what is safe in a path."""
    return re.sub(r"[^\w-]+", "_", name)


def save_track(
    track: Track, folder: PathLike, name: str | None = None, overwrite: bool = False
) -> Path:
    """Write NAME_map.yaml, NAME_map.png and NAME_centerline.csv. Returns the YAML's path.

    Uneven ground adds NAME_height.png and NAME_friction.png. Free roam has no CSV.

    Args:
        track: From `load_track` or `generate_track`.
        folder: Where to write the files.
        name: The NAME of the files. By default it is the track's.
        overwrite: Replace files that are there already.
    """
    name = file_name(name or track.name)
    grid = track.grid
    grey = np.full(grid.occupied.shape, 255, np.uint8)
    grey[grid.occupied], grey[grid.unknown] = 0, UNEXPLORED
    files = {f"{name}_map.png": _png(grey)}
    spec: dict[str, Any] = {
        "image": f"{name}_map.png",
        "resolution": grid.resolution,
        "origin": list(grid.origin),
        "negate": 0,
        "occupied_thresh": 0.45,
        "free_thresh": 0.196,
        "raycar_format": FORMAT,
    }
    if track.is_circuit:
        files[f"{name}_centerline.csv"] = _csv(track)
    else:
        spec["free_roam"] = True
    if track.ground is not None:
        spec["ground"], images = _ground_images(track.ground, name)
        files |= images
    text = yaml.safe_dump(spec, sort_keys=False, default_flow_style=None, allow_unicode=True)
    files[f"{name}_map.yaml"] = text.encode()

    folder = Path(folder).expanduser()
    check_writable(folder)
    if not overwrite and (taken := [file for file in files if (folder / file).exists()]):
        raise InputError(
            f"{folder} already holds {', '.join(taken)}. Choose another folder or name, "
            "or pass overwrite=True (--overwrite)."
        )
    for file, content in files.items():
        with atomic_path(folder / file) as scratch:
            scratch.write_bytes(content)
    return folder / f"{name}_map.yaml"


def _csv(track: Track) -> bytes:
    content = io.BytesIO()
    rows = np.hstack([track.centerline, track.widths])
    np.savetxt(content, rows, "%.6f", ", ", header="x_m, y_m, w_tr_right_m, w_tr_left_m")
    return content.getvalue()


def _png(levels: np.ndarray) -> bytes:
    content = io.BytesIO()
    Image.fromarray(levels[::-1]).save(content, "PNG")
    return content.getvalue()


def _ground_images(ground: Ground, name: str) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The YAML's `ground` entry, and its 16-bit images with one pixel for each node."""
    corner = [float(value - ground.spacing / 2) for value in ground.origin]
    entry: dict[str, Any] = {"resolution": float(ground.spacing), "origin": corner}
    images = {}
    for kind, layer in (("height", ground.height), ("friction", ground.friction)):
        low, high = float(layer.min()), float(layer.max())
        levels = np.round((layer - low) / (high - low or 1) * 65535).astype(np.uint16)
        images[f"{name}_{kind}.png"] = _png(levels)
        entry |= {f"{kind}_image": f"{name}_{kind}.png", f"{kind}_range": [low, high]}
    return entry, images
