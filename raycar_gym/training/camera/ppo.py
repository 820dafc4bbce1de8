"""PPO from pictures, with two supervised losses beside it: a teacher's actions, and the ranges.

Drawing a picture costs several times as much as learning from it, so those two also draw on the
steps of earlier rollouts. With a teacher that is DAgger (Ross, Gordon and Bagnell, 2011).
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import torch

from raycar_gym.support.errors import InputError
from raycar_gym.support.files import MEGABYTE
from raycar_gym.training.camera.env import CameraEnv
from raycar_gym.training.camera.policy import CameraPolicy
from raycar_gym.training.recipes.recipe import Recipe

MOST_PICTURE_BYTES = 4096 * MEGABYTE

_STEPS_PER_LOOK = 8  # An agent has no memory, so it cannot tell that the look has changed.
_IMITATED = torch.tensor([1.0, 0.3])  # An error in the steering matters more than one in the drive.

Tensors = dict[str, torch.Tensor]


class StepBuffer:
    """The latest whole rollouts, with a row for each step of each car."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._added = capacity, 0
        self.columns: Tensors = {}

    def __len__(self) -> int:
        return min(self._added, self._capacity)

    def clear(self) -> None:
        self._added = 0

    def add(self, step: Tensors) -> torch.Tensor:
        """Keep a step of all the cars, and return their rows."""
        start, cars = self._added % self._capacity, len(step["vector"])
        for name, values in step.items():
            if name not in self.columns:
                self.columns[name] = values.new_empty(self._capacity, *values.shape[1:])
            self.columns[name][start : start + cars] = values
        self._added += cars
        return torch.arange(start, start + cars)

    def take(self, rows: torch.Tensor) -> Tensors:
        return {name: column.index_select(0, rows) for name, column in self.columns.items()}


class CameraPpo:
    def __init__(self, recipe: Recipe, train_env: CameraEnv, optimizer: type) -> None:
        self._recipe, self._env, self.num_timesteps = recipe, train_env, 0
        self._buffer = StepBuffer(_capacity(recipe, train_env))
        torch.manual_seed(recipe.seed)
        self.policy = CameraPolicy(recipe, train_env)
        self.optimizer = optimizer(self.policy.parameters(), lr=recipe.learning_rate, eps=1e-5)
        self._beams = torch.from_numpy(train_env.beams_in_view())
        self._figures: dict[str, list[float]] = defaultdict(list)

    def learn(
        self, steps: int, seed: int, rate: Callable[[], float], advance: Callable[[int], None]
    ) -> dict[str, float]:
        """Take at least `steps` more, from new episodes and with nothing to replay."""
        torch.manual_seed(seed)
        self._rng, last_step = np.random.default_rng(seed), self.num_timesteps + steps
        self._buffer.clear()
        self._figures.clear()
        self._env.critic_env.seed(seed)
        self._critic_inputs = torch.from_numpy(self._env.critic_env.reset())
        while self.num_timesteps < last_step:
            self.optimizer.param_groups[0]["lr"] = rate()
            rollout = self._collect(advance)
            for _ in range(self._recipe.ppo.n_epochs):
                for batch in torch.randperm(len(rollout["rows"])).split(
                    self._recipe.ppo.batch_size
                ):
                    self._update({name: values[batch] for name, values in rollout.items()})
        means = {name: float(np.mean(values)) for name, values in self._figures.items()}
        return means | {"std": self.policy.log_std.exp().mean().item()}

    @torch.no_grad()
    def _collect(self, advance: Callable[[int], None]) -> Tensors:
        steps = []
        for step in range(self._recipe.ppo.n_steps):
            if step % _STEPS_PER_LOOK == 0:
                self._env.redraw_looks(self._rng)
            steps.append(self._step())
            self.num_timesteps += self._recipe.cars
            advance(self._recipe.cars)
        advantage, later = torch.zeros(self._recipe.cars), self.policy.value(self._critic_inputs)
        for each in reversed(steps):
            discount = self._recipe.gamma * each["goes_on"]
            surprise = each["rewards"] + discount * later - each["values"]
            advantage = surprise + discount * self._recipe.ppo.gae_lambda * advantage
            each["advantages"], later = advantage, each["values"]
        return {name: torch.cat([each[name] for each in steps]) for name in steps[0]}

    def _step(self) -> Tensors:
        env, policy, critic_inputs = self._env, self.policy, self._critic_inputs
        seen = {key: torch.from_numpy(values) for key, values in env.observe().items()}
        labels = {"ranges": critic_inputs[:, self._beams]}
        if env.teacher:
            labels["taught"] = torch.from_numpy(env.teacher.advise())
        means, _ = policy(seen)
        actions = means + torch.randn_like(means) * policy.log_std.exp()
        inputs, rewards, dones, infos = env.critic_env.step(actions.clamp(-1, 1).numpy())
        # An episode that ran out of time would have gone on earning.
        if cut := [car for car in np.flatnonzero(dones) if infos[car]["TimeLimit.truncated"]]:
            last = np.stack([infos[car]["terminal_observation"] for car in cut])
            rewards[cut] += self._recipe.gamma * policy.value(torch.from_numpy(last)).numpy()
        self._critic_inputs = torch.as_tensor(inputs)
        return {
            "rows": self._buffer.add(seen | labels),
            "critic_inputs": critic_inputs,
            "values": policy.value(critic_inputs),
            "actions": actions,
            "log_probs": policy.log_probability(actions, means),
            "rewards": torch.from_numpy(rewards),
            "goes_on": torch.from_numpy(~dones),
        }

    def _update(self, batch: Tensors) -> None:
        recipe, policy, rows = self._recipe, self.policy, batch["rows"]
        if recipe.camera.replay:
            replayed = torch.randint(len(self._buffer), rows.shape)
            rows = torch.cat([rows, replayed]) if recipe.camera.ppo_weight else replayed
        kept = self._buffer.take(rows)
        means, features = policy(kept)
        errors = policy.value(batch["critic_inputs"]) - batch["values"] - batch["advantages"]
        losses = {
            "value_loss": (recipe.ppo.vf_coef, errors.square().mean()),
            "range_loss": (
                recipe.camera.range_weight,
                (policy.ranges(features) - kept["ranges"]).square().mean(),
            ),
        }
        if recipe.imitation:
            losses["imitation_loss"] = recipe.imitation, _imitation_loss(means, kept["taught"])
        if weight := recipe.camera.ppo_weight:
            losses["policy_gradient_loss"] = weight, self._clipped_loss(means, batch)
            losses["entropy_loss"] = weight * recipe.ppo.ent_coef, -policy.log_std.sum()
        self.optimizer.zero_grad()
        torch.stack([weight * loss for weight, loss in losses.values()]).sum().backward()
        torch.nn.utils.clip_grad_norm_(policy.parameters(), recipe.ppo.max_grad_norm)
        self.optimizer.step()
        for name, (_, loss) in losses.items():
            self._figures[name].append(loss.item())

    def _clipped_loss(self, means: torch.Tensor, batch: Tensors) -> torch.Tensor:
        """PPO's, for the batch whose actions have the first of these means."""
        advantages, clip_range = batch["advantages"], self._recipe.ppo.clip_range
        if len(advantages) > 1:
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        log_probs = self.policy.log_probability(batch["actions"], means[: len(advantages)])
        ratio = (log_probs - batch["log_probs"]).exp()
        self._figures["clip_fraction"].append(((ratio - 1).abs() > clip_range).numpy().mean())
        clipped = ratio.clamp(1 - clip_range, 1 + clip_range)
        return -torch.min(advantages * ratio, advantages * clipped).mean()


def _imitation_loss(means: torch.Tensor, taught: torch.Tensor) -> torch.Tensor:
    """Actions are clipped, so going past a limit at which the teacher stands is no error."""
    is_past = (taught.abs() >= 1) & (means * taught > 1)
    return ((means - taught).masked_fill(is_past, 0).square() @ _IMITATED).mean()


def _capacity(recipe: Recipe, train_env: CameraEnv) -> int:
    """How many steps to keep, in whole rollouts, if their pictures fit the limit."""
    rollout = recipe.cars * recipe.ppo.n_steps
    steps = max(-(-recipe.camera.replay // rollout), 1) * rollout
    if (size := steps * train_env.picture_bytes()) > MOST_PICTURE_BYTES:
        raise InputError(
            f"The pictures of {steps:,} steps take {size // MEGABYTE:,} MB, and the limit is "
            f"{MOST_PICTURE_BYTES // MEGABYTE:,} MB. Use smaller pictures, or fewer cars, "
            "ppo.n_steps or camera.replay."
        )
    return steps
