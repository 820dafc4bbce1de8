"""The files of a training run."""

import json
from pathlib import Path
from typing import NamedTuple

from raycar_gym.drivers.trained.agent import AGENT_FILE, Agent
from raycar_gym.drivers.trained.agent_file import read_archive, write_archive
from raycar_gym.support.archives import Arrays
from raycar_gym.support.errors import InputError, MissingFileError, require
from raycar_gym.support.files import PathLike, atomic_path
from raycar_gym.training.recipes.loading import RECIPE_FILE
from raycar_gym.training.recipes.recipe import Recipe

Round = dict[str, float]
"""The figures of one evaluation, and of the training before it."""

_HISTORY_VERSION = 1


class Checkpoint(NamedTuple):
    recipe: Recipe
    history: list[Round]
    state: Arrays


class RunFolder:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()
        self.agent = self.path / AGENT_FILE
        self.checkpoint = self.path / "checkpoint.npz"
        self.history = self.path / "history.json"
        self.curve = self.path / "curve.png"
        self.tensorboard = self.path / "tensorboard"

    def check_unused(self) -> None:
        if self.checkpoint.exists():
            raise InputError(
                f"{self.path} already holds a run. Go on with --resume, or choose another --out."
            )
        if self.path.is_file() or self.agent.exists():
            raise InputError(f"Training would overwrite {self.path}. Choose another --out.")

    def load(self) -> Checkpoint:
        if not self.checkpoint.exists():
            raise MissingFileError(f"There is no checkpoint to resume in {self.path}.")
        header, state = read_archive(self.checkpoint, "checkpoint")
        try:
            return Checkpoint(Recipe(**header["recipe"]), list(header["history"]), state)
        except (KeyError, TypeError) as error:
            raise InputError(f"{self.checkpoint} is damaged: {error}.") from None

    def save(self, checkpoint: Checkpoint, agent: Agent) -> None:
        """Keep `agent` if it is the best yet.

        The checkpoint goes last. After a kill, the round is done again and writes the same files.
        """
        recipe, history = checkpoint.recipe.to_dict(), checkpoint.history
        best = best_round(history)
        if best is history[-1]:
            agent.save(self.agent)
        record = {"version": _HISTORY_VERSION, "best": best, "rounds": history}
        _write(self.history, json.dumps(record, indent=1) + "\n")
        if not (self.path / RECIPE_FILE).exists():  # It may be the user's own, with comments.
            _write(self.path / RECIPE_FILE, require("tomli_w", "train").dumps(recipe))
        header = {"recipe": recipe, "history": history}
        write_archive(self.checkpoint, "checkpoint", header, checkpoint.state)


def best_round(history: list[Round]) -> Round:
    """The latest stage's highest score. Until a lap is completed, its furthest progress."""
    return max(history, key=lambda row: (stage_of(row), row["score"], row["progress"]))


def stage_of(figures: Round) -> int:
    return int(figures.get("stage", 0))


def _write(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
