"""Reading the options and the wrappers off a live env, to store them beside a model."""

import pkgutil
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym

from raycar_gym.drivers.external.env_file import ENV_FILE, env_file_of, plain, write_env_file
from raycar_gym.drivers.external.wrapper_classes import cannot_repeat, is_harmless, known_name
from raycar_gym.drivers.external.wrappers import NORMALIZE, WrapperSpec, parts_of
from raycar_gym.env.base import RaceAdapter
from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError
from raycar_gym.support.files import PathLike, check_writable

# Where a wrapper keeps the arguments that it does not record as Gymnasium's do.
_ATTRIBUTES = {
    "ActionSmoothingWrapper": {"smoothing_coef": "smoothing_coef"},
    "DiscretizeAction": {"bins": "bins", "multidiscrete": "multidiscrete"},
    "FrameSkip": {"skip": "_skip"},
    "HistoryWrapper": {"horizon": "horizon"},
    "TimeFeatureWrapper": {"max_steps": "_max_steps", "test_mode": "_test_mode"},
    "VecExtractDictObs": {"key": "key"},
    "VecTransposeImage": {"skip": "skip"},
}


class _Layer(NamedTuple):
    """A wrapper, or the env at the bottom, which may live in another process."""

    kind: type
    attribute: Callable[[str], Any]
    arguments: Mapping[str, Any] | None = None


def save_env(env: Any, model: PathLike, *, ignore: Collection[type] = ()) -> Path:
    """Store beside a model how its env senses and acts, so that it is scored as it was trained.

    The file is JSON. It holds the options of the sensors, the actions and the car, and the
    wrappers with their running statistics as they are now. So call this when you save the model.

    Args:
        env: The env as the learner saw it, with its wrappers: single, vector or a `VecEnv`.
            A Stable-Baselines3 model stands for its env.
        model: The path of the model's zip or ONNX file, or of a folder of models.
        ignore: Classes of your own wrappers that change neither observations nor actions.

    Returns:
        The file that was written.
    """
    *layers, bottom = _layers(env.get_env() if hasattr(type(env), "get_env") else env)
    wrappers = [
        spec
        for layer in reversed(layers)
        if not issubclass(layer.kind, tuple(ignore)) and (spec := _spec_of(layer))
    ]
    settings = bottom.attribute("settings")
    assert isinstance(settings, RaceSettings)
    path = Path(model).expanduser()
    if path.is_dir():
        path /= ENV_FILE
    else:  # Stable-Baselines3 adds the suffix in the same way.
        path = env_file_of(path if path.suffix else path.with_suffix(".zip"))
    check_writable(path.parent)
    write_env_file(path, settings, wrappers)
    return path


def normalisation_of(attribute: Callable[[str], Any]) -> WrapperSpec | None:
    """The statistics of a `VecNormalize`, or None if it scales only rewards."""
    return _statistics(attribute, attribute("clip_obs")) if attribute("norm_obs") else None


def _statistics(attribute: Callable[[str], Any], clip: float | None) -> WrapperSpec:
    running = parts_of(attribute("obs_rms"))
    arguments = {"epsilon": attribute("epsilon"), "clip": clip}
    arguments["count"] = min(float(part.count) for part in running.values())
    for name in ("mean", "var"):
        parts = {key: getattr(part, name) for key, part in running.items()}
        arguments[name] = parts.get(None, parts)
    return WrapperSpec(NORMALIZE, arguments)


def _layers(env: Any) -> Iterator[_Layer]:
    """From the outermost wrapper to the env. Of several envs, the first stands for all."""
    while not isinstance(env, RaceAdapter):
        members = getattr(env, "__dict__", {})
        if "vector_env" in members:
            env = env.vector_env
        elif "envs" in members:
            env = env.envs[0]
        elif "processes" in members:
            yield from _remote_layers(lambda name, envs=env: envs.get_attr(name)[0])  # type: ignore[misc]
            return
        elif inner := next((name for name in ("venv", "env") if name in members), None):
            yield _Layer(type(env), partial(getattr, env), _recorded_arguments(members))
            env = members[inner]
        else:
            raise InputError(f"save_env needs a raycar_gym env, not {type(env).__name__}.")
    yield _Layer(type(env), partial(getattr, env))


def _recorded_arguments(members: Mapping[str, Any]) -> Mapping[str, Any] | None:
    """Gymnasium's vector wrappers leave this to a single env's wrapper that they hold."""
    return getattr(members.get("wrapper"), "_saved_kwargs", members.get("_saved_kwargs"))


def _remote_layers(attribute: Callable[[str], Any]) -> Iterator[_Layer]:
    spec: gym.envs.registration.EnvSpec | None = attribute("spec")
    if spec is None or "raycar_gym" not in str(spec.entry_point):
        raise InputError("save_env needs raycar_gym envs that gym.make made.")
    for wrapper in reversed(spec.additional_wrappers):
        try:
            kind = pkgutil.resolve_name(wrapper.entry_point)
        except (ImportError, AttributeError):
            raise _unknown(wrapper.name) from None
        yield _Layer(kind, attribute, wrapper.kwargs)
    yield _Layer(RaceAdapter, attribute)


def _spec_of(layer: _Layer) -> WrapperSpec | None:
    """None for a wrapper that leaves observations and actions as they are."""
    if is_harmless(layer.kind):
        return None
    name = known_name(f"{layer.kind.__module__}.{layer.kind.__name__}")
    if name == NORMALIZE:
        return normalisation_of(layer.attribute)
    if name == "NormalizeObservation":
        return _statistics(layer.attribute, None)
    if name == "VecFrameStack":
        return _frame_stack(layer.attribute("stacked_obs"))
    if name in _ATTRIBUTES:
        arguments = {key: layer.attribute(member) for key, member in _ATTRIBUTES[name].items()}
        return WrapperSpec(name, plain(arguments))
    if name is None or layer.arguments is None:
        raise _unknown(layer.kind.__name__)
    if not isinstance(layer.arguments.get("padding_type", ""), str):
        raise InputError(cannot_repeat(f"{name} with a padding of its own"))
    return WrapperSpec(name, layer.arguments)


def _frame_stack(stack: Any) -> WrapperSpec:
    parts = parts_of(getattr(stack, "sub_stacked_observations", stack))
    orders = {key: "first" if part.channels_first else "last" for key, part in parts.items()}
    return WrapperSpec(
        "VecFrameStack", {"n_stack": stack.n_stack, "channels_order": orders.get(None, orders)}
    )


def _unknown(name: str) -> InputError:
    return InputError(
        f"{cannot_repeat(name)} If it changes neither observations nor actions, "
        f"pass ignore=[{name}]."
    )
