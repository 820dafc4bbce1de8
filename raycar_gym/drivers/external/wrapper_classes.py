"""Which of the libraries' wrapper classes a driver repeats, and which it may leave out."""

import gymnasium as gym

from raycar_gym.drivers.external.wrappers import WRAPPERS

_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib", "rl_zoo3")
_OTHER_NAMES = {"YAMLCompatResizeObservation": "ResizeObservation"}
# They change only rewards, infos or episode ends, or add noise for the sake of training.
_HARMLESS = {
    *("Autoreset", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "DictInfoToList"),
    *("HumanRendering", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection"),
    *("ClipReward", "NormalizeReward", "TransformReward", "NumpyToTorch"),
    *("Monitor", "VecCheckNan", "VecMonitor", "VecVideoRecorder", "ActionMasker"),
    *("ActionNoiseWrapper", "DelayedRewardWrapper", "TruncatedOnSuccessWrapper"),
}


def known_name(dotted: str) -> str | None:
    """The name of the class at a dotted path, if it is a library's and can be repeated."""
    name = _library_class(dotted)
    return name if name in (*WRAPPERS, "NormalizeObservation") else None


def is_harmless(wrapper: type | str) -> bool:
    """Whether a class, or the one at a dotted path, makes no difference to a trained driver."""
    if isinstance(wrapper, str):
        return _library_class(wrapper) in _HARMLESS
    return issubclass(wrapper, gym.RewardWrapper | gym.vector.VectorRewardWrapper) or is_harmless(
        f"{wrapper.__module__}.{wrapper.__name__}"
    )


def cannot_repeat(name: str) -> str:
    return (
        f"raycar_gym cannot repeat the wrapper {name}. Do its work inside an ONNX model or a "
        "raycar_gym.Driver of your own."
    )


def _library_class(dotted: str) -> str | None:
    name = dotted.rpartition(".")[2]
    return _OTHER_NAMES.get(name, name) if dotted.partition(".")[0] in _LIBRARIES else None
