"""Finding a trained agent, and reading it as the class that its file names."""

from pathlib import Path

from raycar_gym.drivers.trained.adaptive.agent import AdaptiveAgent
from raycar_gym.drivers.trained.agent import AGENT_FILE, Agent
from raycar_gym.drivers.trained.agent_file import read_archive
from raycar_gym.drivers.trained.camera.agent import CameraAgent
from raycar_gym.drivers.trained.traffic_agent import TrafficAgent
from raycar_gym.support.errors import InputError, MissingFileError, unknown
from raycar_gym.support.files import PathLike, bundled

_CLASSES: tuple[type[Agent], ...] = (Agent, AdaptiveAgent, CameraAgent, TrafficAgent)


def agent_names() -> list[str]:
    """The trained agents that ship with the package."""
    return sorted(folder.name for folder in bundled("agents").glob("*") if folder.is_dir())


def load_agent(spec: PathLike) -> Agent:
    """The agent with a shipped name, in a run folder, or in an `agent.npz`."""
    path = _find(str(spec))
    header, arrays = read_archive(path, "agent")
    design = header.get("design")
    kind = next((kind for kind in _CLASSES if kind.design == design), None)
    if kind is None:
        raise InputError(
            f"{path} holds an agent of the design {design!r}, which this raycar_gym does not know. "
            "Use the release that wrote it, or a later one."
        )
    try:
        return kind.from_archive(str(spec), header, arrays)
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}.") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {str(error).rstrip('.')}.") from None


def _find(spec: str) -> Path:
    path = bundled("agents") / spec if spec in agent_names() else Path(spec).expanduser()
    if not path.exists():
        raise MissingFileError(f"{unknown('agent', spec, agent_names())} A run folder works too.")
    return path / AGENT_FILE if path.is_dir() else path
