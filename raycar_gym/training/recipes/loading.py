"""Finding a recipe, and filling it in from the agent that it starts from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.loading import agent_names, load_agent
from raycar_gym.support.errors import InputError, MissingFileError, unknown
from raycar_gym.support.files import PathLike, bundled, read_toml
from raycar_gym.training.recipes.designs import check_design_is_kept
from raycar_gym.training.recipes.league import PAST_SELF
from raycar_gym.training.recipes.named_tables import written_out
from raycar_gym.training.recipes.recipe import INHERITED, Recipe, merged
from raycar_gym.vehicle.car import car_presets

RECIPE_FILE = "recipe.toml"

_BUILT_IN = Path(__file__).parent
_PATH_KEYS = ("track", "start_from", "opponents", "teacher", "lens")


def recipe_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml")) + agent_names()


def load_recipe(spec: PathLike = "ppo", **changes: Any) -> Recipe:
    """The recipe with a built-in name, a shipped agent's name, or a path. Tables in `changes`
    are merged into its own."""
    path = _find(str(spec))
    if not (written := read_toml(path)):
        raise InputError(f"The recipe {path} is empty.")
    try:
        written = written_out(written)
    except InputError as error:
        raise InputError(f"In the recipe {spec}: {error}") from None
    values = merged(_anchor_paths(written, path.parent), _anchor_paths(changes, Path()))
    own_options = values["env"] if isinstance(values.get("env"), Mapping) else {}
    if isinstance(values.get("start_from"), str):
        parent = load_agent(values["start_from"])
        if spec == "fine-tune" and parent.design and f"{spec}-{parent.design}" in recipe_names():
            return load_recipe(f"{spec}-{parent.design}", **changes)
        names = (*INHERITED, "adaptive", "traffic")
        inherited = {name: parent.recipe[name] for name in names if name in parent.recipe}
        values = merged(inherited, values)
        adaptive, traffic = values.get("adaptive") is not None, bool(values.get("traffic"))
        check_design_is_kept(parent, adaptive, traffic)
        values = merged({"env": _env_for_child(parent, adaptive, traffic)}, values)
    try:
        if values.get("fleet") and "car" in own_options:
            raise InputError("[[fleet]] names the cars, so leave out env.car.")
        return Recipe(**values)
    except InputError as error:
        raise InputError(f"In the recipe {spec}: {error}") from None


def _env_for_child(parent: Agent, adaptive: bool, traffic: bool) -> dict[str, Any]:
    """The parent's own options. A child of a new design reads twice the beams, in pairs."""
    env = dict(parent.env_options)
    if parent.design is None and adaptive:
        return env | {"beams": 2 * env["beams"], "action": "speed"}
    if parent.design is None and traffic:
        return env | {"beams": 2 * env["beams"], "history": {"scans": 1}}
    return env


def _find(spec: str) -> Path:
    if spec in agent_names():
        return bundled("agents") / spec / RECIPE_FILE
    if spec in recipe_names():
        return _BUILT_IN / f"{spec}.toml"
    path = Path(spec).expanduser()
    if not path.exists() and not path.suffix:
        raise MissingFileError(f"{unknown('recipe', spec, recipe_names())} A TOML file works too.")
    return path / RECIPE_FILE if path.is_dir() else path


def _anchor_paths(value: Any, folder: Path, key: str = "") -> Any:
    """Make the paths of tracks, agents and cars absolute, so a run resumes anywhere."""
    if key == "car" and isinstance(value, str) and value not in car_presets():
        key = "track"  # which is a file or a name in the same way
    if isinstance(value, Mapping):
        return {name: _anchor_paths(item, folder, name) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_anchor_paths(item, folder, key) for item in value]
    if key in ("opponents", "teacher") and isinstance(value, str):
        file, _, name = value.rpartition(":")
        if file.endswith(".py"):
            return f"{_anchor_paths(file, folder, key)}:{name}"
        if value == PAST_SELF:
            return value
    if key in _PATH_KEYS and isinstance(value, str | Path):
        path = folder / Path(value).expanduser()
        is_file = path.is_file() if key == "track" else path.exists()
        return str(path.resolve()) if is_file and value not in agent_names() else str(value)
    return value
