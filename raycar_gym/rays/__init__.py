"""Ranges from poses on an occupancy grid, a module to each method. It knows nothing of cars."""

import lazy_loader

# The public names are listed in __init__.pyi, and each loads its module on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
