"""The speeds and yaw rates past which a reading is a broken sensor, or in the wrong unit."""

FASTEST_SPIN = 20.0  # rad/s

OVERSPEED = 2.0
"""m/s over the highest target speed.

A target is set relative to the measured speed, so a reading far too high would hold the car at its
limit, unable to brake.
"""
