"""Car parameters, the wheel force law, and the two integrators that use it."""
