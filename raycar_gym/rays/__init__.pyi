from .caster import Caster as Caster
from .methods import METHODS as METHODS
from .methods import make_caster as make_caster
