"""Stable-Baselines3's algorithms, set up from a recipe, with their state as plain arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.logger import Logger

from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.agent_network import Layer, Network, Normalisation
from raycar_gym.support.archives import Arrays, under, with_prefix
from raycar_gym.support.errors import InputError
from raycar_gym.training.algorithms import mirror
from raycar_gym.training.algorithms.muon import Muon
from raycar_gym.training.algorithms.ppo import TwoCorePpo, linear_layers
from raycar_gym.training.recipes.recipe import INHERITED, Recipe
from raycar_gym.training.training_env import TrainingEnv

OPTIMIZERS = {"muon": Muon, "adam": torch.optim.Adam}
_REPLAYED = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")
_ENTROPY_WEIGHT = "auto_0.01"  # SAC tunes it, from this start


class Learner:
    """What PPO and SAC have in common."""

    model: Any
    squash: bool

    def __init__(self, recipe: Recipe, train_env: TrainingEnv, first_step: int = 0) -> None:
        self.recipe, self.train_env, self._first_step = recipe, train_env, first_step
        self.model = self._build(
            {
                "net_arch": list(recipe.hidden),
                "activation_fn": torch.nn.ReLU,
                "optimizer_class": OPTIMIZERS[recipe.optimizer],
            },
            policy="MlpPolicy",
            env=train_env,
            learning_rate=self._learning_rate,
            gamma=recipe.gamma,
            seed=recipe.seed,
            device="cpu",
        )
        self.model.set_logger(Logger(None, []))
        first = self._actor()[0]
        first.in_features = train_env.actor_inputs
        first.weight.data = first.weight.data[:, : first.in_features].contiguous()
        if recipe.mirror:
            self._tie(train_env.reflection())

    @property
    def steps(self) -> int:
        return self.model.num_timesteps

    def learn(self, steps: int, advance: Callable[[int], None]) -> dict[str, float]:
        """Take at least `steps` more, and return figures about them.

        Each call starts from new episodes and a seed of its own. So a checkpoint needs neither
        the envs nor the random state, and a resumed run equals one that was never stopped.
        """

        def on_step(variables: dict[str, Any], _: Any) -> bool:
            self._after_step(variables["new_obs"])
            advance(self.recipe.cars)
            return True

        seed = np.random.SeedSequence([self.recipe.seed, self.steps]).generate_state(1)[0]
        self.model.set_random_seed(int(seed))
        self.model.set_env(self.train_env, force_reset=True)
        self.model.logger.dump()  # which clears its running means
        self.model.learn(steps, on_step, log_interval=None, reset_num_timesteps=False)
        logged = under("train", self.model.logger.name_to_value)
        return self.train_env.take_tally() | {name: float(value) for name, value in logged.items()}

    def network(self) -> Network:
        """A copy of the actor, without its exploration."""
        layers = [Layer(_array(layer.weight.T), _array(layer.bias)) for layer in self._actor()]
        return Network(self.train_env.normalisation, tuple(layers), self.squash)

    def policy(self) -> Arrays:
        """Every learnt value."""
        return {name: _array(tensor) for name, tensor in self._tensors().items()}

    def set_policy(self, arrays: Arrays) -> None:
        for name, tensor in self._tensors().items():
            tensor.detach().copy_(torch.tensor(arrays[name]))

    def inherit(self, parent: Agent) -> None:
        """Begin with what an agent has learnt, or refuse one that does not fit."""
        parent.start(self.train_env.seats)
        recipe = self.recipe.to_dict()
        for name in INHERITED:
            if recipe[name] != parent.recipe.get(name):
                raise InputError(
                    f"{parent.name} has {name} = {parent.recipe.get(name)!r}, and fine-tuning "
                    f"cannot change that to {recipe[name]!r}."
                )
        shapes = {name: tensor.shape for name, tensor in self._tensors().items()}
        if any(np.shape(parent.policy.get(name, ())) != shape for name, shape in shapes.items()):
            raise damaged_policy(parent)
        self.set_policy(parent.policy)
        self.train_env.normalisation = parent.network.normalisation

    def state(self) -> Arrays:
        """All that it takes to go on learning."""
        arrays = with_prefix("policy", self.policy()) | {"steps": np.array(self.steps)}
        arrays |= with_prefix("normalisation", self.train_env.normalisation._asdict())
        for name, optimizer in self._optimizers().items():
            for index, moments in optimizer.state_dict()["state"].items():
                arrays |= {f"{name}/{index}/{key}": _array(item) for key, item in moments.items()}
        return arrays

    def set_state(self, arrays: Arrays) -> None:
        self.set_policy(under("policy", arrays))
        self.model.num_timesteps = int(arrays["steps"])
        self.train_env.normalisation = Normalisation(**under("normalisation", arrays))
        for name, optimizer in self._optimizers().items():
            state: dict[int, dict[str, torch.Tensor]] = {}
            for path, array in under(name, arrays).items():
                index, key = path.split("/")
                state.setdefault(int(index), {})[key] = torch.tensor(array)
            optimizer.load_state_dict(optimizer.state_dict() | {"state": state})

    def _after_step(self, inputs: np.ndarray) -> None:
        """Called with the (cars, D) inputs of the network that each step leads to."""

    def _learning_rate(self, _: float) -> float:
        # Stable-Baselines3 measures progress through one call of `learn`, and a run makes many.
        taken = self.steps - self._first_step if hasattr(self, "model") else 0
        rates = self.recipe.learning_rate, self.recipe.final_learning_rate
        return float(np.interp(taken / self.recipe.steps, (0, 1), rates))

    def _tensors(self) -> dict[str, torch.Tensor]:
        return self.model.policy.state_dict()

    def _build(self, policy_kwargs: dict[str, Any], **common: Any) -> Any:
        raise NotImplementedError

    def _actor(self) -> list[torch.nn.Linear]:
        raise NotImplementedError

    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        raise NotImplementedError

    def _tie(self, observation: mirror.Reflection) -> None:
        raise NotImplementedError


class PpoLearner(Learner):
    squash = False

    def _build(self, policy_kwargs: dict[str, Any], **common: Any) -> TwoCorePpo:
        settings = self.recipe.ppo.model_dump()
        policy_kwargs["log_std_init"] = settings.pop("log_std_init")
        settings["batch_size"] = min(settings["batch_size"], settings["n_steps"] * self.recipe.cars)
        return TwoCorePpo(policy_kwargs=policy_kwargs, **settings, **common)

    def _actor(self) -> list[torch.nn.Linear]:
        return self.model.actor_layers()

    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        return {"optimizer": self.model.policy.optimizer}

    def _tie(self, observation: mirror.Reflection) -> None:
        seen = mirror.Reflection(*(part[: self.train_env.actor_inputs] for part in observation))
        mirror.tie_network(self._actor(), seen, mirror.ACTION)
        mirror.tie_network(self.model.critic_layers(), observation, mirror.VALUE)


class SacLearner(Learner):
    squash = True

    def state(self) -> Arrays:
        replay = self.model.replay_buffer
        kept = {name: getattr(replay, name)[: replay.size()] for name in _REPLAYED}
        return super().state() | with_prefix("replay", kept | {"position": np.array(replay.pos)})

    def set_state(self, arrays: Arrays) -> None:
        super().set_state(arrays)
        replay, kept = self.model.replay_buffer, under("replay", arrays)
        for name in _REPLAYED:
            getattr(replay, name)[: len(kept[name])] = kept[name]
        replay.pos, replay.full = int(kept["position"]), len(kept["dones"]) == replay.buffer_size

    def _tensors(self) -> dict[str, torch.Tensor]:
        return super()._tensors() | {"log_ent_coef": self.model.log_ent_coef}

    def _build(self, policy_kwargs: dict[str, Any], **common: Any) -> SAC:
        settings = self.recipe.sac.model_dump()
        return SAC(policy_kwargs=policy_kwargs, ent_coef=_ENTROPY_WEIGHT, **settings, **common)

    def _actor(self) -> list[torch.nn.Linear]:
        return linear_layers([*self.model.actor.latent_pi, self.model.actor.mu])

    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        return {
            "actor_optimizer": self.model.actor.optimizer,
            "critic_optimizer": self.model.critic.optimizer,
            "entropy_optimizer": self.model.ent_coef_optimizer,
        }

    def _tie(self, observation: mirror.Reflection) -> None:
        spread = self.model.actor.log_std
        mirror.tie_network(self._actor(), observation, mirror.ACTION)
        mirror.tie_network([spread], mirror.Reflection.reversal(spread.in_features), mirror.SPREAD)
        for critic in self.model.critic.q_networks:
            mirror.tie_network(
                linear_layers(critic), observation.beside(mirror.ACTION), mirror.VALUE
            )
        self.model.critic_target.load_state_dict(self.model.critic.state_dict())


LEARNERS = {"ppo": PpoLearner, "sac": SacLearner}


def damaged_policy(parent: Agent) -> InputError:
    return InputError(f"{parent.name} cannot be fine-tuned: its policy is missing or does not fit.")


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().numpy().copy()
