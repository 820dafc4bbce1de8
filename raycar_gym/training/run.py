"""A training run: rounds of learning, each followed by an evaluation and a checkpoint."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace

from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.agent_needs import Needs
from raycar_gym.drivers.trained.loading import load_agent
from raycar_gym.race.observation.layout import Layout
from raycar_gym.race.observation.seats import Seats
from raycar_gym.support.errors import InputError, require
from raycar_gym.support.files import PathLike
from raycar_gym.training.evaluator import Evaluator
from raycar_gym.training.later_stages import check_stage, check_teachers
from raycar_gym.training.learning_curve import plot_curve
from raycar_gym.training.racing.league_evaluator import LeagueEvaluator
from raycar_gym.training.racing.past_selves import PastSelves
from raycar_gym.training.recipes.loading import load_recipe
from raycar_gym.training.recipes.recipe import Options, Recipe
from raycar_gym.training.run_folder import Checkpoint, Round, RunFolder, best_round, stage_of
from raycar_gym.training.track_sets import require_laps


def train(recipe: Recipe | PathLike, out: PathLike) -> Agent:
    """Train into the folder `out`, and return the best agent."""
    run = Run(recipe if isinstance(recipe, Recipe) else load_recipe(recipe), out)
    for _ in run.rounds():
        pass
    return load_agent(run.folder.path)


class Run:
    def __init__(self, recipe: Recipe, out: PathLike, resumed: Checkpoint | None = None) -> None:
        self.recipe, self.folder, self._stages = recipe, RunFolder(out), recipe.stages()
        self._state = resumed.state if resumed else {}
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
    def total_steps(self) -> int:
        """How many it is to take, at least."""
        return self._first_step(len(self._stages) - 1) + self._stages[-1].steps

    @property
    def best(self) -> Round:
        return best_round(self.history)

    def rounds(self, advance: Callable[[int], None] = lambda steps: None) -> Iterator[Round]:
        """Train, and yield each round once it is saved. `advance` is told of steps as they pass.

        The first round of a new run takes no steps: it shows where learning starts from.
        """
        stopwatch, selves = _Stopwatch(self.history), PastSelves(self.recipe, self._state)
        for stage, recipe in enumerate(self._stages):
            if self.steps < self._first_step(stage) + recipe.steps:
                check_teachers(recipe)
                require_laps(recipe)
            if self.steps < self._first_step(stage):
                check_stage(recipe)
        _require_libraries()
        from raycar_gym.training.learner_setup import open_learner

        for stage, recipe in enumerate(self._stages):
            first_step = self._first_step(stage)
            last_step = first_step + recipe.steps
            if self.steps >= last_step:
                continue
            with ExitStack() as stack:
                learner = open_learner(stack, recipe, first_step, selves, self._state)
                needs = learner.train_env.needs()
                evaluator = (LeagueEvaluator if recipe.league else Evaluator)(
                    recipe, needs.env_options
                )
                stack.callback(evaluator.close)
                needs = _driving_with(recipe.drive_with, needs, learner.train_env.seats)
                while self.steps < last_step:
                    steps = min(recipe.evaluation.every, last_step - self.steps)
                    figures = learner.learn(steps, advance) if self.history else {}
                    made_by = self.recipe.to_dict()
                    kind = learner.train_env.agent_class
                    agent = kind(learner.network(), needs, "agent", made_by, learner.policy())
                    scores = evaluator.run(agent)
                    place = {"stage": stage, "steps": learner.steps} | stopwatch.read()
                    self.history.append(place | scores | figures)
                    selves.add(learner.network())
                    self._state = learner.state() | selves.state()
                    self.folder.save(Checkpoint(self.recipe, self.history, self._state), agent)
                    self._log(evaluation=scores, training=figures)
                    plot_curve(self.history, self.folder.curve)
                    yield self.history[-1]

    def _first_step(self, stage: int) -> int:
        """Where the stage before it ended, or is planned to."""
        if stage == 0:
            return 0
        planned = self._first_step(stage - 1) + self._stages[stage - 1].steps
        return max([planned, *(int(row["steps"]) for row in self.history if stage_of(row) < stage)])

    def _log(self, **groups: Round) -> None:
        from torch.utils.tensorboard import SummaryWriter

        with SummaryWriter(str(self.folder.tensorboard)) as writer:
            for group, figures in groups.items():
                for name, value in figures.items():
                    writer.add_scalar(f"{group}/{name}", value, self.steps)


def _require_libraries() -> None:
    """They make very many objects that never die, among which Python need not look for garbage."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        for module in ("stable_baselines3", "tensorboard", "tomli_w"):
            require(module, "train")
    finally:
        if not gc.get_freeze_count():  # This moves them to the oldest generation, unexamined.
            gc.freeze()
            gc.unfreeze()
        if was_collecting:
            gc.enable()


def _driving_with(options: Options, needs: Needs, seats: Seats) -> Needs:
    """What the finished agent asks for, if it could drive in such an env."""
    if not options:
        return needs
    try:
        settings = seats.settings.replace(**options)
        needs.check(replace(seats, settings=settings, layout=Layout(settings)), "The agent")
    except InputError as error:
        raise InputError(f"drive_with: {error}") from None
    return needs.replace(env_options=needs.env_options | options)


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
