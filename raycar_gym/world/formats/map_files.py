"""Find the files that belong to a map: its YAML, its image and its centreline."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from raycar_gym.support.errors import InputError, MissingFileError, notice
from raycar_gym.support.files import read_text

YAML_SUFFIXES = (".yaml", ".yml")
LINE_SUFFIXES = (".csv", ".tsv", ".txt")
IMAGE_SUFFIXES = (
    *(".png", ".pgm", ".pbm", ".ppm", ".pnm", ".bmp"),
    *(".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".webp"),
)
_LINE_KINDS = ("centerline", "centreline", "raceline", "waypoints", "wp")  # best first


def files_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """The visible files of `folder` with one of the suffixes, in any letter case."""
    named = (path for path in folder.iterdir() if path.suffix.lower() in suffixes)
    return sorted(path for path in named if not path.name.startswith(".") and path.is_file())


def map_name(path: Path) -> str:
    """What a map or line is called: `Monza` for Monza_map.yaml or Monza_centerline.csv."""
    name, _, kind = path.stem.rpartition("_")
    return name if len(name) > 2 and kind.lower() in ("map", *_LINE_KINDS) else path.stem


def main_file(path: Path) -> Path:
    """The file to read for `path`: itself, or the one map in it if it is a folder."""
    if not path.is_dir():
        return path
    for suffixes in (YAML_SUFFIXES, IMAGE_SUFFIXES, LINE_SUFFIXES):
        found = files_in(path, suffixes)
        if len(found) == 1:
            return found[0]
        if not found:
            continue
        evident = [file for file in found if _is_evident(file, found)]
        if len(evident) != 1:
            names = ", ".join(file.name for file in found)
            raise InputError(f"{path} holds several maps. Name one of them: {names}.")
        notice(f"{path} holds several maps or settings files; reading {evident[0].name}.")
        return evident[0]
    raise MissingFileError(f"The folder {path} holds no map YAML, image or centreline CSV.")


def _is_evident(file: Path, rivals: list[Path]) -> bool:
    """Whether the rivals are named as variants of `file`, or it alone has an image of its name."""
    if all(rival.stem.startswith(file.stem) for rival in rivals):
        return True
    pictured = {image.stem for image in files_in(file.parent, IMAGE_SUFFIXES)}
    return [rival for rival in rivals if rival.stem in pictured] == [file]


def find_image(yaml: Path, written: str) -> Path:
    """The image that a YAML names, or else the evident one beside it."""
    named = PurePosixPath(written)
    if is_file(yaml.parent / named):
        return yaml.parent / named
    images = files_in(yaml.parent, IMAGE_SUFFIXES)
    for matches in (
        [image for image in images if image.name.lower() == named.name.lower()],
        [image for image in images if image.stem.lower() == yaml.stem.lower()],
        [image for image in images if image.stem.lower() == named.stem.lower()],
        images if is_only_map(yaml) else [],
    ):
        if len(matches) == 1:
            notice(
                f"{yaml} names the image {written}, which is not there; using {matches[0].name}."
            )
            return matches[0]
    beside = f" Beside it are: {', '.join(image.name for image in images)}." if images else ""
    raise MissingFileError(f"{yaml} names the image {written}, which is not there.{beside}")


def is_map_image(path: Path, tracks: Iterable[str] = ()) -> bool:
    """Whether a map's YAML beside `path` names it, or it is the bare image of one of `tracks`."""
    if not is_file(path):
        return False
    given = (Path(track).expanduser() for track in tracks)
    if any(is_file(track) and track.samefile(path) for track in given):
        return True
    named = re.compile(rf"""image["']?\s*:\s*["']?(.*/)?{re.escape(path.name)}""")
    for yaml in files_in(path.parent, YAML_SUFFIXES):
        with suppress(InputError):
            if named.search(read_text(yaml)):
                return True
    return False


def is_file(path: Path) -> bool:
    """Like `Path.is_file`, but also false for text that cannot be a path."""
    try:
        return path.is_file()
    except OSError:
        return False


def is_only_map(path: Path) -> bool:
    """Whether no other map shares the folder, so that a file with a general name is this map's."""
    return all(other.stem == path.stem for other in files_in(path.parent, YAML_SUFFIXES))


def lines_beside(path: Path) -> Iterator[tuple[Path, bool]]:
    """The CSVs that may hold a map's lap, best first, and whether each is surely this map's."""
    tables = {
        file.stem.lower().replace("-", "_"): file
        for file in files_in(path.parent, (".csv", ".tsv"))
    }
    names = dict.fromkeys(
        name.lower().replace("-", "_")
        for name in (path.stem, path.stem.removesuffix("_map"), map_name(path))
    )
    for kind in _LINE_KINDS:
        for name in names:
            if f"{name}_{kind}" in tables:
                yield tables[f"{name}_{kind}"], True
        if kind in tables:
            yield tables[kind], is_only_map(path)
