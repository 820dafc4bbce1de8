"""Stable-Baselines3's PPO, with its two loops rewritten for a large batch on two cores.

The actor and the critic share no weights, so each has a thread. The random draws and the
arithmetic are those of the original, whether or not there is a second core.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import explained_variance
from stable_baselines3.common.vec_env import VecEnv

from raycar_gym.training.torch_threads import at_once

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class _Steps(NamedTuple):
    """A rollout, or part of one, with a row for each step of each car."""

    observations: torch.Tensor
    actions: torch.Tensor
    log_probs: torch.Tensor
    advantages: torch.Tensor
    returns: torch.Tensor


class TwoCorePpo(PPO):
    """For an `MlpPolicy` with ReLUs, and only the settings that `PpoSettings` has."""

    def actor_layers(self) -> list[torch.nn.Linear]:
        return linear_layers([*self.policy.mlp_extractor.policy_net, self.policy.action_net])

    def critic_layers(self) -> list[torch.nn.Linear]:
        return linear_layers([*self.policy.mlp_extractor.value_net, self.policy.value_net])

    @torch.no_grad()
    def collect_rollouts(
        self,
        env: VecEnv,
        callback: BaseCallback,
        rollout_buffer: RolloutBuffer,
        n_rollout_steps: int,
    ) -> bool:
        buffer, log_std = rollout_buffer, self.policy.log_std
        actor, critic = _network(self.actor_layers()), _network(self.critic_layers())
        for step in range(n_rollout_steps):
            buffer.observations[step] = self._last_obs
            buffer.episode_starts[step] = self._last_episode_starts
            inputs = torch.from_numpy(buffer.observations[step])
            means, values = at_once([actor, critic], inputs)
            noise = torch.empty_like(means).normal_()
            buffer.actions[step] = (means + noise * log_std.exp()).numpy()
            buffer.log_probs[step] = _log_probability(noise, log_std).numpy()
            buffer.values[step] = values.numpy()[:, 0]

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
                rewards[cut] += self.gamma * critic(torch.from_numpy(last)).numpy()[:, 0]
            buffer.rewards[step] = rewards
        buffer.compute_returns_and_advantage(critic(torch.as_tensor(new_obs)), dones)
        return True

    def train(self) -> None:
        self._update_learning_rate(self.policy.optimizer)
        buffer, count = self.rollout_buffer, self.n_steps * self.n_envs
        arrays = (getattr(buffer, name) for name in _Steps._fields)
        steps = _Steps(*(torch.from_numpy(array).flatten(0, 1) for array in arrays))
        history = []
        for _ in range(self.n_epochs):
            cars, times = np.divmod(np.random.permutation(count), self.n_steps)  # noqa: NPY002
            for rows in torch.from_numpy(times * self.n_envs + cars).split(self.batch_size):
                self.policy.optimizer.zero_grad()
                actor, critic = at_once([self._actor_gradient, self._critic_gradient], steps, rows)
                torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm)
                self.policy.optimizer.step()
                history.append(actor | critic)
            self._n_updates += 1
        self._log(history)

    @torch.enable_grad()
    def _actor_gradient(self, steps: _Steps, rows: torch.Tensor) -> dict[str, float]:
        log_std, clip_range = self.policy.log_std, self._clip_range()
        means = _network(self.actor_layers())(steps.observations.index_select(0, rows))
        noise = (steps.actions.index_select(0, rows) - means) / log_std.exp()
        log_ratio = _log_probability(noise, log_std) - steps.log_probs.index_select(0, rows)
        ratio, advantages = log_ratio.exp(), steps.advantages.index_select(0, rows)
        if len(rows) > 1:
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        clipped = ratio.clamp(1 - clip_range, 1 + clip_range)
        policy_loss = -torch.min(advantages * ratio, advantages * clipped).mean()
        entropy_loss = -(log_std + 0.5 + _LOG_ROOT_TWO_PI).sum()
        (policy_loss + self.ent_coef * entropy_loss).backward()
        change, log_change = ratio.detach().numpy() - 1, log_ratio.detach().numpy()
        return {
            "policy_gradient_loss": policy_loss.item(),
            "entropy_loss": entropy_loss.item(),
            "approx_kl": float((change - log_change).mean()),
            "clip_fraction": float((np.abs(change) > clip_range).mean()),
        }

    @torch.enable_grad()
    def _critic_gradient(self, steps: _Steps, rows: torch.Tensor) -> dict[str, float]:
        values = _network(self.critic_layers())(steps.observations.index_select(0, rows))
        loss = torch.nn.functional.mse_loss(values[:, 0], steps.returns.index_select(0, rows))
        (self.vf_coef * loss).backward()
        return {"value_loss": loss.item()}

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


def _network(layers: list[torch.nn.Linear]) -> Callable[[torch.Tensor], torch.Tensor]:
    def forward(values: torch.Tensor) -> torch.Tensor:
        for layer in layers[:-1]:
            values = torch.nn.functional.linear(values, layer.weight, layer.bias).relu_()
        return torch.nn.functional.linear(values, layers[-1].weight, layers[-1].bias)

    return forward


def _log_probability(noise: torch.Tensor, log_std: torch.Tensor) -> torch.Tensor:
    """Of actions that are `noise` standard deviations from their means."""
    return (-noise.square() / 2 - log_std - _LOG_ROOT_TWO_PI).sum(dim=1)
