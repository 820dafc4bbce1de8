"""The run folders of rl_zoo3.

A run holds ENV.zip, best_model.zip and checkpoints, beside a folder ENV with config.yml, args.yml
and vecnormalize.pkl.
"""

import pkgutil
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from raycar_gym.drivers.external.env_file import TrainedIn, driver_settings, plain
from raycar_gym.drivers.external.wrapper_classes import cannot_repeat, is_harmless, known_name
from raycar_gym.drivers.external.wrappers import NORMALIZE, WrapperSpec
from raycar_gym.support.errors import InputError
from raycar_gym.support.files import read_text

_CONFIG, _ARGUMENTS = "config.yml", "args.yml"
_PYTHON = "tag:yaml.org,2002:python/"


def zoo_settings_folder(run: Path) -> Path | None:
    """The folder with a run's settings, or None if this is no run of rl_zoo3."""
    found = sorted(
        path.parent
        for name in (_CONFIG, _ARGUMENTS)
        for path in run.glob(f"*/{name}")
        if re.fullmatch(r".+-v\d+", path.parent.name)
    )
    return found[0] if found else None


def zoo_statistics_file(model: Path) -> Path | None:
    folder = zoo_settings_folder(model.parent)
    return next(folder.glob("vecnormalize.pkl"), None) if folder else None


def read_zoo_run(model: Path) -> TrainedIn | None:
    """The env of a model in a run folder. This may import the modules of its wrappers."""
    folder = zoo_settings_folder(model.parent)
    if folder is None:
        return None
    config, arguments = _read(folder / _CONFIG), _read(folder / _ARGUMENTS)
    try:
        given = dict(config.get("env_kwargs") or arguments.get("env_kwargs") or {})
        settings = driver_settings(arguments.get("env", folder.name), given)
        wrappers = tuple(_wrappers(config, given.get("max_episode_steps")))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{folder}: {error} If you can make its env, raycar_gym.save_env(env, "
            f"{str(model.parent)!r}) takes the place of these files."
        ) from None
    return TrainedIn(folder, settings, wrappers)


def _wrappers(config: Mapping[str, Any], step_limit: int | None) -> Iterator[WrapperSpec]:
    """In the order in which rl_zoo3 applies them."""
    for key in ("env_wrapper", "vec_env_wrapper"):
        listed = config.get(key) or []
        for entry in listed if isinstance(listed, list) else [listed]:
            ((dotted, arguments),) = entry.items() if isinstance(entry, dict) else [(entry, {})]
            if not _can_be_left_out(str(dotted)):
                yield _wrapper(str(dotted), plain(arguments or {}), step_limit)
    normalize = config.get("normalize")  # True, a dict of arguments, or Python that makes one
    if normalize not in (None, False) and not re.search(r"norm_obs\W+False", str(normalize)):
        yield WrapperSpec(NORMALIZE)
    if config.get("frame_stack"):
        yield WrapperSpec("VecFrameStack", {"n_stack": config["frame_stack"]})


def _wrapper(dotted: str, arguments: dict[str, Any], step_limit: int | None) -> WrapperSpec:
    name = "FlattenObservation" if dotted.endswith(".flatten_dict_observations") else None
    name = name or known_name(dotted)
    if name is None:
        raise InputError(cannot_repeat(dotted))
    if name in ("NormalizeObservation", NORMALIZE):
        raise InputError(f"rl_zoo3 does not save the statistics of the wrapper {dotted}.")
    if name == "TimeFeatureWrapper" and step_limit:
        arguments["max_steps"] = step_limit
    return WrapperSpec(name, arguments)


def _can_be_left_out(dotted: str) -> bool:
    if known_name(dotted) or is_harmless(dotted):
        return not known_name(dotted)
    try:
        wrapper = pkgutil.resolve_name(dotted)
    except (ImportError, AttributeError, ValueError):
        return False
    return isinstance(wrapper, type) and is_harmless(wrapper)


class _Loader(yaml.SafeLoader):
    """Reads Python's tags without running them, so a callback's module need not be at hand."""


def _python_value(loader: yaml.SafeLoader, tag: str, node: Any) -> Any:
    if tag == "tuple":
        return tuple(loader.construct_sequence(node, deep=True))
    if tag == "object/apply:collections.OrderedDict":
        return dict(*loader.construct_sequence(node, deep=True))
    return tag.removeprefix("name:") if tag.startswith("name:") else f"<Python {tag}>"


_Loader.add_multi_constructor(_PYTHON, _python_value)


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        content = yaml.load(text, _Loader)
    except (yaml.YAMLError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} does not hold the settings of an rl_zoo3 run.")
    return content
