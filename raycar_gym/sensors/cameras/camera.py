"""A camera on the car: colour, metric depth and object ids through a calibrated lens."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from gymnasium.spaces import Box
from pydantic import Field, field_validator, model_validator

from raycar_gym.gl.context import SharedContext, context
from raycar_gym.gl.pictures.camera_target import CameraTarget
from raycar_gym.gl.pictures.cube_map import OPTICAL, plan_faces, plan_pinhole
from raycar_gym.gl.pictures.scene_renderer import SceneRenderer
from raycar_gym.sensors.cameras.lens import Lens
from raycar_gym.sensors.view_checks import checked_views
from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings
from raycar_gym.world.bodies import FIRST_BODY_ID, NOTHING_ID, Scene, yaw_rotation

MAX_PIXELS = 4096 * 4096

Channel = Literal["rgb", "depth", "ids"]


class CameraSettings(Settings):
    """One entry of the env option `cameras`.

    Attributes:
        lens: A `Lens` or a dict of its arguments, the path of a calibration file, or None for an
            ideal pinhole.
        size: Width and height in pixels. By default the lens's own, or 96 x 96.
        fov: Radians from side to side, for the ideal pinhole. By default 1.75.
        position: Metres ahead of, left of and above the chassis's origin.
        roll, pitch, yaw: Radians about the chassis's axes. Positive pitch looks down.
        channels: Which of "rgb", "depth" and "ids" to render.
        depth: "range" along each pixel's ray, as in the depth row, or "z" along the optical axis.
        max_range: Metres beyond which nothing is seen.
        antialias: Smooth the edges in the colour picture.
    """

    lens: Lens | None = None
    size: tuple[int, int] | None = None
    fov: float | None = None
    position: tuple[float, float, float] = (0.15, 0.0, 0.15)
    roll: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0
    channels: tuple[Channel, ...] = Field(default=("rgb",), min_length=1)
    depth: Literal["range", "z"] = "range"
    max_range: float = Field(default=30.0, gt=0.1, le=1000)
    antialias: bool = False

    @field_validator("lens", mode="before")
    @classmethod
    def _read_calibration(cls, lens: Any) -> Any:
        if isinstance(lens, str | Path):
            from raycar_gym.sensors.cameras.calibration import load_lens

            return load_lens(lens)
        if isinstance(lens, Mapping):
            try:
                return Lens(**lens)
            except TypeError as error:
                raise InputError(f"{error}.") from None
        return lens

    @field_validator("channels", mode="before")
    @classmethod
    def _allow_one_channel(cls, channels: Any) -> Any:
        return (channels,) if isinstance(channels, str) else channels

    @model_validator(mode="after")
    def _check_optics(self) -> Self:
        if self.lens is not None and self.fov is not None:
            raise InputError("Give a camera either a lens or a fov: a lens has its own.")
        width, height = self.optics().size
        if width * height > MAX_PIXELS:
            raise InputError(f"A camera has at most {MAX_PIXELS:,} pixels, not {width} x {height}.")
        return self

    def optics(self) -> Lens:
        """The lens at the picture's size."""
        if self.lens is None:
            return Lens.pinhole(self.size or (96, 96), self._pinhole_fov)
        return self.lens if self.size is None else self.lens.resized(self.size)

    def to_options(self) -> dict[str, Any]:
        """Every value, defaults too, in types that TOML and JSON have."""
        options = self.model_dump(mode="json", exclude={"lens", "fov"})
        options["size"] = list(self.optics().size)
        if (lens := self.lens) is None:
            return options | {"fov": self._pinhole_fov}
        numbers = {"K": lens.K.tolist(), "distortion": lens.distortion.tolist()}
        field: dict[str, Any] = {} if lens.field is None else {"field": float(lens.field)}
        return options | {"lens": numbers | {"size": list(lens.size), "model": lens.model} | field}

    @property
    def _pinhole_fov(self) -> float:
        return 1.75 if self.fov is None else self.fov


class Camera:
    """Renders one mounted camera for any number of cars.

    Attributes:
        lens: The lens at the picture's size.
        space: For each channel, the Box that holds one picture, shaped (height, width, C).
    """

    def __init__(
        self,
        scene: Scene,
        settings: CameraSettings | None = None,
        draw_in: SharedContext | None = None,
    ) -> None:
        self.scene, self._context = scene, draw_in or context()
        self.settings = settings = settings or CameraSettings()
        self.lens = lens = settings.optics()
        shape = lens.size[::-1]
        boxes: dict[str, Box] = {
            "rgb": Box(0, 255, (*shape, 3), np.uint8),
            "depth": Box(0, settings.max_range, (*shape, 1), np.float32),
            "ids": Box(0, FIRST_BODY_ID + scene.bodies.shape[1], (*shape, 1), np.int32),
        }
        self.space: dict[str, Box] = {channel: boxes[channel] for channel in settings.channels}
        self._mount = _rotation(settings.roll, settings.pitch, settings.yaw)
        self._z_per_range = _z_per_range(lens) if settings.depth == "z" else None

        is_ideal = lens.model == "brown_conrady" and not (lens.distortion.any() or lens.field)
        plan = plan_pinhole(lens.K, lens.size) if is_ideal else plan_faces(lens.pixel_rays())
        with self._context as gl:
            renderer = SceneRenderer(gl, scene, settings.max_range)
            kinds = {"colour" if channel == "rgb" else "measures" for channel in settings.channels}
            self._targets = {
                kind: CameraTarget(gl, renderer, plan, kind == "measures", settings.antialias)
                for kind in kinds
            }

    def __repr__(self) -> str:
        width, height = self.lens.size
        return f"Camera({width} x {height}, {self.lens.model}, channels={tuple(self.space)})"

    def render(self, views: np.ndarray, marks: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """(N,) VIEW records of chassis -> (N, height, width, C) for each channel.

        Args:
            views: The camera adds its own mount to each.
            marks: (T, 3, 7) see-through triangles to draw into every colour picture. Each corner
                is world x, y, z and then red, green, blue and opacity from 0 to 1.
        """
        if not self._targets:
            raise InputError("This camera is closed.")
        eyes, pictures = self.mounted(views), {}
        with self._context:
            if "colour" in self._targets:
                pictures["rgb"] = self._targets["colour"].render(eyes, marks)
            if "measures" in self._targets:
                pictures |= self._depth_and_ids(self._targets["measures"].render(eyes))
        return {channel: pictures[channel] for channel in self.space}

    def mounted(self, views: np.ndarray) -> np.ndarray:
        """(N,) VIEW records of chassis -> those of the camera on them."""
        eyes = checked_views(views, self.scene).copy()
        eyes["position"] += views["rotation"] @ self.settings.position
        eyes["rotation"] = views["rotation"] @ self._mount
        return eyes

    def to_optical(self, views: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(N,) chassis and (N, P, 3) world points -> (N, P, 3) in the camera's optical frame."""
        eyes = self.mounted(views)
        return (points - eyes["position"][:, None]) @ eyes["rotation"] @ OPTICAL.T

    def close(self) -> None:
        self._targets = {}
        self._context.collect()

    def _depth_and_ids(self, measured: np.ndarray) -> dict[str, np.ndarray]:
        depth, ids = measured[..., :1].copy(), measured[..., 1:].astype(np.int32)
        if self._z_per_range is not None:
            np.multiply(depth, self._z_per_range, out=depth, where=ids != NOTHING_ID)
        return {"depth": depth, "ids": ids}


def _rotation(roll: float, pitch: float, yaw: float) -> np.ndarray:
    # Rolling the axes of a turn about z makes it one about x or y, with no SciPy to import.
    about_x, about_y = (np.roll(yaw_rotation(a), n, (0, 1)) for a, n in ((roll, 1), (pitch, 2)))
    return yaw_rotation(yaw) @ about_y @ about_x


def _z_per_range(lens: Lens) -> np.ndarray:
    forward = lens.pixel_rays()[..., 2:].astype(np.float32)
    if (forward <= 0).any():
        raise InputError('This lens sees behind itself, where z is no depth. Use depth="range".')
    return forward
