"""A Gymnasium environment for driving by range sensing."""

from raycar_gym.registration import register_ids as _register_ids
from raycar_gym.support.lazy import exports

_HOMES = {
    "Driver": "raycar_gym.drivers.driver",
    "Grid": "raycar_gym.world.grid",
    "InputError": "raycar_gym.support.errors",
    "make_caster": "raycar_gym.rays.methods",
    "Lens": "raycar_gym.sensors.lens",
    "load_lens": "raycar_gym.sensors.calibration",
    "Notice": "raycar_gym.support.errors",
    "RayCarError": "raycar_gym.support.errors",
    "Track": "raycar_gym.world.track",
    "UnavailableError": "raycar_gym.support.errors",
    "bundled_tracks": "raycar_gym.world.loading",
    "evaluate": "raycar_gym.experiments.evaluation",
    "generate_track": "raycar_gym.world.generator",
    "load_driver": "raycar_gym.drivers.registry",
    "load_map": "raycar_gym.world.loading",
    "load_track": "raycar_gym.world.loading",
    "make_parallel": "raycar_gym.making",
    "make_sb3_vec": "raycar_gym.making",
    "State": "raycar_gym.race.state",
    "rollout": "raycar_gym.experiments.rollouts",
    "save_track": "raycar_gym.world.export",
}

__all__ = list(_HOMES)
__getattr__ = exports(__name__, _HOMES)

_register_ids()
