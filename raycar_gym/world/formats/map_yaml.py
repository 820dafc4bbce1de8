"""Read the YAML file of a ROS map."""

import re
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml
from pydantic import BeforeValidator, Field

from raycar_gym.support.errors import InputError, notice
from raycar_gym.support.files import read_text
from raycar_gym.support.settings import Settings

FORMAT = 1  # of the keys that we add to ROS's
MAX_YAML_BYTES = 128 * 1024
MAX_NESTING = 16
MAX_ALIASES = 64
MAX_COORDINATE = 100_000.0  # metres; float32 walls are good to a centimetre that far out


def _decimal_point(value: Any) -> Any:
    return (
        value.replace(",", ".").replace("\N{MINUS SIGN}", "-") if isinstance(value, str) else value
    )


Number = Annotated[float, BeforeValidator(_decimal_point)]
Coordinate = Annotated[Number, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Resolution = Annotated[Number, Field(ge=1e-4, le=100)]
Share = Annotated[Number, Field(ge=0, le=1)]


class GroundImages(Settings):
    """Images of the ground. Without a placement of their own they are stretched over the map."""

    height_image: str | None = None
    height_range: tuple[Coordinate, Coordinate] | None = None  # m, at black and at white
    friction_image: str | None = None
    friction_range: tuple[Coordinate, Coordinate] = (0.0, 1.0)  # at black and at white
    resolution: Resolution | None = None  # m per pixel
    origin: tuple[Coordinate, Coordinate] | None = None  # m, the lower-left corner


class MapSpec(Settings):
    """What a map's YAML says."""

    image: str
    resolution: Resolution  # m per cell
    origin: tuple[Coordinate, Coordinate, Coordinate]  # m, m, rad
    negate: bool = False
    occupied_thresh: Share = 0.65
    free_thresh: Share = 0.196
    mode: Literal["trinary", "scale", "raw"] = "trinary"
    ground: GroundImages | None = None
    free_roam: bool = False
    raycar_format: int = Field(default=FORMAT, le=FORMAT)


def read_spec(path: Path) -> MapSpec:
    """Read a map's YAML. Keys that mean nothing to us are left alone."""
    entries = _entries(path)
    known = {key: value for key, value in entries.items() if key in MapSpec.model_fields}
    _check_spelling(path, entries.keys() - known.keys(), MapSpec.model_fields.keys() - known.keys())
    if isinstance(known.get("mode"), str):
        known["mode"] = known["mode"].lower()
    if isinstance(origin := known.get("origin"), list) and len(origin) == 2:
        known["origin"] = [*origin, 0]
    try:
        spec = MapSpec(**known)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

    for key in ("occupied_thresh", "free_thresh"):
        if key not in known:
            notice(f"{path} has no {key}; using {getattr(spec, key)}.")
    if spec.free_thresh >= spec.occupied_thresh:
        notice(
            f"{path}: free_thresh ({spec.free_thresh}) is not below occupied_thresh "
            f"({spec.occupied_thresh}). As in ROS, a cell that meets both is occupied."
        )
    return spec


def _check_spelling(path: Path, extra: set[str], absent: set[str]) -> None:
    for key in sorted(extra):
        if meant := get_close_matches(key, absent, n=1, cutoff=0.85):
            notice(f"{path}: the key {key!r} is ignored. Did you mean {meant[0]!r}?")


def _entries(path: Path) -> dict[str, Any]:
    """The top-level keys in lower case, with every scalar left as text."""
    text = read_text(path, MAX_YAML_BYTES)
    # Windows paths, typed tabs and OpenCV's first line are not YAML, but their meaning is plain.
    text = text.replace("\\", "/").replace("\t", "  ").replace("\N{NO-BREAK SPACE}", " ")
    text = re.sub(r"\A%YAML:.*|\x1a\s*\Z", "", text)
    try:
        _check_limits(text, path)
        loader = yaml.BaseLoader(text)
        root = loader.get_single_node()
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{path} is not a map's YAML: it has no keys such as 'image'.")
        pairs = loader.construct_pairs(root, deep=True)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}" if mark else ""
        cause = getattr(error, "problem", None) or getattr(error, "reason", error)
        raise InputError(f"{path} is not valid YAML{where}: {cause}.") from None

    entries: dict[str, Any] = {}
    for key, value in pairs:
        name = key.strip().lower() if isinstance(key, str) else ""
        if name in MapSpec.model_fields and entries.get(name, value) != value:
            raise InputError(f"{path} gives {name} twice, with different values.")
        entries[name] = value
    return entries


def _check_limits(text: str, path: Path) -> None:
    depth = aliases = 0
    holding_aliases: set[str | None] = set()
    open_anchors: list[str | None] = []
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_anchors.append(event.anchor)
            depth = max(depth, len(open_anchors))
        elif isinstance(event, yaml.CollectionEndEvent):
            open_anchors.pop()
        elif isinstance(event, yaml.AliasEvent):
            aliases += 1
            holding_aliases.update(open_anchors)
            if event.anchor in holding_aliases:  # these grow exponentially when expanded
                raise InputError(f"{path} has aliases within aliases, which is past the limit.")
        if depth > MAX_NESTING:
            raise InputError(f"{path} is nested past the limit of {MAX_NESTING} levels.")
        if aliases > MAX_ALIASES:
            raise InputError(f"{path} has more aliases than the limit of {MAX_ALIASES}.")
