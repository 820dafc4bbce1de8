"""The options of a car's range scan."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from raycar_gym.rays.methods import METHODS
from raycar_gym.sensors.scans.depth_row import MAX_PIXELS, DepthRowSettings, pinhole_angles
from raycar_gym.support.errors import InputError, choose
from raycar_gym.support.settings import Settings, Span

BACKENDS = (*METHODS, "depth_row")
BACKENDS_OWN_OPTIONS = ("depth", "directions")  # to be dropped when one replaces another
_LONGEST_DELAY = 1.0  # s
_USUAL_FOV = {"even": 4.7, "pinhole": 2.1}


class MountSettings(Settings):
    """Where the scanner sits, from the centre of mass, in the car's frame."""

    x: float = 0.0  # m forward
    y: float = 0.0  # m left
    z: float | None = None  # m up; None is just under the top of the hull
    roll: float = 0.0  # rad
    pitch: float = 0.0  # rad; positive looks down
    yaw: float = 0.0  # rad


class ScanSettings(Settings):
    backend: str = "sweep"
    beams: int = Field(108, ge=0, le=4 * MAX_PIXELS)  # 0 for no scan
    spacing: Literal["even", "pinhole"] = "even"  # pinhole by default for depth_row
    fov: float = Field(4.7, gt=0, le=2 * math.pi + 1e-6)  # rad; 2.1 by default for a pinhole
    max_range: float = Field(30.0, gt=0, le=1e4)  # m
    directions: int | None = None  # of the table backends
    depth: DepthRowSettings = DepthRowSettings()
    mount: MountSettings = MountSettings()
    scan_noise: float = Field(0.0, ge=0)  # m, the standard deviation
    scan_dropout: float = Field(0.0, ge=0, le=1)  # the share of beams that read max_range
    scan_dropout_width: float = Field(0.0, ge=0, le=2 * math.pi)  # rad, of a run of them on average
    scan_delay: Span = (0, 0)  # s from taking a scan to having it, drawn for each episode
    scan_hz: float | None = Field(None, ge=1, le=10_000)  # None is a scan at each control step

    @model_validator(mode="before")
    @classmethod
    def _suit_the_backend(cls, options: dict[str, Any]) -> dict[str, Any]:
        backend = choose("backend", options.get("backend", "sweep"), BACKENDS)
        spacing = options.get("spacing", "pinhole" if backend == "depth_row" else "even")
        return {"spacing": spacing, "fov": _USUAL_FOV.get(str(spacing), 4.7)} | options

    @model_validator(mode="after")
    def _can_be_honoured(self) -> Self:
        if self.backend == "depth_row" and self.spacing != "pinhole":
            raise InputError("The depth_row backend is a camera: its spacing must be 'pinhole'.")
        if self.backend != "depth_row" and self.depth != DepthRowSettings():
            raise InputError(f"depth is an option of the depth_row backend, not of {self.backend}.")
        if self.directions is not None and self.backend not in ("cddt", "pcddt", "lut"):
            raise InputError(f"directions is an option of cddt, pcddt and lut, not {self.backend}.")
        if (self.mount.roll or self.mount.pitch) and not self.sees_tilt:
            raise InputError(
                f"mount: {self.backend} scans in the plane here, so it cannot roll or pitch. "
                "Use backend='bullet', or depth_row with depth={'mode': 'slice'}."
            )
        if self.scan_delay[1] > _LONGEST_DELAY:
            raise InputError(f"scan_delay is in seconds, and may be {_LONGEST_DELAY:g} at most.")
        if self.scan_hz and self.depth.refresh_hz:
            raise InputError("scan_hz and depth's refresh_hz both set the scan's rate. Give one.")
        if self.spacing == "pinhole" and self.beams:
            pinhole_angles(self.beams, self.fov)
        return self

    @property
    def sees_tilt(self) -> bool:
        return self.backend == "bullet" or self.depth.mode == "slice"

    @property
    def scan_angles(self) -> np.ndarray:
        """(B,) radians from the scanner's heading, from right to left."""
        if not self.beams:
            return np.zeros(0)
        if self.spacing == "pinhole":
            return pinhole_angles(self.beams, self.fov)[:: self.depth.stride]
        return (
            np.linspace(-self.fov / 2, self.fov / 2, self.beams) if self.beams > 1 else np.zeros(1)
        )
