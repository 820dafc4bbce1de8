"""Who can see what, in 3D. docs/visibility.md is the guide."""

import lazy_loader

# The public names are listed in __init__.pyi, and each loads its module on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
