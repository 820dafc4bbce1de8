"""Find a map on this machine, and read its walls by f1tenth_gym's rule."""

import os
import reprlib
from pathlib import Path

import numpy as np

from raycar_gym.support.errors import InputError, MissingFileError, notice
from raycar_gym.world.formats.images import read_grey
from raycar_gym.world.formats.map_files import YAML_SUFFIXES, find_image, is_file, main_file
from raycar_gym.world.formats.map_yaml import MapSpec, read_spec
from raycar_gym.world.grid import Grid
from raycar_gym.world.loading import bundled_tracks, is_generated, load_track
from raycar_gym.world.track import Track
from raycar_gym.world.walls.outline import trace_outline

_LIGHTEST_WALL = 128  # of 255


def find_map(spec: object) -> Path | Track:
    """The YAML that a value of `map` stands for, or else one of our tracks."""
    if isinstance(spec, Track):
        return _flat(spec)
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"map must be a path or a track, not {reprlib.repr(spec)}.")
    # Unlike pathlib's, these take any text, however long or odd.
    text = os.path.expanduser(spec)  # noqa: PTH111
    for suffix in (*YAML_SUFFIXES, "", "_map.yaml"):
        if is_file(path := Path(text + suffix)) and path.suffix.lower() in YAML_SUFFIXES:
            return path
    if os.path.isdir(text):  # noqa: PTH112
        if (path := main_file(Path(text))).suffix.lower() not in YAML_SUFFIXES:
            raise MissingFileError(f"map: the folder {spec} holds no YAML file.")
        return path
    if text in bundled_tracks() or is_generated(text):
        return _flat(load_track(text))
    if set(text) & set("./\\"):
        raise MissingFileError(f"map: {spec} is not a map's YAML, its stem or its folder.")
    raise MissingFileError(
        f"map: {text!r} is only a name, and nothing is downloaded. Give the path of its YAML or "
        "folder. Circuits such as Spielberg are published at "
        "https://github.com/f1tenth/f1tenth_racetracks, and vegas, berlin, skirk and levine in "
        "gym/f110_gym/envs/maps of https://github.com/f1tenth/f1tenth_gym. "
        f"These tracks need no file: {', '.join(bundled_tracks())}."
    )


def read_image(yaml: Path, suffix: str | None = None) -> tuple[Grid, MapSpec, Path]:
    """A map's grid, YAML and image. With a `suffix`, the image is the one named like the YAML.

    As in f1tenth_gym, dark cells are walls whatever the YAML says, and unexplored ones are free.
    """
    spec = read_spec(yaml)
    if spec.ground:
        raise InputError(f"map: {yaml} has a ground, but f1tenth_gym's cars drive on a flat floor.")
    if suffix is None:
        image = find_image(yaml, spec.image)
    elif not is_file(image := Path(f"{yaml.with_suffix('')}.{str(suffix).removeprefix('.')}")):
        raise MissingFileError(
            f"With map_ext={suffix!r} the image is {image}, which is not there. "
            f"{yaml.name} names {spec.image}."
        )
    if spec.negate:
        notice(f"{yaml}: negate is ignored, as in f1tenth_gym. Dark cells are walls.")
    grey = read_grey(image)
    is_wall = grey.levels <= _LIGHTEST_WALL * grey.white // 255
    if is_wall.all():
        raise InputError(f"map: {image} has no free space. Free cells must be light.")
    return Grid(is_wall, spec.resolution, spec.origin), spec, image


def walls_of(grid: Grid) -> Track:
    """A track with every wall of a grid, since a car may be reset anywhere."""
    walls = Track("map", grid=grid, start_poses=np.zeros((1, 3)))
    walls.outline = trace_outline(grid)
    return walls


def _flat(track: Track) -> Track:
    if track.ground is not None:
        raise InputError(
            f"map: {track.name} has uneven ground, but f1tenth_gym's cars drive on a flat floor."
        )
    return track
