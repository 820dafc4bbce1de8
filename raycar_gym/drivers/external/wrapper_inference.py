"""Working out, from a model's spaces, the wrappers of which there is no record."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete, MultiDiscrete, flatdim

from raycar_gym.drivers.external.wrappers import Spaces, WrapperSpec, build, parts_of, shapes_of
from raycar_gym.support.errors import InputError

_FLATTEN, _TRANSPOSE = WrapperSpec("FlattenObservation"), WrapperSpec("VecTransposeImage")


def observation_wrappers(
    env: Spaces, wanted: Any, statistics: WrapperSpec | None, by_bounds: bool
) -> list[WrapperSpec] | None:
    """The simplest wrappers that give the space `wanted`, with `statistics` among them if given.

    Frame stacks are found only `by_bounds`: a scan is never below 0 and the other numbers may be,
    so the bounds tell two frames from twice the beams, and one kind of stack from another.
    """
    for selection in _selections(env.observation, wanted):
        frames = flatdim(wanted) // flatdim(build(selection, env)[1].observation)
        for stack, ending in itertools.product(
            _stacks(frames if by_bounds else 1), ([], [_TRANSPOSE], [_FLATTEN])
        ):
            for specs in _with_statistics([*selection, *stack, *ending], statistics):
                try:
                    shown = build(specs, env)[1].observation
                except InputError:
                    continue
                if shapes_of(shown) == shapes_of(wanted) and (
                    not by_bounds or _same_signs(shown, wanted)
                ):
                    return specs
    return None


def action_wrappers(env: Any, wanted: Any) -> list[WrapperSpec] | None:
    """The wrapper that makes the action space `wanted` of the action space `env`."""
    if env == wanted:
        return []
    if not isinstance(env, Box):
        return None
    if isinstance(wanted, Box) and wanted.shape == env.shape:
        bounds = {"min_action": wanted.low.tolist(), "max_action": wanted.high.tolist()}
        is_same = np.allclose([wanted.low, wanted.high], [env.low, env.high])
        return [] if is_same else [WrapperSpec("RescaleAction", bounds)]
    if isinstance(wanted, MultiDiscrete) and wanted.shape == env.shape and not wanted.start.any():
        arguments = {"bins": wanted.nvec.tolist(), "multidiscrete": True}
        return [WrapperSpec("DiscretizeAction", arguments)]
    if isinstance(wanted, Discrete) and not wanted.start and math.isqrt(wanted.n) ** 2 == wanted.n:
        return [WrapperSpec("DiscretizeAction", {"bins": math.isqrt(wanted.n)})]
    return None


def _selections(offered: Any, wanted: Any) -> Iterator[list[WrapperSpec]]:
    """The ways in which a model may have seen all or some of a dict."""
    yield []
    if not isinstance(offered, Dict):
        return
    if not isinstance(wanted, Dict):
        yield [_FLATTEN]
        fits = [key for key in offered if _may_stack_to(offered[key], wanted)]
        if len(fits) == 1:  # Two cameras alike cannot be told apart.
            yield [WrapperSpec("VecExtractDictObs", {"key": fits[0]})]
    elif set(wanted) < set(offered):
        yield [WrapperSpec("FilterObservation", {"filter_keys": list(wanted)})]


def _may_stack_to(part: Any, wanted: Box) -> bool:
    return len(part.shape) == len(wanted.shape) and flatdim(wanted) % flatdim(part) == 0


def _stacks(frames: int) -> Iterator[list[WrapperSpec]]:
    yield []
    if frames > 1:
        yield [WrapperSpec("VecFrameStack", {"n_stack": frames})]
        yield [
            WrapperSpec("FrameStackObservation", {"stack_size": frames, "padding_type": "reset"})
        ]


def _with_statistics(
    specs: list[WrapperSpec], statistics: WrapperSpec | None
) -> list[list[WrapperSpec]]:
    if statistics is None:
        return [specs]
    return [[*specs[:place], statistics, *specs[place:]] for place in range(len(specs), -1, -1)]


def _same_signs(shown: Any, wanted: Any) -> bool:
    """The bounds themselves may differ, with the car or the number of obstacles."""
    return all(
        np.array_equal(box.low < 0, parts_of(wanted)[key].low < 0)
        for key, box in parts_of(shown).items()
    )
