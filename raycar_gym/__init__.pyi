from .drivers.classical.raceline_export import plan_raceline as plan_raceline
from .drivers.driver import Driver as Driver
from .drivers.external.env_inspection import save_env as save_env
from .drivers.onboard.pilot import Pilot as Pilot
from .drivers.registry import load_driver as load_driver
from .env_factory import make_parallel as make_parallel
from .env_factory import make_sb3_vec as make_sb3_vec
from .experiments.evaluation import evaluate as evaluate
from .experiments.rollouts import rollout as rollout
from .fit.fitting import fit_car as fit_car
from .race.saved_state import State as State
from .rays.methods import make_caster as make_caster
from .sensors.cameras.calibration import load_lens as load_lens
from .sensors.cameras.lens import Lens as Lens
from .support.errors import InputError as InputError
from .support.errors import Notice as Notice
from .support.errors import RayCarError as RayCarError
from .support.errors import UnavailableError as UnavailableError
from .world.formats.track_writer import save_track as save_track
from .world.generation.generator import generate_track as generate_track
from .world.grid import Grid as Grid
from .world.ground import Ground as Ground
from .world.loading import bundled_tracks as bundled_tracks
from .world.loading import load_map as load_map
from .world.loading import load_track as load_track
from .world.track import Track as Track

__version__: str
