"""A Gymnasium environment for driving by range sensing."""

import lazy_loader

from raycar_gym.old_paths import keep_old_paths as _keep_old_paths
from raycar_gym.registration import register_ids as _register_ids

__version__ = "0.1.0"

# The public names are listed in __init__.pyi, and each loads its module on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_keep_old_paths()
_register_ids()
