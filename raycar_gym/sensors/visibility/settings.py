"""How far, how wide and how finely a viewer sees."""

import math
from typing import Annotated

from pydantic import AfterValidator, Field

from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings

ALL_ROUND = (2 * math.pi, math.pi)
_ROUNDING = 1.001  # so that 6.284 and 3.1416 pass for a turn and a half turn


def _within_a_sphere(angles: tuple[float, float]) -> tuple[float, float]:
    if not all(
        0 < angle <= _ROUNDING * most for angle, most in zip(angles, ALL_ROUND, strict=True)
    ):
        raise InputError(f"should be radians, above 0 and at most (2 pi, pi), not {angles}.")
    return min(angles[0], ALL_ROUND[0]), min(angles[1], ALL_ROUND[1])


_Angles = Annotated[tuple[float, float], AfterValidator(_within_a_sphere)]
_Distance = Annotated[float, Field(gt=0, le=1e6)]
_Count = Annotated[int, Field(ge=1, le=1_000_000)]


class _Rays(Settings):
    ray_density: float = Field(5.0, gt=0, le=1000)
    ray_count: tuple[_Count, _Count] | None = None
    distance_scaling: bool = False


class Sight(_Rays):
    """The visible region of a viewer, and the rays that it looks along.

    Args:
        distance: How far it sees, in metres.
        angles: The whole width and the whole height of the view, in radians.
        ray_density: Rays per degree, along each axis.
        ray_count: Rays across and up the whole view. It overrides the density and its scaling.
        distance_scaling: Multiply the density by the metres to a target beyond 1 m.
    """

    distance: _Distance = 50.0
    angles: _Angles = ALL_ROUND


class CarSight(_Rays):
    """The env option `sight`: how a car sees from its scanner's mount."""

    distance: _Distance | None = None  # None is the scan's max_range
    angles: _Angles | None = None  # None is as wide as the scan, and a quarter turn high
    slots: int = Field(4, ge=1, le=256)  # the most objects that observe="visible" lists

    def beside_scan(self, fov: float, max_range: float) -> Sight:
        return Sight(
            distance=self.distance or max_range,
            angles=self.angles or (fov, math.pi / 2),
            **{name: getattr(self, name) for name in _Rays.model_fields},
        )
