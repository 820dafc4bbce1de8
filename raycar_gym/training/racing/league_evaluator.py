"""Evaluation along the way, for a league: races against the opponents of each of its tables."""

from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from raycar_gym.drivers.registry import BASELINE
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.training.evaluator import Episodes, Evaluator, scores_of
from raycar_gym.training.recipes.recipe import Recipe


class LeagueEvaluator:
    """Stands in for an `Evaluator`. Its score counts wins, since following is slow but safe."""

    def __init__(self, recipe: Recipe, sensing: dict[str, Any]) -> None:
        # Past selves change from round to round, and then no two scores would compare.
        matchups = recipe.matchups(past_self=recipe.start_from or BASELINE)
        with ExitStack() as stack:
            self._evaluators = [
                stack.enter_context(closing(Evaluator(each, sensing))) for each in matchups
            ]
            self._stack = stack.pop_all()

    def run(self, agent: Agent) -> dict[str, float]:
        """The usual figures, and the shares of races won and with contact: in all, and by table."""
        tables = [evaluator.drive(agent) for evaluator in self._evaluators]
        every = Episodes(*map(np.concatenate, zip(*tables, strict=True)))
        scores = scores_of(every) | _race_scores(every)
        for number, episodes in enumerate(tables, start=1):
            scores |= {f"{name}_{number}": share for name, share in _race_scores(episodes).items()}
        return scores | {"score": scores["speed"] * scores["won"]}

    def close(self) -> None:
        self._stack.close()


def _race_scores(episodes: Episodes) -> dict[str, float]:
    return {"won": float(episodes.won.mean()), "contact": float(episodes.touched.mean())}
