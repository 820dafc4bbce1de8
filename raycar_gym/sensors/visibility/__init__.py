"""Who can see what, in 3D. docs/visibility.md is the guide."""

from raycar_gym.support.lazy import exports

_HOMES = {
    "Object": "raycar_gym.sensors.visibility.things",
    "OrientedPoint": "raycar_gym.sensors.visibility.things",
    "Point": "raycar_gym.sensors.visibility.things",
    "Sight": "raycar_gym.sensors.visibility.settings",
    "VisibleRegion": "raycar_gym.sensors.visibility.region",
}

__all__ = list(_HOMES)
__getattr__ = exports(__name__, _HOMES)
