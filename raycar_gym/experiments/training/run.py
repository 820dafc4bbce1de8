"""A training run: rounds of learning, each followed by an evaluation and a checkpoint."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from raycar_gym.drivers.agent import Agent, load_agent
from raycar_gym.drivers.agent_needs import Needs
from raycar_gym.experiments.training.curve import plot_curve
from raycar_gym.experiments.training.folder import Checkpoint, Round, RunFolder, best_round
from raycar_gym.experiments.training.recipe import INHERITED, Recipe, load_recipe
from raycar_gym.experiments.training.trial import Trial
from raycar_gym.support.errors import InputError, require
from raycar_gym.support.files import PathLike

if TYPE_CHECKING:
    from raycar_gym.experiments.training.learners import Learner


def train(recipe: Recipe | PathLike, out: PathLike) -> Agent:
    """Train into the folder `out`, and return the best agent."""
    run = Run(recipe if isinstance(recipe, Recipe) else load_recipe(recipe), out)
    for _ in run.rounds():
        pass
    return load_agent(run.folder.path)


class Run:
    def __init__(self, recipe: Recipe, out: PathLike, resumed: Checkpoint | None = None) -> None:
        self.recipe, self.folder, self._resumed = recipe, RunFolder(out), resumed
        self.history = list(resumed.history) if resumed else []
        if resumed is None:
            self.folder.check_unused()

    @classmethod
    def resume(cls, out: PathLike) -> "Run":
        checkpoint = RunFolder(out).load()
        return cls(checkpoint.recipe, out, checkpoint)

    @property
    def steps(self) -> int:
        """How many the last checkpoint holds."""
        return int(self.history[-1]["steps"]) if self.history else 0

    @property
    def best(self) -> Round:
        return best_round(self.history)

    def rounds(self, advance: Callable[[int], None] = lambda steps: None) -> Iterator[Round]:
        """Train, and yield each round once it is saved. `advance` is told of steps as they pass.

        The first round of a new run takes no steps: it shows where learning starts from.
        """
        stopwatch = _Stopwatch(self.history)
        recipe = self.recipe
        with ExitStack() as stack:
            learner = self._open_learner(stack)
            needs = Needs.of(learner.practice.seats, recipe.env)
            trial = stack.enter_context(closing(Trial(recipe, needs.env_options)))
            needs = needs.replace(env_options=needs.env_options | recipe.drive_with)
            while self.steps < recipe.steps:
                figures: Round = {}
                if self.history:
                    steps = min(recipe.evaluation.every, recipe.steps - self.steps)
                    figures = learner.learn(steps, advance)
                agent = Agent(learner.network(), needs, "agent", recipe.to_dict(), learner.policy())
                scores = trial.run(agent)
                self.history.append({"steps": learner.steps} | stopwatch.read() | scores | figures)
                self.folder.save(Checkpoint(recipe, self.history, learner.state()), agent)
                self._log(evaluation=scores, training=figures)
                plot_curve(self.history, self.folder.curve)
                yield self.history[-1]

    def _open_learner(self, stack: ExitStack) -> "Learner":
        for module in ("stable_baselines3", "tensorboard", "tomli_w"):
            require(module, "train")
        import torch

        from raycar_gym.experiments.training.learners import LEARNERS
        from raycar_gym.experiments.training.practice import Practice

        stack.callback(torch.set_num_threads, torch.get_num_threads())
        torch.set_num_threads(self.recipe.threads)
        practice = stack.enter_context(closing(Practice(self.recipe)))
        learner = LEARNERS[self.recipe.algorithm](self.recipe, practice)
        if self._resumed:
            learner.set_state(self._resumed.state)
        elif self.recipe.start_from:
            _inherit(learner, load_agent(self.recipe.start_from))
        return learner

    def _log(self, **groups: Round) -> None:
        from torch.utils.tensorboard import SummaryWriter

        with SummaryWriter(str(self.folder.tensorboard)) as writer:
            for group, figures in groups.items():
                for name, value in figures.items():
                    writer.add_scalar(f"{group}/{name}", value, self.steps)


def _inherit(learner: "Learner", parent: Agent) -> None:
    parent.start(learner.practice.seats)
    recipe = learner.recipe.to_dict()
    for name in INHERITED:
        if recipe[name] != parent.recipe.get(name):
            raise InputError(
                f"{parent.name} has {name} = {parent.recipe.get(name)!r}, and fine-tuning cannot "
                f"change that to {recipe[name]!r}."
            )
    learner.set_policy(parent.policy)
    learner.practice.normalisation = parent.network.normalisation


class _Stopwatch:
    """Wall and processor time, carried on from the last checkpoint."""

    def __init__(self, history: list[Round]) -> None:
        self._zero = {
            name: now - (history[-1][name] if history else 0) for name, now in self._now().items()
        }

    def read(self) -> Round:
        return {name: round(now - self._zero[name], 1) for name, now in self._now().items()}

    @staticmethod
    def _now() -> Round:
        return {"seconds": time.monotonic(), "cpu_seconds": time.process_time()}
