"""Recipes: all that decides a training run."""

from collections.abc import Mapping
from itertools import accumulate
from typing import Annotated, Any, Literal, Self

import gymnasium as gym
from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    field_validator,
    model_validator,
)

from raycar_gym.drivers.trained.agent_needs import SEAT_OPTIONS
from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings
from raycar_gym.training.recipes.adaptive import AdaptiveSettings
from raycar_gym.training.recipes.camera import CameraLearning, check_cameras, plain_cameras
from raycar_gym.training.recipes.designs import check_adaptive_env, check_traffic_env
from raycar_gym.training.recipes.fleet import Fleet
from raycar_gym.training.recipes.league import MOST_TABLES, PAST_SELF, Matchup, divide
from raycar_gym.training.recipes.retries import RetrySettings
from raycar_gym.training.recipes.variety import Variety

INHERITED = ("algorithm", "hidden", "mirror")  # what fine-tuning cannot change

_SET_BY_TRAINING = ("num_envs", "autoreset_mode")
_SET_ONCE = (
    *INHERITED,
    *("seed", "cars", "start_from", "optimizer", "env_id", "past_selves", "sac", "then"),
    "traffic",
)

Count = Annotated[int, Field(ge=1, le=10**12)]
Fraction = Annotated[float, Field(gt=0, le=1)]
Options = dict[str, Any]


class PpoSettings(Settings):
    """These have the names and meanings that they have in Stable-Baselines3."""

    n_steps: Annotated[int, Field(ge=2, le=2**16)] = 64
    batch_size: Annotated[int, Field(ge=2)] = 2048
    n_epochs: Count = 1
    gae_lambda: Fraction = 0.92
    clip_range: PositiveFloat = 0.2
    ent_coef: NonNegativeFloat = 0.0
    vf_coef: PositiveFloat = 0.5
    max_grad_norm: PositiveFloat = 1.0
    log_std_init: Annotated[float, Field(ge=-10, le=2)] = -0.7


class SacSettings(Settings):
    """These have the names and meanings that they have in Stable-Baselines3."""

    buffer_size: Annotated[int, Field(ge=1, le=10**7)] = 200_000
    batch_size: Count = 256
    learning_starts: NonNegativeInt = 5_000
    gradient_steps: Count = 2
    tau: Fraction = 0.01


class WrongTurnSettings(Settings):
    """A car in a dead end learns little, so training may end its episode at the entrance."""

    depth: PositiveFloat = 2.5
    """Metres beyond the edge of the road."""

    cost: NonNegativeFloat = 20.0
    """Taken from the reward."""


class EvaluationSettings(Settings):
    every: Count = 2_000_000
    """Steps from one evaluation and checkpoint to the next."""

    episodes: Annotated[int, Field(ge=1, le=2**14)] = 128

    env: Options = Field(default_factory=dict)
    """Options in which the evaluation's env differs from the usual one."""


class Recipe(Settings):
    version: Literal[1] = 1
    algorithm: Literal["ppo", "sac"] = "ppo"
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    steps: Count = 20_000_000
    cars: Annotated[int, Field(ge=1, le=2**16)] = 512
    threads: Annotated[int, Field(ge=1, le=256)] = 1
    """For PyTorch. Weights are reproducible only with the same number."""

    start_from: str | None = None
    """An agent to fine-tune."""

    imitation: NonNegativeFloat = 0.0
    """The weight, beside PPO's loss, of acting as `start_from` does when it sees only the road.

    An adaptive agent imitates itself instead, and one with cameras imitates `camera.teacher`.
    """

    hidden: Annotated[
        tuple[Annotated[int, Field(ge=2, le=2048)], ...], Field(min_length=1, max_length=8)
    ] = (128, 128)
    mirror: bool = True
    """Whether what is learnt in left turns holds in right turns too."""

    optimizer: Literal["muon", "adam"] = "muon"
    learning_rate: Fraction = 1e-3
    final_learning_rate: Annotated[float, Field(ge=0, le=1)] = 0.0
    gamma: Annotated[float, Field(gt=0, lt=1)] = 0.99
    reward_scale: PositiveFloat = 0.1

    env_id: str = "RayCarFast-v0"
    env: Options = Field(default_factory=dict)
    variety: Annotated[tuple[Variety, ...], Field(max_length=16)] = ()
    """More generated tracks, beside those of `env.track`. That may be [], for these alone."""

    fleet: Annotated[tuple[Fleet, ...], Field(max_length=64)] = ()
    """Kinds of car, in place of `env.car`."""

    adaptive: AdaptiveSettings | None = None
    """Makes an agent with a memory, which works in SI units."""

    traffic: bool = False
    """Makes an agent that sees how other cars move, by comparing each scan with the last."""

    league: Annotated[tuple[Matchup, ...], Field(max_length=MOST_TABLES)] = ()
    """Mixed opponents: each table takes a share of the cars."""

    past_selves: Annotated[int, Field(ge=1, le=64)] = 8
    """How many of the latest rounds give their actor to the league's opponent `past-self`."""

    wrong_turn: WrongTurnSettings | None = None
    retries: RetrySettings | None = None

    drive_with: Options = Field(default_factory=dict)
    """Options that the finished agent asks for in place of those it was trained with."""

    evaluation: EvaluationSettings = Field(default_factory=EvaluationSettings)
    ppo: PpoSettings = Field(default_factory=PpoSettings)
    sac: SacSettings = Field(default_factory=SacSettings)
    camera: CameraLearning = Field(default_factory=CameraLearning)

    then: Annotated[tuple[Options, ...], Field(max_length=64)] = ()
    """Later stages. Each holds what differs from the stage before, and goes on from its end."""

    @property
    def cameras(self) -> dict[str, Options]:
        """The agent's: those of `env`, or else of the id's preset."""
        cameras = self.env_over_preset().get("cameras")
        return plain_cameras(cameras) if cameras else {}

    @property
    def _fleets_are_taught(self) -> bool:
        return any(fleet.teacher for fleet in self.fleet)

    def env_over_preset(self) -> Options:
        """`env` laid over the id's options. A user's own id may not be registered here."""
        spec = gym.registry.get(self.env_id.removeprefix("raycar_gym:"))
        return (spec.kwargs if spec else {}) | self.env

    @field_validator("env")
    @classmethod
    def _write_out_cameras(cls, env: Options) -> Options:
        return env | {"cameras": plain_cameras(env["cameras"])} if "cameras" in env else env

    @model_validator(mode="after")
    def _check(self) -> Self:
        unused = "sac" if self.algorithm == "ppo" else "ppo"
        if unused in self.model_fields_set:
            raise InputError(f"[{unused}] has no effect when algorithm = {self.algorithm!r}.")
        if self.cameras:
            self._check_cameras()
        elif "camera" in self.model_fields_set:
            raise InputError("[camera] has no effect without env.cameras.")
        elif self.imitation:
            self._check_imitation()
        if "cameras" in self.evaluation.env:
            raise InputError("The evaluation uses the agent's cameras: give them as env.cameras.")
        if any(env.get("observation", "flat") != "flat" for env in (self.env, self.evaluation.env)):
            raise InputError("Agents learn from the flat observation: leave out env.observation.")
        if self.adaptive:
            self._check_adaptive()
        if self.traffic:
            self._check_traffic()
        if self._fleets_are_taught and not (self.adaptive and "imitation" in self.model_fields_set):
            raise InputError("A [[fleet]]'s teacher needs [adaptive], and a value for imitation.")
        if self.fleet and self.league:
            raise InputError("[[league]] cannot be used with [[fleet]].")
        styles = {pool.style for pool in self.variety}
        for style in {style for fleet in self.fleet for style in fleet.styles} - styles:
            raise InputError(f"A [[fleet]] has the style {style!r}, but no [[variety]] table has.")
        if self.mirror and any(width % 2 for width in self.hidden):
            raise InputError(f"With mirror, hidden widths must be even, not {list(self.hidden)}.")
        if self.mirror and self.env.get("observe"):
            raise InputError("The extras of env.observe cannot be mirrored: set mirror = false.")
        if names_no_track(self.env.get("track")) and not self.variety:
            raise InputError("env.track is empty, so the recipe needs a [[variety]] table.")
        if names_no_track(self.evaluation.env.get("track")):
            raise InputError("evaluation.env.track is empty. Leave it out to use training's mix.")
        for name in _SET_BY_TRAINING:
            if name in self.env or name in self.evaluation.env:
                raise InputError(f"A recipe cannot set the env's option {name}.")
        for changes in self.then:
            env = changes["env"] if isinstance(changes.get("env"), Mapping) else {}
            for name in changes.keys() & _SET_ONCE | env.keys() & SEAT_OPTIONS:
                raise InputError(f"A later stage cannot change {name}.")
            if "adaptive" in changes and not self.adaptive:
                raise InputError("A later stage can change [adaptive], but not add it.")
            if "league" in changes and bool(changes["league"]) != bool(self.league):
                raise InputError(
                    "A later stage can change a league, but not add or drop one. "
                    "A [[league]] table with opponents = [] drives alone."
                )
        if self.league:
            self._check_league()
        if self.then:
            self.stages()
        return self

    def _check_imitation(self) -> None:
        if not ((self.start_from or self._fleets_are_taught) and self.algorithm == "ppo"):
            raise InputError("imitation needs a PPO agent to imitate, as start_from.")
        if self.env.get("beams") == 0:
            raise InputError("imitation works through the scan, so it cannot use beams = 0.")
        if (backend := self.env.get("backend", "sweep")) != "sweep":
            raise InputError(
                f"imitation cannot use {backend}, which the recipe or its start_from asks for. "
                f'Write env.backend = "sweep" and drive_with.backend = "{backend}".'
            )

    def _check_cameras(self) -> None:
        if self.algorithm != "ppo" or self.adaptive or self.league:
            raise InputError("Cameras need PPO, and cannot be used with [adaptive] or [[league]].")
        if self.imitation and not self.camera.teacher:
            raise InputError("With cameras, imitation needs a driver to imitate: camera.teacher.")
        if self.camera.teacher and "imitation" not in self.model_fields_set:
            raise InputError("camera.teacher has no effect without a weight: set imitation = 1.")
        if not (self.imitation or self.camera.ppo_weight):
            raise InputError("camera.ppo_weight and imitation are both 0, so nothing would drive.")
        check_cameras(self.cameras, self.mirror)

    def _check_adaptive(self) -> None:
        if self.algorithm != "ppo" or self.drive_with:
            raise InputError("[adaptive] needs PPO, and cannot have drive_with.")
        check_adaptive_env(self.env_over_preset(), self.env)

    def _check_traffic(self) -> None:
        if self.cameras or self.adaptive or self.imitation:
            raise InputError("traffic cannot be used with cameras, [adaptive] or imitation.")
        check_traffic_env(self.env_over_preset(), self.fleet)

    def _check_league(self) -> None:
        if self.env.get("opponents") or "opponents" in self.evaluation.env:
            raise InputError("[[league]] names the opponents, so leave out the env's option.")
        if self.imitation or self.adaptive:
            raise InputError("[[league]] cannot be used with imitation or [adaptive].")
        if self.cars < len(self.league):
            raise InputError(f"{len(self.league)} [[league]] tables need as many cars at least.")
        self.matchups()

    def matchups(self, past_self: object = PAST_SELF) -> list["Recipe"]:
        """A whole recipe for each table of the league, with that driver for `past-self`."""
        values, recipes = self.to_dict() | {"league": (), "then": ()}, []
        counts = divide(self.cars, self.league), divide(self.evaluation.episodes, self.league)
        for matchup, cars, episodes in zip(self.league, *counts, strict=True):
            opponents = [past_self if name == PAST_SELF else name for name in matchup.opponents]
            env = matchup.env | {"opponents": opponents}
            changes: Options = {"cars": cars, "env": env, "evaluation": {"episodes": episodes}}
            if matchup.variety is not None:
                changes["variety"] = matchup.variety
            recipes.append(Recipe(**merged(values, changes)))
        return recipes

    def stages(self) -> list["Recipe"]:
        """A whole recipe for each stage."""
        values = self.to_dict() | {"then": ()}
        return [Recipe(**stage) for stage in accumulate(self.then, merged, initial=values)]

    def to_dict(self) -> Options:
        """Every value that matters, defaults too, in types that TOML and JSON have."""
        unused = {
            "sac" if self.algorithm == "ppo" else "ppo",
            *([] if self.cameras else ["camera"]),
        }
        return self.model_dump(mode="json", exclude=unused, exclude_none=True)


def names_no_track(option: Any) -> bool:
    return isinstance(option, list | tuple) and not option


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Options:
    """`changes` laid over `base`, table by table."""
    values = dict(base)
    for name, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(name), Mapping)
        is_another_car = both_tables and name == "car" and "base" in value
        values[name] = merged(base[name], value) if both_tables and not is_another_car else value
    return values
