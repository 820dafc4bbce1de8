"""A Gymnasium environment for driving by range sensing."""

from raycar_gym.support.lazy import exports

_HOMES = {
    "Driver": "raycar_gym.drivers.driver",
    "InputError": "raycar_gym.support.errors",
    "Notice": "raycar_gym.support.errors",
    "RayCarError": "raycar_gym.support.errors",
    "UnavailableError": "raycar_gym.support.errors",
    "load_driver": "raycar_gym.drivers.registry",
}

__all__ = list(_HOMES)
__getattr__ = exports(__name__, _HOMES)
