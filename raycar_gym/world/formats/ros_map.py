"""Turn a ROS map, a YAML file and an image, into a grid."""

from pathlib import Path

import numpy as np

from raycar_gym.support.errors import InputError, notice
from raycar_gym.world.formats.images import GreyImage, read_grey
from raycar_gym.world.formats.map_files import IMAGE_SUFFIXES, YAML_SUFFIXES, files_in, find_image
from raycar_gym.world.formats.map_yaml import MapSpec, read_spec
from raycar_gym.world.grid import Grid

UNEXPLORED = 205  # the grey that map savers write for unknown space
_FREE, _WALL, _UNKNOWN = np.arange(3, dtype=np.uint8)


def read_map(path: Path, resolution: float | None, strict: bool) -> tuple[Grid, MapSpec]:
    """The grid of a YAML file, or of a bare image with `resolution` metres to a pixel."""
    spec, image = _describe(path, resolution)
    grey_image = read_grey(image)
    grey = np.arange(grey_image.white + 1) * 255 / grey_image.white
    meaning = _classify(grey, spec)
    if not (strict or spec.negate or spec.mode == "raw"):
        misread = _unexplored_greys(grey, grey_image) & (meaning == _FREE)
        if misread.any() and misread[grey_image.levels].any():
            meaning[misread] = _UNKNOWN
            notice(
                f"{path}: with free_thresh {spec.free_thresh}, ROS reads the grey of unexplored "
                f"space ({UNEXPLORED}) as free. It is read as unknown here; for ROS's rule, "
                "pass strict=True (--strict)."
            )
    cells = meaning[grey_image.levels]
    if grey_image.opaque is not None:
        cells[~grey_image.opaque] = _UNKNOWN
    return Grid(cells != _FREE, spec.resolution, spec.origin, cells == _UNKNOWN), spec


def _describe(path: Path, resolution: float | None) -> tuple[MapSpec, Path]:
    if path.suffix.lower() not in IMAGE_SUFFIXES and (
        resolution is None or path.suffix.lower() in YAML_SUFFIXES
    ):
        if resolution is not None:
            raise InputError(f"resolution is for a bare image; {path} gives its own.")
        spec = read_spec(path)
        return spec, find_image(path, spec.image)
    if resolution is None:
        beside = [file for file in files_in(path.parent, YAML_SUFFIXES) if file.stem == path.stem]
        instead = f", or load {beside[0].name} instead" if beside else ""
        raise InputError(
            f"{path} is a bare image: give its resolution in metres per pixel "
            f"(resolution=0.05, or --resolution 0.05){instead}."
        )
    return MapSpec(image=path.name, resolution=resolution, origin=(0, 0, 0)), path


def _classify(grey: np.ndarray, spec: MapSpec) -> np.ndarray:
    """What each grey from 0 to 255 means, by the rules of ROS's map server."""
    if spec.mode == "raw":
        occupancy = grey.round() / 100
    else:
        occupancy = (grey if spec.negate else 255 - grey) / 255
    return np.select(
        [occupancy > 1, occupancy >= spec.occupied_thresh, occupancy <= spec.free_thresh],
        [_UNKNOWN, _WALL, _FREE],
        _UNKNOWN if spec.mode == "trinary" else _WALL,  # a graded cell is not safe to drive on
    )


def _unexplored_greys(grey: np.ndarray, grey_image: GreyImage) -> np.ndarray:
    near = np.abs(grey - UNEXPLORED) < 1
    if grey_image.lossy and near[grey_image.levels].mean() > 0.005:  # compression smears that grey
        return grey < (UNEXPLORED + 255) / 2
    return near
