"""From a file or a folder to the driver in it."""

from pathlib import Path

from raycar_gym.drivers.driver import Driver
from raycar_gym.drivers.trained.agent import AGENT_FILE
from raycar_gym.drivers.trained.loading import load_agent
from raycar_gym.support.errors import InputError, MissingFileError, notice
from raycar_gym.support.file_kinds import FileKind, describe, kind_of

_TO_ONNX = "Export its policy to ONNX, or load it in a raycar_gym.Driver: see docs/models.md."
_ADVICE = {
    FileKind.CHECKPOINT: f"It is for resuming a run. Give its folder, or its {AGENT_FILE}.",
    FileKind.STATE: "raycar_gym.State.load reads it.",
    FileKind.VEC_NORMALIZE: "Give the model's zip, and keep this file beside it.",
    FileKind.REPLAY_BUFFER: "Give the model's zip.",
    FileKind.ZIP: "If a model is inside, unpack it first.",
    FileKind.TORCH: _TO_ONNX,
    FileKind.KERAS: _TO_ONNX,
    FileKind.SAFETENSORS: _TO_ONNX,
    FileKind.PICKLE: _TO_ONNX,
}
_USUAL_ADVICE = "Give a run folder, an agent.npz, a Stable-Baselines3 zip or an ONNX file."
_BY_SUFFIX = {".zip": FileKind.SB3_MODEL, ".onnx": FileKind.ONNX}
_MOST_LISTED = 8


def load_model(spec: str, allow_pickle: bool) -> Driver:
    """The driver in a file or a run folder. The content tells which kind it is."""
    path = Path(spec).expanduser()
    if path.is_dir():
        if (path / AGENT_FILE).exists():
            return load_agent(spec)
        path = _model_in(path)
    # A broken file is left to the reader that its suffix names, which says what is wrong.
    kind = kind_of(path) or _BY_SUFFIX.get(path.suffix.lower(), FileKind.AGENT)
    driver: Driver
    if kind is FileKind.AGENT:
        return load_agent(spec)
    if kind is FileKind.ONNX:
        from raycar_gym.drivers.external.onnx_model import load_onnx

        driver = load_onnx(path)
    elif kind is not FileKind.SB3_MODEL:
        advice = _ADVICE.get(kind, _USUAL_ADVICE)
        raise InputError(f"{spec} is {describe(path, kind)}, not a driver. {advice}")
    elif allow_pickle:
        from raycar_gym.drivers.external.sb3_zip import ZipDriver

        driver = ZipDriver(path)
    else:
        raise InputError(
            f"{path} is a Stable-Baselines3 zip, which is a pickle: loading it can run any code. "
            "If you trust it, pass --allow-pickle (allow_pickle=True to load_driver, evaluate or "
            "rollout in Python)."
        )
    driver.name = spec
    return driver


def _model_in(folder: Path) -> Path:
    """The last model of an rl_zoo3 run, or else the only model in the folder."""
    from raycar_gym.drivers.external.zoo_run import zoo_settings_folder

    models = _models(folder, "*")
    if models and (settings := zoo_settings_folder(folder)):
        if (final := folder / f"{settings.name}.zip") in models:
            return final
        if (best := folder / "best_model.zip") in models:
            notice(f"{folder} has no {final.name}, as its training did not end. Took {best.name}.")
            return best
    if len(models) == 1:
        return models[0]
    models = models or _models(folder, "*/*") or _models(folder, "*/*/*")
    if not models:
        raise MissingFileError(f"There is no {AGENT_FILE}, zip or ONNX file in {folder}.")
    listed = [*map(str, models[:_MOST_LISTED]), *["..."] * (len(models) > _MOST_LISTED)]
    raise InputError(f"Say which model of {folder} drives: {', '.join(listed)}")


def _models(folder: Path, pattern: str) -> list[Path]:
    found = (path for end in (*_BY_SUFFIX, AGENT_FILE) for path in folder.glob(pattern + end))
    return sorted(path for path in found if path.is_file() and not path.name.startswith("."))
