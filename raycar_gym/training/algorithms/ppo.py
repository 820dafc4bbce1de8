"""Stable-Baselines3's PPO, with its two loops rewritten for a large batch on two cores.

The actor and the critic share no weights, so each has a thread. The random draws are those of the
original, and so are the results, to within rounding. A second core changes neither.
"""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import explained_variance
from stable_baselines3.common.vec_env import VecEnv

from raycar_gym.training.algorithms.backpropagation import Perceptron
from raycar_gym.training.algorithms.torch_threads import at_once

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class _Steps(NamedTuple):
    """A rollout, or part of one, with a row for each step of each car."""

    observations: np.ndarray
    actions: np.ndarray
    log_probs: np.ndarray
    advantages: np.ndarray
    returns: np.ndarray


class TwoCorePpo(PPO):
    """For an `MlpPolicy` with ReLUs, and only the settings that `PpoSettings` has.

    A first layer that is narrower than the observation reads its first columns. So the critic can
    be shown more than the actor.
    """

    def actor_layers(self) -> list[torch.nn.Linear]:
        return linear_layers([*self.policy.mlp_extractor.policy_net, self.policy.action_net])

    def critic_layers(self) -> list[torch.nn.Linear]:
        return linear_layers([*self.policy.mlp_extractor.value_net, self.policy.value_net])

    @cached_property
    def actor(self) -> Perceptron:
        return self._perceptron(self.actor_layers())

    @cached_property
    def critic(self) -> Perceptron:
        return self._perceptron(self.critic_layers())

    def collect_rollouts(
        self,
        env: VecEnv,
        callback: BaseCallback,
        rollout_buffer: RolloutBuffer,
        n_rollout_steps: int,
    ) -> bool:
        buffer, log_std = rollout_buffer, self.policy.log_std.detach().numpy()
        actor, critic = self.actor, self.critic
        actor.read_weights()
        critic.read_weights()
        for step in range(n_rollout_steps):
            buffer.observations[step] = self._last_obs
            buffer.episode_starts[step] = self._last_episode_starts
            means, values = _both(actor.forward, critic.forward, buffer.observations[step])
            noise = torch.empty(means.shape).normal_().numpy()
            buffer.actions[step] = means + noise * np.exp(log_std)
            buffer.log_probs[step] = _log_probability(noise.T, log_std)
            buffer.values[step] = values[:, 0]

            new_obs: Any
            new_obs, rewards, dones, infos = env.step(buffer.actions[step].clip(-1, 1))
            self._last_obs, self._last_episode_starts = new_obs, dones
            self.num_timesteps += env.num_envs
            callback.update_locals({"new_obs": new_obs})
            if not callback.on_step():
                return False
            # An episode that ran out of time would have gone on earning.
            if cut := [car for car in np.flatnonzero(dones) if infos[car]["TimeLimit.truncated"]]:
                last = np.stack([infos[car]["terminal_observation"] for car in cut])
                rewards[cut] += self.gamma * critic.forward(last)[:, 0]
            buffer.rewards[step] = rewards
        buffer.compute_returns_and_advantage(torch.from_numpy(critic.forward(new_obs)), dones)
        return True

    def train(self) -> None:
        self._update_learning_rate(self.policy.optimizer)
        buffer, count = self.rollout_buffer, self.n_steps * self.n_envs
        arrays = (getattr(buffer, name) for name in _Steps._fields)
        steps = _Steps(*(array.reshape(count, *array.shape[2:]) for array in arrays))
        history, parameters = [], list(self.policy.parameters())
        for _ in range(self.n_epochs):
            cars, times = np.divmod(np.random.permutation(count), self.n_steps)  # noqa: NPY002
            order = times * self.n_envs + cars
            for rows in np.split(order, range(self.batch_size, count, self.batch_size)):
                self.policy.optimizer.zero_grad()
                actor, critic = _both(self._actor_gradient, self._critic_gradient, steps, rows)
                _clip_norm(parameters, self.max_grad_norm)
                self.policy.optimizer.step()
                history.append(actor | critic)
            self._n_updates += 1
        self._log(history)

    def _perceptron(self, layers: list[torch.nn.Linear]) -> Perceptron:
        threads = torch.get_num_threads()
        capacity = max(self.batch_size, self.n_envs)
        return Perceptron(layers, capacity, 2 * threads if threads > 1 else 1)  # see `_both`

    def _actor_gradient(self, steps: _Steps, rows: np.ndarray) -> dict[str, float]:
        """Of the clipped objective and the entropy bonus."""
        log_std, clip_range = self.policy.log_std.detach().numpy(), self._clip_range()
        self.actor.read_weights()
        gaps = steps.actions.take(rows, axis=0) - self.actor.forward(steps.observations, rows)
        std = np.exp(log_std)[:, None]
        noise = np.ascontiguousarray(gaps.T) / std
        log_ratio = _log_probability(noise, log_std) - steps.log_probs[rows]
        ratio, advantages = np.exp(log_ratio), steps.advantages[rows]
        if len(rows) > 1:
            advantages = (advantages - advantages.mean()) / (advantages.std(ddof=1) + 1e-8)
        gains, clipped = advantages * ratio, advantages * ratio.clip(1 - clip_range, 1 + clip_range)
        slopes = gains * (gains <= clipped) / -len(rows)  # of the loss, for each log probability
        self.actor.backward((slopes * noise / std).T)
        spread_slopes = (slopes * (noise**2 - 1)).sum(axis=1) - self.ent_coef
        self.policy.log_std.grad = torch.from_numpy(spread_slopes)
        return {
            "policy_gradient_loss": -float(np.minimum(gains, clipped).mean()),
            "entropy_loss": -float((log_std + 0.5 + _LOG_ROOT_TWO_PI).sum()),
            "approx_kl": float((ratio - 1 - log_ratio).mean()),
            "clip_fraction": np.count_nonzero(np.abs(ratio - 1) > clip_range) / len(rows),
        }

    def _critic_gradient(self, steps: _Steps, rows: np.ndarray) -> dict[str, float]:
        """Of the mean squared error."""
        self.critic.read_weights()
        errors = self.critic.forward(steps.observations, rows) - steps.returns[rows][:, None]
        self.critic.backward(errors * (2 * self.vf_coef / len(rows)))
        return {"value_loss": float(np.square(errors).mean())}

    def _clip_range(self) -> float:
        return self.clip_range(self._current_progress_remaining)  # type: ignore[operator]

    def _log(self, history: list[dict[str, float]]) -> None:
        buffer, last = self.rollout_buffer, history[-1]
        figures: dict[str, Any] = {name: np.mean([row[name] for row in history]) for name in last}
        weighted = self.ent_coef * last["entropy_loss"] + self.vf_coef * last["value_loss"]
        figures |= {
            "loss": last["policy_gradient_loss"] + weighted,
            "explained_variance": explained_variance(buffer.values.ravel(), buffer.returns.ravel()),
            "std": self.policy.log_std.exp().mean().item(),
            "n_updates": self._n_updates,
            "clip_range": self._clip_range(),
        }
        for name, value in figures.items():
            self.logger.record(f"train/{name}", value)


def linear_layers(modules: Iterable[torch.nn.Module]) -> list[torch.nn.Linear]:
    return [module for module in modules if isinstance(module, torch.nn.Linear)]


def _both(actor: Callable[..., Any], critic: Callable[..., Any], *arguments: Any) -> list[Any]:
    """A thread each, unless each has threads of its own."""
    if torch.get_num_threads() > 1:
        return [actor(*arguments), critic(*arguments)]
    return at_once([actor, critic], *arguments)


def _clip_norm(parameters: Iterable[torch.Tensor], most: float) -> None:
    """As PyTorch's `clip_grad_norm_` does, which takes longer."""
    gradients = [each.grad.numpy().reshape(-1) for each in parameters if each.grad is not None]
    norm = math.sqrt(sum(np.einsum("k,k", gradient, gradient) for gradient in gradients))
    if (factor := most / (norm + 1e-6)) < 1:
        for gradient in gradients:
            gradient *= factor


def _log_probability(noise: np.ndarray, log_std: np.ndarray) -> np.ndarray:
    """Of actions that are `noise` (2, N) standard deviations from their means."""
    return sum(np.square(row) for row in noise) / -2 - (log_std + _LOG_ROOT_TWO_PI).sum()
