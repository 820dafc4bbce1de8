"""What an observed 1 means. Agents read this without loading Numba."""

SPIN_SCALE = 10.0  # rad/s
