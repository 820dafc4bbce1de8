"""Moving cars through time, on Numba or on PyBullet. Both use the force law of `wheels.py`."""
