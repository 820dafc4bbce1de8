"""What wrappers did to observations and actions in training, done again for a batch of cars."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Dict, Space
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from raycar_gym.support.errors import InputError, choose

Decide = Callable[[Any, np.ndarray], np.ndarray]
"""Observations and (N, K) memory in, actions out. It changes the memory in place."""


class Spaces(NamedTuple):
    observation: Any
    action: Any


class WrapperSpec(NamedTuple):
    """A wrapper by the name of its class, with plain arguments."""

    name: str
    arguments: Mapping[str, Any] = {}

    def __str__(self) -> str:
        if self.name == NORMALIZE:
            return self.name
        listed = ", ".join(f"{key}={value!r}" for key, value in self.arguments.items())
        return f"{self.name}({listed})"


class Wrapper:
    """Stands between the env and the model.

    Attributes:
        spaces: What the model's side of it sees.
        memory_size: How many numbers it keeps for each car. They are zero as an episode begins.
    """

    memory_size = 0

    def __init__(self, inner: Spaces) -> None:
        self.spaces = inner

    def act(self, decide: Decide, observations: Any, memory: np.ndarray) -> np.ndarray:
        """Its own memory is the first columns. The others belong to `decide`."""
        own, rest = memory[:, : self.memory_size], memory[:, self.memory_size :]
        return self.actions(decide(self.observations(observations, own), rest), own)

    def observations(self, observations: Any, memory: np.ndarray) -> Any:
        return observations

    def actions(self, actions: np.ndarray, memory: np.ndarray) -> np.ndarray:
        return actions

    def _show(self, observation_space: Space[Any]) -> None:
        self.spaces = self.spaces._replace(observation=observation_space)


class _SpacesOnly(gym.Env[Any, Any]):
    def __init__(self, spaces: Spaces) -> None:
        self.observation_space, self.action_space = spaces


class Stateless(Wrapper):
    """One of Gymnasium's wrappers that keep nothing, called for each car."""

    def __init__(self, name: str, inner: Spaces, /, **arguments: Any) -> None:
        for key in arguments.keys() & {"min_action", "max_action", "min_obs", "max_obs"}:
            arguments[key] = np.array(arguments[key], np.float32)[()]
        for bins in np.ravel(arguments.get("bins", ())).tolist():
            _whole_number(bins)
        if "shape" in arguments:
            arguments["shape"] = tuple(np.ravel(arguments["shape"]).tolist())
        if "dtype" in arguments:
            arguments["dtype"] = np.dtype(arguments["dtype"]).type
        self._wrapper = getattr(gym.wrappers, name)(_SpacesOnly(inner), **arguments)
        self._batch_space = batch_space(inner.observation)
        self.spaces = Spaces(self._wrapper.observation_space, self._wrapper.action_space)

    def observations(self, observations: Any, memory: np.ndarray) -> Any:
        if not isinstance(self._wrapper, gym.ObservationWrapper):
            return observations
        rows = [self._wrapper.observation(row) for row in iterate(self._batch_space, observations)]
        space = self.spaces.observation
        batch: Any = create_empty_array(space, len(rows))
        return concatenate(space, rows, batch)

    def actions(self, actions: np.ndarray, memory: np.ndarray) -> np.ndarray:
        if not isinstance(self._wrapper, gym.ActionWrapper):
            return actions
        return np.stack([self._wrapper.action(action) for action in actions.copy()])


class Normalize(Wrapper):
    """Frozen running statistics. For a dict, `mean` and `var` are dicts of the parts they cover.

    `count`, the number of observations behind them, only tells whether they are out of date.
    """

    def __init__(
        self,
        inner: Spaces,
        mean: Any,
        var: Any,
        epsilon: float = 1e-8,
        clip: float | None = None,
        count: float | None = None,
    ) -> None:
        super().__init__(inner)
        self._clip = math.inf if clip is None else float(clip)
        self._means = {key: np.array(part, float) for key, part in parts_of(mean).items()}
        variances = {key: np.array(parts_of(var)[key], float) + epsilon for key in self._means}
        boxes = parts_of(inner.observation)
        for key, variance in variances.items():
            if key not in boxes or not boxes[key].shape == self._means[key].shape == variance.shape:
                raise InputError(f"its statistics are not of {shapes_of(inner.observation)}")
            if not (np.isfinite(self._means[key]).all() and (variance > 0).all()):
                raise InputError("a mean is not finite, or a variance is not above 0")
        self._deviations = {key: np.sqrt(variance) for key, variance in variances.items()}
        # Stable-Baselines3 keeps the old bounds, other than those of a picture.
        pictures = [key for key in self._means if is_picture(boxes[key])]
        boxes |= {key: Box(-self._clip, self._clip, boxes[key].shape) for key in pictures}
        self._show(_space_of(boxes))

    def observations(self, observations: Any, memory: np.ndarray) -> Any:
        parts = parts_of(observations)
        for key, mean in self._means.items():
            scores = (parts[key] - mean) / self._deviations[key]
            parts[key] = scores.clip(-self._clip, self._clip).astype(np.float32)
        return _whole(parts)


class _Frames(Wrapper):
    """Keeps the last few observations. Its first column says whether the episode has begun."""

    def __init__(self, inner: Spaces, count: int, pads_with_first: bool = False) -> None:
        super().__init__(inner)
        self._count, self._pads_with_first = _whole_number(count), pads_with_first
        self._boxes = parts_of(inner.observation)
        self.memory_size = 1 + (count - 1) * gym.spaces.flatdim(inner.observation)

    def _frames(self, observations: Any, memory: np.ndarray) -> dict[Any, np.ndarray]:
        """(N, count, ...) for each part, the oldest first."""
        is_new, start, frames = memory[:, 0] == 0, 1, {}
        for key, box in self._boxes.items():
            newest = parts_of(observations)[key][:, None]
            stop = start + (self._count - 1) * math.prod(box.shape)
            past = memory[:, start:stop].reshape(len(memory), -1, *box.shape).astype(box.dtype)
            if self._pads_with_first:
                past[is_new] = newest[is_new]
            frames[key] = np.concatenate([past, newest], axis=1)
            memory[:, start:stop], start = frames[key][:, 1:].reshape(len(memory), -1), stop
        memory[:, 0] = 1
        return frames


class FrameStackObservation(_Frames):
    def __init__(self, inner: Spaces, stack_size: int, padding_type: str = "reset") -> None:
        padding = choose("padding_type", padding_type, ("reset", "zero"))
        super().__init__(inner, stack_size, padding == "reset")
        self._show(batch_space(inner.observation, stack_size))

    def observations(self, observations: Any, memory: np.ndarray) -> Any:
        return _whole(self._frames(observations, memory))


class VecFrameStack(_Frames):
    def __init__(self, inner: Spaces, n_stack: int, channels_order: Any = None) -> None:
        super().__init__(inner, n_stack)
        self._axes, stacked = {}, {}
        for key, box in self._boxes.items():
            order = channels_order[key] if isinstance(channels_order, dict) else channels_order
            order = order or ("first" if is_picture(box) and not _is_channels_last(box) else "last")
            is_first = choose("channels_order", order, ("first", "last")) == "first"
            self._axes[key] = 1 if is_first else -1
            low, high = (np.repeat(b, n_stack, 0 if is_first else -1) for b in (box.low, box.high))
            stacked[key] = Box(low, high, dtype=box.dtype)
        self._show(_space_of(stacked))

    def observations(self, observations: Any, memory: np.ndarray) -> Any:
        frames = self._frames(observations, memory)
        return _whole(
            {key: np.concatenate(frames[key].swapaxes(0, 1), self._axes[key]) for key in frames}
        )


class HistoryWrapper(_Frames):
    """rl_zoo3's: the last observations, and then the last actions."""

    def __init__(self, inner: Spaces, horizon: int = 2) -> None:
        super().__init__(inner, horizon)
        self._past_actions = slice(self.memory_size, None)
        self.memory_size += horizon * inner.action.shape[0]
        low = np.concatenate([np.tile(space.low, horizon) for space in inner])
        self._show(Box(low, np.concatenate([np.tile(space.high, horizon) for space in inner])))

    def observations(self, observations: Any, memory: np.ndarray) -> Any:
        frames = self._frames(observations, memory)[None].reshape(len(memory), -1)
        return np.hstack([frames, memory[:, self._past_actions]])

    def actions(self, actions: np.ndarray, memory: np.ndarray) -> np.ndarray:
        past = memory[:, self._past_actions]
        past[:] = np.hstack([past[:, actions.shape[1] :], actions])
        return actions


class TimeFeatureWrapper(Wrapper):
    """sb3-contrib's: appends the share of `max_steps` that is left."""

    memory_size = 1

    def __init__(self, inner: Spaces, max_steps: int = 1000, test_mode: bool = False) -> None:
        super().__init__(inner)
        self._max_steps = math.inf if test_mode else _whole_number(max_steps, math.inf)
        low, high = inner.observation.low, inner.observation.high
        self._show(Box(np.append(low, np.float32(0)), np.append(high, np.float32(1))))

    def observations(self, observations: Any, memory: np.ndarray) -> Any:
        left = 1 - memory.astype(float) / self._max_steps
        memory += 1
        return np.hstack([observations, left], dtype=np.float32)


class ActionSmoothingWrapper(Wrapper):
    """rl_zoo3's: an exponential average of the actions."""

    def __init__(self, inner: Spaces, smoothing_coef: float = 0.0) -> None:
        super().__init__(inner)
        self._kept, self.memory_size = float(smoothing_coef), inner.action.shape[0]

    def actions(self, actions: np.ndarray, memory: np.ndarray) -> np.ndarray:
        memory[:] = self._kept * memory + (1 - self._kept) * actions
        return memory.copy()


class RepeatAction(Wrapper):
    """Holds each action for some steps. Its memory is the steps left, and then the action."""

    def __init__(self, inner: Spaces, num_repeats: int) -> None:
        super().__init__(inner)
        self._repeats = _whole_number(num_repeats)
        self.memory_size = 1 + math.prod(inner.action.shape)

    def act(self, decide: Decide, observations: Any, memory: np.ndarray) -> np.ndarray:
        held, due = memory[:, 1 : self.memory_size], memory[:, 0] == 0
        if due.any():
            rest = memory[due, self.memory_size :]
            seen = _whole({key: part[due] for key, part in parts_of(observations).items()})
            held[due] = decide(seen, rest).reshape(len(rest), -1)
            memory[due, 0], memory[due, self.memory_size :] = self._repeats, rest
        memory[:, 0] -= 1
        return held.reshape(-1, *self.spaces.action.shape).astype(self.spaces.action.dtype)


class VecExtractDictObs(Wrapper):
    def __init__(self, inner: Spaces, key: str) -> None:
        super().__init__(inner._replace(observation=inner.observation[key]))
        self._key = key

    def observations(self, observations: Any, memory: np.ndarray) -> Any:
        return observations[self._key]


class VecTransposeImage(Wrapper):
    """Puts the channels of each picture first."""

    def __init__(self, inner: Spaces, skip: bool = False) -> None:
        super().__init__(inner)
        boxes = parts_of(inner.observation)
        pictures = [key for key, box in boxes.items() if is_picture(box) and _is_channels_last(box)]
        self._keys = [] if skip else pictures
        for key in self._keys:
            height, width, channels = boxes[key].shape
            boxes[key] = Box(0, 255, (channels, height, width), np.uint8)
        self._show(_space_of(boxes))

    def observations(self, observations: Any, memory: np.ndarray) -> Any:
        parts = parts_of(observations)
        return _whole(parts | {key: parts[key].transpose(0, 3, 1, 2) for key in self._keys})


NORMALIZE = "VecNormalize"
STATELESS = (
    *("ClipAction", "DiscretizeAction", "RescaleAction"),
    *("DtypeObservation", "FilterObservation", "FlattenObservation", "GrayscaleObservation"),
    *("RescaleObservation", "ReshapeObservation", "ResizeObservation"),
)
WRAPPERS: dict[str, Callable[..., Wrapper]] = {
    **{name: partial(Stateless, name) for name in STATELESS},
    NORMALIZE: Normalize,
    "ActionSmoothingWrapper": ActionSmoothingWrapper,
    "FrameSkip": lambda inner, skip=4: RepeatAction(inner, skip),
    "FrameStackObservation": FrameStackObservation,
    "HistoryWrapper": HistoryWrapper,
    "RepeatAction": RepeatAction,
    "TimeFeatureWrapper": TimeFeatureWrapper,
    "VecExtractDictObs": VecExtractDictObs,
    "VecFrameStack": VecFrameStack,
    "VecTransposeImage": VecTransposeImage,
}
_MOST = 1024  # frames, repeats or bins


def build(specs: Sequence[WrapperSpec], spaces: Spaces) -> tuple[list[Wrapper], Spaces]:
    """The wrappers of an env with `spaces`, from the env outwards, and what the last one shows."""
    wrappers = []
    for spec in specs:
        make = WRAPPERS[choose("wrapper", spec.name, WRAPPERS)]
        try:
            wrappers.append(make(spaces, **spec.arguments))
        # Gymnasium checks arguments with assertions, and a space of the wrong kind lacks members.
        except (
            *(AssertionError, AttributeError, LookupError, TypeError, ValueError),
            gym.error.Error,
        ) as error:
            raise InputError(f"{spec} does not fit: {str(error).rstrip('.')}.") from None
        spaces = wrappers[-1].spaces
    return wrappers, spaces


def parts_of(whole: Any) -> dict[Any, Any]:
    """A dict's or a Dict space's parts. Anything else is one part, with the key None."""
    return dict(whole.items()) if isinstance(whole, Mapping | Dict) else {None: whole}


def shapes_of(space: Any) -> Any:
    return _whole({key: box.shape for key, box in parts_of(space).items()})


def is_picture(box: Box) -> bool:
    return len(box.shape) == 3 and box.dtype == np.uint8


def _is_channels_last(box: Box) -> bool:
    return bool(np.argmin(box.shape))


def _whole(parts: dict[Any, Any]) -> Any:
    return parts.get(None, parts)


def _space_of(boxes: dict[Any, Box]) -> Space[Any]:
    return boxes[None] if None in boxes else Dict(list(boxes.items()))


def _whole_number(count: Any, most: float = _MOST) -> int:
    if not isinstance(count, int) or not 1 <= count <= most:
        raise InputError(f"it needs a whole number from 1 to {most}, not {count!r}")
    return count
