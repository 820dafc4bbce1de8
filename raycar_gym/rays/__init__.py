"""Ranges from poses on an occupancy grid. It knows nothing of cars."""

from raycar_gym.support.lazy import exports

_HOMES = {
    "METHODS": "raycar_gym.rays.methods",
    "Caster": "raycar_gym.rays.caster",
    "make_caster": "raycar_gym.rays.methods",
}

__all__ = list(_HOMES)
__getattr__ = exports(__name__, _HOMES)
