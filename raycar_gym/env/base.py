"""What all the adapters share."""

import copy
import reprlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from gymnasium import spaces

from raycar_gym.env.rendering import Rendering
from raycar_gym.env.settings import RENDER_MODES, EnvSettings
from raycar_gym.race.batch import INFO_KEYS, REPORT
from raycar_gym.race.configuration import chosen_worlds
from raycar_gym.race.observation.seats import Seats
from raycar_gym.race.race import Lineup, Observations, Race
from raycar_gym.race.saved_state import State
from raycar_gym.sensors.cameras.camera import Camera
from raycar_gym.sensors.scans.depth_row import DepthRow
from raycar_gym.support.errors import InputError
from raycar_gym.world.track import Track

if TYPE_CHECKING:
    from raycar_gym.sensors.visibility.objects import Object

_FIELDS = REPORT.names or ()
_REWARD, _TERMINATED, _TRUNCATED = map(_FIELDS.index, ("reward", "terminated", "truncated"))


class RaceAdapter:
    """Holds a `Race`, and offers the attributes that every env has."""

    def __init__(self, settings: EnvSettings, worlds: int, players: int, lineup: Lineup) -> None:
        self.settings, self.render_mode = settings, settings.render_mode
        self.metadata = {"render_modes": RENDER_MODES, "render_fps": settings.control_hz}
        self.race = Race(settings, worlds, players, lineup)
        self.rendering = Rendering(self.race, settings)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join([*self._size(), *self.settings._as_typed()])})"

    @property
    def tracks(self) -> Sequence[Track]:
        """Every track that the env draws from. `info["track"]` is an index into it."""
        return self.race.tracks

    @property
    def track(self) -> Track:
        """The track that the first world is on now."""
        return self.race.tracks[self.race.scene.track_of[0]]

    @property
    def scan_angles(self) -> np.ndarray:
        """(B,) radians from the scanner's heading, from right to left."""
        return self.race.observer.layout.scan_angles.copy()

    @property
    def seats(self) -> Seats:
        """What a `Driver` needs to start."""
        return self.race.observer.seats

    @property
    def cameras(self) -> Mapping[str, Camera]:
        """The cameras by name. Each has its `lens`."""
        return self.race.car_cameras.cameras

    def objects(self, index: int = 0) -> "dict[str, Object]":
        """The cars and obstacles of an env as they stand now, for questions of visibility.

        Args:
            index: Which env of a batch.
        """
        self._check_index(index, self.race.worlds)
        return self.race.observer.visible_objects.objects(self.race.observer.views_in(index))

    def scan_points(self, index: int = 0) -> np.ndarray:
        """(B, 3) the world point at which each beam or pixel of a scan ends, in metres.

        Args:
            index: Which env of a batch, or which agent of a PettingZoo env.
        """
        from raycar_gym.viewer.car_snapshot import capture

        self._check_index(index, self.seats.count)
        return capture(self.race, index).ends

    def scan_ids(self, index: int = 0) -> np.ndarray:
        """(B,) what each pixel of a depth row shows: 0 nothing, 1 ground, 2 wall, 3 + k body k.

        Args:
            index: Which env of a batch, or which agent of a PettingZoo env.
        """
        self._check_index(index, self.seats.count)
        row = self.race.observer.scanner
        if not self.settings.beams:
            raise InputError("With beams=0 there is no scan, and so no ids.")
        if not isinstance(row, DepthRow):
            raise InputError(f"Only backend='depth_row' has ids, not {self.settings.backend!r}.")
        row.scan(self.race.observer.look(index)[0])
        return row.ids[0]

    def get_state(self) -> State:
        """A snapshot from which `set_state` repeats the future."""
        return self.race.get_state()

    def set_state(self, state: State) -> None:
        """Go back to a snapshot.

        Args:
            state: From `get_state`, of an env with the same tracks, cars and obstacles. The state
                of one env may be given to a whole batch.
        """
        self.race.set_state(state)
        self.settings = cast(EnvSettings, self.seats.settings)

    def configure(self, *, envs: Any = None, **options: Any) -> None:
        """Change options of a live env, from its next reset on, with nothing rebuilt.

        Args:
            envs: Which envs of a batch to change: an index, a list or a mask. None is all.
            **options: `car`, `randomize`, `reward`, `track_weights`, the limits, the ways to end
                and the ways to start. A dict changes only the fields that it names.
        """
        self.race.configure(chosen_worlds(envs, self.race.worlds), options)
        self.settings = cast(EnvSettings, self.seats.settings)

    def render(self) -> Any:
        """The picture of the first car, returned or shown as `render_mode` says."""
        return self.rendering.render()

    def overlay_scan(self, camera: str, index: int = 0) -> np.ndarray:
        """A camera's colour picture with the scan's points drawn on it, as (H, W, 3) uint8.

        Args:
            camera: Its name in `cameras`.
            index: Which env of a batch, or which agent of a PettingZoo env.
        """
        self._check_index(index, self.seats.count)
        return self.rendering.overlay_scan(camera, index)

    def _size(self) -> list[str]:
        """NAME=VALUE for the count of envs or cars, where there can be several."""
        return []

    def _check_index(self, index: int, count: int) -> None:
        self.race.check_begun()
        if not isinstance(index, int | np.integer) or index not in range(count):
            raise InputError(f"index must be from 0 to {count - 1}, not {index!r}.")

    def _show_if_watched(self) -> None:
        if self.render_mode == "human":
            self.render()

    def _release(self) -> None:
        self.rendering.close()
        self.race.close()

    def _observation_space(self) -> spaces.Space[Any]:
        return observation_space(self.seats, copy.deepcopy(self.race.car_cameras.spaces()))

    def _outcome(self, reports: np.ndarray, row: int) -> tuple[float, bool, bool, dict[str, Any]]:
        """One car's reward, terminated, truncated and info, as plain Python values."""
        values = reports.item(row)
        if self.settings.flat_info:
            info = self._flat_info(reports[row])
            return values[_REWARD], values[_TERMINATED], values[_TRUNCATED], info
        info = dict(zip(INFO_KEYS, values, strict=False))
        terms = values[-1].tolist()
        info["reward_terms"] = {term: terms[k] for term, k in self.race.reward_terms.items()}
        return values[_REWARD], values[_TERMINATED], values[_TRUNCATED], info

    def _flat_info(self, reports: np.ndarray) -> dict[str, Any]:
        """NumPy values of one report or of many, with a key of its own for each reward term."""
        terms = reports["terms"].T
        return {key: reports[key] for key in INFO_KEYS} | {
            f"reward_{term}": terms[k] for term, k in self.race.reward_terms.items()
        }


def row_of(observations: Observations, row: int) -> Any:
    if isinstance(observations, dict):
        return {key: batch[row] for key, batch in observations.items()}
    return observations[row]


def observation_space(seats: Seats, pictures: Mapping[str, spaces.Box]) -> spaces.Space[Any]:
    if seats.settings.observation == "dict":
        return spaces.Dict({**seats.si_parts.spaces(), **pictures})
    layout = seats.layout
    low = np.full(layout.size, -1, np.float32)
    low[layout.scan] = low[layout.past_scans] = 0
    vector = spaces.Box(low, np.ones_like(low))
    return spaces.Dict({"vector": vector, **pictures}) if pictures else vector


def action_space() -> spaces.Box:
    return spaces.Box(-1, 1, (2,), np.float32)


def checked_actions(actions: object, shape: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.asarray(actions)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "fiu":
        raise InputError(
            f"An action must be numbers of shape {shape}, not {reprlib.repr(actions)}."
        )
    if array.shape != shape:
        raise InputError(
            f"An action must have shape {shape}, for steer and throttle, not {array.shape}."
        )
    return array


def checked_options(options: object) -> dict[str, Any]:
    """A copy of a reset's options."""
    if options is None or isinstance(options, Mapping):
        return dict(options or {})
    raise InputError(f"The options of a reset must be a dict, not {reprlib.repr(options)}.")


def checked_seed(seed: object) -> int | None:
    if seed is None or (isinstance(seed, int | np.integer) and seed >= 0):
        return None if seed is None else int(seed)
    raise InputError(f"A seed must be a whole number, 0 or more, not {seed!r}.")
