"""The env and the learner that a stage of a recipe calls for."""

from contextlib import ExitStack
from typing import Any

import torch

from raycar_gym.drivers.trained.adaptive.agent import AdaptiveAgent
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.loading import load_agent
from raycar_gym.drivers.trained.traffic_agent import TrafficAgent
from raycar_gym.support.archives import Arrays
from raycar_gym.training.adaptive.env import AdaptiveEnv
from raycar_gym.training.adaptive.growth import as_adaptive
from raycar_gym.training.adaptive.imitation import SelfImitator
from raycar_gym.training.camera.env import CameraEnv
from raycar_gym.training.camera.learner import CameraLearner
from raycar_gym.training.imitation import Imitator
from raycar_gym.training.learners import LEARNERS, Learner
from raycar_gym.training.racing.growth import as_traffic_agent
from raycar_gym.training.racing.league_env import LeagueEnv
from raycar_gym.training.racing.past_selves import PastSelves
from raycar_gym.training.racing.rival_inputs import with_critic_for
from raycar_gym.training.racing.traffic_env import TrafficEnv
from raycar_gym.training.recipes.designs import check_design_is_kept
from raycar_gym.training.recipes.recipe import Recipe
from raycar_gym.training.training_env import TrainingEnv


def open_learner(
    stack: ExitStack, recipe: Recipe, first_step: int, selves: PastSelves, state: Arrays
) -> Learner:
    """It goes on from `state` if there is one, or else from `start_from`. `stack` closes it."""
    stack.callback(torch.set_num_threads, torch.get_num_threads())
    torch.set_num_threads(recipe.threads)
    train_env = _make_env(recipe, selves)
    stack.callback(train_env.close)
    learner = _learner_class(recipe)(recipe, train_env, first_step)
    if state:
        learner.set_state(state)
    elif recipe.start_from:
        learner.inherit(_fitted(load_agent(recipe.start_from), learner))
    return learner


def _fitted(parent: Agent, learner: Learner) -> Agent:
    """The parent in the learner's design."""
    recipe = learner.recipe
    check_design_is_kept(parent, bool(recipe.adaptive), recipe.traffic)
    if recipe.adaptive and not isinstance(parent, AdaptiveAgent):
        return as_adaptive(with_critic_for(parent, league=False), learner)
    if recipe.traffic and not isinstance(parent, TrafficAgent):
        return as_traffic_agent(with_critic_for(parent, league=False), learner)
    return with_critic_for(parent, bool(recipe.league))


def _make_env(recipe: Recipe, selves: PastSelves) -> Any:
    if recipe.league:
        return LeagueEnv(recipe, selves)
    if recipe.cameras:
        return CameraEnv(recipe)
    if recipe.adaptive:
        return AdaptiveEnv(recipe)
    return TrafficEnv(recipe) if recipe.traffic else TrainingEnv(recipe)


def _learner_class(recipe: Recipe) -> type[Learner]:
    if recipe.cameras:
        return CameraLearner
    if recipe.imitation:
        return SelfImitator if recipe.adaptive else Imitator
    return LEARNERS[recipe.algorithm]
