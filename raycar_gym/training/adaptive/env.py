"""The env as the learner of an adaptive agent sees it."""

from typing import Any

import gymnasium as gym
import numpy as np

from raycar_gym.drivers.trained.adaptive import memory as adaptive_memory
from raycar_gym.drivers.trained.adaptive.agent import GRIPS, AdaptiveAgent
from raycar_gym.drivers.trained.adaptive.commands import Commands
from raycar_gym.drivers.trained.adaptive.memory import FEATURE_COUNT, MEMORY_SIZE, Memory
from raycar_gym.drivers.trained.agent_needs import Needs
from raycar_gym.drivers.trained.compiled.network import normalise
from raycar_gym.drivers.trained.perception.scan_reader import ScanReader
from raycar_gym.race.batch import TERMS
from raycar_gym.race.observation.scales import SPIN_SCALE
from raycar_gym.training.adaptive import privileged
from raycar_gym.training.adaptive.teacher import Teacher
from raycar_gym.training.algorithms.mirror import Reflection
from raycar_gym.training.recipes.adaptive import AdaptiveSettings
from raycar_gym.training.recipes.fleet import fleet_numbers
from raycar_gym.training.recipes.recipe import Recipe
from raycar_gym.training.scan_inputs import reading_normalisation, reading_reflection
from raycar_gym.training.training_env import TrainingEnv
from raycar_gym.vehicle.car import GRAVITY

_TRUE_STATE = {"action": "speed", "motion": "full", "observe": ["track"]}
_CAUTIOUS_DIAL = (0.35, 0.9)  # of the true friction
_ALLOWED_GRIP = 1.05  # of the dial

_EPISODE = np.dtype(
    [
        ("fleet_number", "i4"),
        *((name, "f4") for name in ("grip", "friction", "max_steer", "top_speed")),
        *((name, "f4", 2) for name in ("gain", "offset", "noise")),  # of the speed and the yaw rate
        ("car", "f4", len(privileged.CAR_SIGNS)),
    ]
)


class AdaptiveEnv(TrainingEnv):
    """Runs the agent's memory, and spoils what it is told. Only the critic sees the truth."""

    agent_class = AdaptiveAgent

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe.model_copy(update={"env": recipe.env | _TRUE_STATE}))
        self._errors, layout = recipe.adaptive or AdaptiveSettings(), self.seats.layout
        beams, unchanged = layout.scan.stop, (np.ones(FEATURE_COUNT), np.zeros(FEATURE_COUNT))
        self.normalisation = reading_normalisation(self.normalisation, beams, *unchanged)
        self.actor_inputs = len(self.normalisation.scale)
        self._reader = ScanReader(layout.scan_angles, layout.max_range)
        self._reader.compile()
        self._commands_for = Commands(layout.scan_angles)
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (len(self.reflection().order),))
        self._memory = np.zeros((self.num_envs, MEMORY_SIZE), np.float32)
        self._episodes = np.zeros(self.num_envs, _EPISODE)
        self._fleet_numbers = fleet_numbers(recipe.fleet, self.num_envs)
        self._observations = np.zeros((self.num_envs, layout.size), np.float32)
        self._measured_speed = np.zeros(self.num_envs, np.float32)
        self._ranges = np.zeros((self.num_envs, beams), np.float32)
        self.restore_in_retries(self._memory, self._episodes)

    def needs(self) -> Needs:
        needs = super().needs()
        options = {name: value for name, value in needs.env_options.items() if name != "observe"}
        size = len(needs.scan_angles) + 4
        return needs.replace(env_options=options | {"motion": "odometry"}, size=size)

    def reflection(self) -> Reflection:
        features = adaptive_memory.MIRROR_SIGNS.tolist()
        signs = [*features, *privileged.STATE_SIGNS, *privileged.CAR_SIGNS]
        return reading_reflection(self.seats.layout.scan.stop).beside(Reflection.in_place(signs))

    def reset(self) -> Any:
        self._observations = self._reset_all()
        return self._inputs(self._observations, slice(None))

    def step_async(self, actions: np.ndarray) -> None:
        limits = self._episodes["max_steer"], self._episodes["top_speed"]
        commands = self._commands_for(actions, self._ranges, self._measured_speed, limits)
        Memory.of(self._memory).note(commands)
        self.venv.step_async(commands / np.stack(limits, axis=1))

    def step_wait(self) -> Any:
        batch = self.race.batch
        weights = batch.rules["weights"][batch.physics.model_index]  # each fleet has its own
        observations, rewards, dones, infos = self._outcome()
        ended = np.flatnonzero(dones)
        if cut := [car for car in ended if infos[car]["TimeLimit.truncated"]]:
            last = np.stack([infos[car]["terminal_observation"] for car in cut])
            for car, inputs in zip(cut, self._inputs(last, cut), strict=True):
                infos[car]["terminal_observation"] = inputs
        # Or it would learn to park wherever the way on is risky.
        stuck = [car for car in ended if infos[car].get("stuck") or infos[car].get("wrong_way")]
        rewards[stuck] += weights[stuck, TERMS.index("collision")]
        rewards -= weights[:, TERMS.index("progress")] * self._overuse_of_grip(observations)
        self._start_next(ended, observations, infos)
        self._observations = observations
        return self._inputs(observations, slice(None)), rewards * self._reward_scale, dones, infos

    def with_walls(self, inputs: np.ndarray, scans: np.ndarray) -> np.ndarray:
        """The actor's latest inputs as they would be if the walls in some more scans were there."""
        ranges = np.minimum(self._ranges, scans * np.float32(self.seats.layout.max_range))
        reading = self._reading(ranges)
        return np.hstack([reading, inputs[:, reading.shape[1] :]])

    def ask(self, teacher: Teacher, fleet_number: int) -> tuple[np.ndarray, np.ndarray]:
        """The worlds that now hold a fleet's cars, and what a teacher would do in them."""
        worlds = np.flatnonzero(self._episodes["fleet_number"] == fleet_number)
        episodes = self._episodes[worlds]
        grip = np.minimum(episodes["grip"], episodes["friction"])
        limits = episodes["max_steer"], episodes["top_speed"]
        return worlds, teacher(self._observations[worlds], grip, limits)

    def _reading(self, ranges: np.ndarray) -> np.ndarray:
        return normalise(self.normalisation.of_ranges(), self._reader(ranges))

    def _overuse_of_grip(self, observations: np.ndarray) -> np.ndarray:
        """A cost that keeps it within the dial on a floor that would allow more."""
        cornering = np.abs(self.race.batch.physics.cars["felt"][:, 0, 1]) / GRAVITY
        speed = observations[:, self.seats.layout.motion.start] * self._episodes["top_speed"]
        overuse = np.maximum(cornering / self._episodes["grip"] - _ALLOWED_GRIP, 0)
        return self._errors.overuse_cost * overuse * np.abs(speed) * self.seats.control_period

    def _begin(self, worlds: np.ndarray) -> None:
        """Draw what some cars are told wrongly in the episodes that they have just begun."""
        rng, errors, count = self._rng, self._errors, len(worlds)
        batch, settings = self.race.batch, self.race.configurations
        cars = batch.physics.cars[worlds, 0]
        models = batch.physics.models[batch.physics.model_index[worlds]]
        friction = cars["friction"] * [settings.running(world).car.friction for world in worlds]
        is_cautious = rng.random(count) < errors.cautious
        dial = rng.uniform(*np.where(is_cautious[:, None], _CAUTIOUS_DIAL, errors.grip).T)
        grip = (dial * friction).clip(*GRIPS)

        is_noisy, is_moved = rng.random((2, count, 1)) < errors.imperfect
        most = errors.odometry
        biases = is_noisy * rng.uniform(-1, 1, (count, 2)) * (most.speed_bias, most.yaw_rate_bias)
        noise = is_noisy * rng.random((count, 2)) * (most.speed_noise, most.yaw_rate_noise)
        ahead = is_moved[:, 0] * rng.uniform(*errors.scanner_ahead, count)
        batch.racers["mount_shift"][worlds, 0, 0] += ahead

        truth = [5 * np.log(friction / grip), 30 * biases[:, 0], 10 * ahead]
        episode = {
            "fleet_number": self._fleet_numbers[worlds],
            "grip": grip,
            "friction": friction,
            "max_steer": models["max_steer"],
            "top_speed": models["top_speed"],
            "gain": 1 + biases * (1, 0),
            "offset": biases * (0, 1),
            "noise": noise,
            "car": privileged.car_inputs(models, cars, truth),
        }
        for name, values in episode.items():
            self._episodes[name][worlds] = values
        self._memory[worlds] = 0

    def _inputs(self, observations: np.ndarray, cars: Any) -> np.ndarray:
        """The actor's inputs and then the critic's own, for a slice or a list of the cars."""
        layout, episodes = self.seats.layout, self._episodes[cars]
        motion = observations[:, [layout.parts[name].start for name in ("speed", "yaw_rate")]]
        motion[:, 0] *= episodes["top_speed"]
        motion[:, 1] *= SPIN_SCALE
        noise = episodes["noise"] * self._rng.standard_normal(motion.shape, np.float32)
        speed, yaw_rate = (motion * episodes["gain"] + episodes["offset"] + noise).T
        self._measured_speed[cars] = speed
        self._ranges[cars] = observations[:, layout.scan] * np.float32(layout.max_range)
        features = Memory.of(self._memory[cars]).sense(speed, yaw_rate, episodes["grip"])
        truth = privileged.state_inputs(layout, observations), episodes["car"]
        return np.hstack([self._reading(self._ranges[cars]), features, *truth])
