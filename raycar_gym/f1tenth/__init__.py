"""f1tenth_gym's two interfaces over our car and scans, so that code written for them runs here."""

from raycar_gym.f1tenth.env import F110Env
from raycar_gym.f1tenth.legacy_env import Integrator, LegacyF110Env
from raycar_gym.f1tenth.raceline import Raceline
from raycar_gym.f1tenth.track import Track

__all__ = ["F110Env", "Integrator", "LegacyF110Env", "Raceline", "Track"]
