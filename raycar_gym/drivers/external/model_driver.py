"""A model of another library as a driver: its wrappers, its memory, and what was assumed."""

from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from gymnasium.spaces import Box, Discrete

from raycar_gym.drivers.driver import Driver
from raycar_gym.drivers.env_options import DRIVER_OPTIONS
from raycar_gym.drivers.external.env_file import TrainedIn, options_of
from raycar_gym.drivers.external.wrapper_inference import action_wrappers, observation_wrappers
from raycar_gym.drivers.external.wrappers import (
    Decide,
    Spaces,
    WrapperSpec,
    build,
    parts_of,
    shapes_of,
)
from raycar_gym.env.base import action_space, observation_space
from raycar_gym.env.settings import EnvSettings
from raycar_gym.env.single import RayCarEnv
from raycar_gym.race.observation.seats import Seats
from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError, notice
from raycar_gym.vehicle.car import load_car

_ALWAYS_SAID = ("backend", "beams", "fov", "max_range", "action", "control_hz")
# What gives the numbers their meaning. The rest, such as noise, may be changed to try a model.
_MUST_MATCH = ("max_range", "action", "control_hz", "observe", "motion", "history", "observation")
_NO_GUESS = ("VecTransposeImage()", "VecExtractDictObs(key='vector')")
_ANGLE_TOLERANCE = 1e-4  # rad


class _Said(set[str]):
    """The notes given so far. Copies share them, so that opponents and workers repeat none."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


class ModelDriver(Driver):
    """A subclass loads the model, and says what it sees, does and remembers."""

    has_bounds = False
    """Whether the model's observation space has the bounds of the env that it was trained in."""

    def __init__(self, path: Path, trained_in: TrainedIn | None) -> None:
        self.name, self._path, self._trained_in = str(path), path, trained_in
        self.env_options = options_of(trained_in.settings) if trained_in else {}
        self._recorded = None if trained_in is None else trained_in.wrappers
        self._statistics: WrapperSpec | None = None  # whose place among the wrappers is unknown
        self._said = _Said()

    def model_spaces(self, offered: Spaces) -> Spaces:
        """What the model takes and gives. It is `offered` what the recorded wrappers show."""
        raise NotImplementedError

    def open_model(self, spaces: Spaces) -> tuple[Decide, int]:
        """The model as a function, and how many numbers it remembers for each car."""
        raise NotImplementedError

    def start(self, seats: Seats) -> None:
        self._check_options(seats.settings)
        env, recorded = _spaces_of(seats), self._recorded or ()
        try:
            offered = build(recorded, env)[1]
        except InputError as error:
            assert self._trained_in
            raise InputError(f"{self._trained_in.source}: {error}") from None
        assumed = self._missing_wrappers(offered)
        wrappers, shown = build([*recorded, *assumed], env)
        self._decide, size = self.open_model(shown)
        for wrapper in reversed(wrappers):
            self._decide, size = partial(wrapper.act, self._decide), size + wrapper.memory_size
        self.memory = np.zeros((seats.count, size), np.float32)
        self._shapes = shapes_of(env.observation)
        self._say_assumed(seats.settings, assumed)

    def reset(self, mask: np.ndarray) -> None:
        self.memory[mask] = 0

    def act(self, observations: Any) -> np.ndarray:
        parts = {key: np.asarray(part) for key, part in parts_of(observations).items()}
        if {key: part.shape[1:] for key, part in parts.items()} != parts_of(self._shapes):
            raise InputError(f"{self.name} needs a row for each car, shaped {self._shapes}.")
        rows = len(next(iter(parts.values())))
        if self.memory.size and rows != len(self.memory):
            raise InputError(f"{self.name} remembers {len(self.memory)} cars, and got {rows}.")
        memory = self.memory if self.memory.size else np.empty((rows, 0), np.float32)
        return np.asarray(self._decide(parts.get(None, parts), memory), np.float32)

    def _check_options(self, settings: RaceSettings) -> None:
        if self._trained_in is None:
            return
        trained = self._trained_in.settings
        pairs = {name: (getattr(trained, name), getattr(settings, name)) for name in _MUST_MATCH}
        pairs |= {
            f"a car with {name}": (getattr(trained.car, name), getattr(settings.car, name))
            for name in ("top_speed", "max_steer")
        }
        angles = trained.scan_angles, settings.scan_angles
        if len(angles[0]) != len(angles[1]) or not np.allclose(*angles, 0, _ANGLE_TOLERANCE):
            pairs["a scan of"] = _beams(trained), _beams(settings)
        if differences := [f"{key} {a}, not {b}" for key, (a, b) in pairs.items() if a != b]:
            raise InputError(
                f"{self.name} was trained on another observation, says "
                f"{self._trained_in.source}. It needs {'; '.join(differences)}."
            )

    def _missing_wrappers(self, offered: Spaces) -> list[WrapperSpec]:
        wanted, seeing = self.model_spaces(offered), None
        if self._recorded is not None or not self.has_bounds:
            seeing = observation_wrappers(offered, wanted.observation, self._statistics, False)
        if seeing is None and self.has_bounds:
            seeing = observation_wrappers(offered, wanted.observation, self._statistics, True)
        if seeing is None:
            raise InputError(f"{self._mismatch(offered, wanted)} {self._remedy()}")
        acting = action_wrappers(offered.action, wanted.action)
        if acting is None:
            is_discrete = isinstance(wanted.action, Discrete) and isinstance(offered.action, Box)
            lack = "the bins of its DiscretizeAction" if is_discrete else "its action wrapper"
            raise InputError(
                f"{self.name} acts in {wanted.action}, and the env in {offered.action}. "
                f"Nothing beside it gives {lack}. {self._remedy()}"
            )
        return [*acting, *seeing]

    def _mismatch(self, offered: Spaces, wanted: Spaces) -> str:
        theirs, ours = shapes_of(wanted.observation), shapes_of(offered.observation)
        text = f"{self.name} was trained on another observation: it takes {theirs}"
        text += f", and this env gives {ours}." if theirs != ours else ", with other bounds."
        space = wanted.observation
        if self.has_bounds and isinstance(space, Box) and not space.is_bounded():
            return f"{text} It had none, as under NormalizeObservation, whose statistics it lacks."
        if self.has_bounds and isinstance(space, Box) and (beams := (space.low == 0).sum()):
            text += f" Of its numbers, {beams} were ranges." if len(space.shape) < 3 else ""
        if "speed" in parts_of(space) and "speed" not in parts_of(offered.observation):
            text += " Those are the parts of observation='dict'."
        if self._statistics is not None:
            text += " Its VecNormalize statistics must fit too."
        if self._trained_in is None:
            text += " Give the id and the options of its env, with --env and --set."
        return text

    def _say_assumed(self, settings: RaceSettings, wrappers: list[WrapperSpec]) -> None:
        guessed = [w for w in wrappers if w is not self._statistics and str(w) not in _NO_GUESS]
        listed = f"the wrappers {', '.join(map(str, guessed))}" if guessed else "no other wrappers"
        if self._trained_in is None:
            text = f"Nothing says which env {self.name} was trained in. Assumed "
            text += f"{_options_in_words(settings)}, and {listed}."
        elif any(w.name != "FilterObservation" for w in guessed):  # the model names its parts
            text = f"{self._trained_in.source} does not fully fit {self.name}. Assumed {listed}."
        else:
            return
        if text not in self._said:
            self._said.add(text)
            notice(f"{text} {self._remedy()}")

    def _remedy(self) -> str:
        return f"raycar_gym.save_env(env, {str(self._path)!r}) stores its env and wrappers."


def _spaces_of(seats: Seats) -> Spaces:
    """Those of a single env with the same sensors."""
    if not seats.settings.cameras:
        return Spaces(observation_space(seats, {}), action_space())
    names = (*DRIVER_OPTIONS, "physics", "physics_hz")
    options = {name: getattr(seats.settings, name) for name in names}
    env = RayCarEnv(EnvSettings(**options, track=seats.all_tracks[0]))
    env.close()
    return Spaces(env.observation_space, env.action_space)


def _options_in_words(settings: RaceSettings) -> str:
    usual = RaceSettings(backend=settings.backend)
    changed = [name for name in DRIVER_OPTIONS if getattr(settings, name) != getattr(usual, name)]
    words = []
    for name in dict.fromkeys([*_ALWAYS_SAID, *changed]):
        is_plain = isinstance(value := getattr(settings, name), str | int | float | tuple)
        words.append(f"{name}={value!r}" if is_plain else f"{name} as given")
    return ", ".join(words + ["car='f1tenth'"] * (settings.car == load_car()))


def _beams(settings: RaceSettings) -> str:
    count = len(settings.scan_angles)
    return f"{count} beams over {settings.fov} rad with {settings.spacing} spacing"
