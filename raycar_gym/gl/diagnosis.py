"""Why OpenGL does not use the NVIDIA GPU that this machine seems to have."""

import os
from pathlib import Path

_NVIDIA_DEVICE = Path("/dev/nvidiactl")
_CONTAINER_MARKS = Path("/.dockerenv"), Path("/run/.containerenv")
_CAPABILITIES = "NVIDIA_DRIVER_CAPABILITIES"


def unused_gpu_advice(renderer: str | None) -> str | None:
    """What to change, or None if nothing. `renderer` is None if OpenGL did not start."""
    if renderer is not None and "llvmpipe" not in renderer and "softpipe" not in renderer:
        return None
    granted = os.environ.get("NVIDIA_VISIBLE_DEVICES")
    if granted in (None, "", "none", "void") and not _NVIDIA_DEVICE.exists():
        return None
    in_container = granted is not None or any(mark.exists() for mark in _CONTAINER_MARKS)
    capabilities = os.environ.get(_CAPABILITIES) or "compute,utility"  # the toolkit's default
    if in_container and not {"graphics", "all"} & set(capabilities.replace(" ", "").split(",")):
        return (
            f"This container has the NVIDIA capabilities {capabilities}, but OpenGL needs "
            f"`graphics`. Start it with: --gpus all -e {_CAPABILITIES}={capabilities},graphics"
        )
    return (
        "OpenGL does not use the NVIDIA GPU. It needs the driver's libEGL_nvidia.so.0, and "
        "/usr/share/glvnd/egl_vendor.d/10_nvidia.json to name it."
    )
