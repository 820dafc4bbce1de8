from .objects import Object as Object
from .objects import OrientedPoint as OrientedPoint
from .objects import Point as Point
from .region import VisibleRegion as VisibleRegion
from .settings import Sight as Sight
