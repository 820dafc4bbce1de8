from .region import VisibleRegion as VisibleRegion
from .settings import Sight as Sight
from .things import Object as Object
from .things import OrientedPoint as OrientedPoint
from .things import Point as Point
