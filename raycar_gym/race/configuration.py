"""The options that can change on a live race, for each world from its next reset on."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from raycar_gym.race.batch import Batch
from raycar_gym.race.batch_builder import TableRows, table_rows
from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError, unknown
from raycar_gym.support.settings import Settings
from raycar_gym.vehicle.car import CarSettings
from raycar_gym.world.track import Track

CONFIGURABLE = (
    *("car", "randomize", "reward", "track_weights"),
    *("laps", "time_limit", "max_episode_steps", "end_on_collision", "end_on_contact", "end_when"),
    *("start", "start_speed", "start_jitter", "grid_slot", "grid_gap"),
)

Changes = Mapping[int, str]  # by row of the batch's tables: the options that were changed, as JSON


class Configurations:
    """Fills the batch's tables. Row 0 always holds the options that the race was made with.

    Attributes:
        settings: The settings of each row that some world runs by, or is due to.
        changes: How each of those differs from row 0.
    """

    def __init__(
        self,
        settings: RaceSettings,
        batch: Batch,
        tracks: Sequence[Track],
        prepare: Callable[[RaceSettings, Mapping[int, RaceSettings]], None],
    ) -> None:
        """`prepare` is given new settings and the live `settings`, and may refuse the new ones."""
        self._batch, self._tracks, self._prepare = batch, tracks, prepare
        self.settings: dict[int, RaceSettings] = {0: settings}
        self.changes: dict[int, str] = {}

    def due(self, world: int) -> RaceSettings:
        """The settings of a world's next episode."""
        return self.settings[int(self._batch.worlds["next_configuration"][world])]

    def running(self, world: int) -> RaceSettings:
        """The settings of a world's current episode."""
        return self.settings[int(self._batch.physics.model_index[world])]

    def in_use(self) -> np.ndarray:
        """The rows that some world runs by, or is due to."""
        return np.union1d(self._batch.physics.model_index, self._batch.worlds["next_configuration"])

    def change(self, worlds: np.ndarray, options: Mapping[str, Any]) -> None:
        """Lay `options` over those that some worlds are due to have, or refuse and change none."""
        self._check_names(options)
        due = self._batch.worlds["next_configuration"]
        texts = {row: self._changed(row, options) for row in np.unique(due[worlds]).tolist()}
        self._forget_unused()
        rows = {text: row for row, text in self.changes.items()}
        new = {text: self._build(text) for text in texts.values() if text not in rows}
        free = [row for row in range(len(self._batch.rules)) if row not in self.settings]
        if len(new) > len(free):
            raise InputError(
                f"configure: a batch holds {len(self._batch.rules) - 1:,} different configurations "
                "at most. Give more of its envs the same one, or use `randomize`."
            )
        for (text, built), row in zip(new.items(), free, strict=False):
            self._write(row, text, *built)
            rows[text] = row
        due[worlds] = [rows[texts[row]] for row in due[worlds].tolist()]
        self._forget_unused()

    def check(self, changes: Changes) -> Callable[[], None]:
        """Refuse a saved state's changes, or return the function that puts them in force."""
        if not all(0 < row < len(self._batch.rules) for row in changes):
            raise InputError("This state is damaged: it names a configuration that cannot exist.")
        new = {row: text for row, text in changes.items() if self.changes.get(row) != text}
        built = {row: self._build(text) for row, text in new.items()}

        def take_up() -> None:
            for row, text in new.items():
                self._write(row, text, *built[row])
            self._forget_unused()

        return take_up

    def _check_names(self, options: Mapping[str, Any]) -> None:
        for name in options:
            if name not in type(self.settings[0]).model_fields:
                raise InputError(unknown("option", name, CONFIGURABLE))
            if name not in CONFIGURABLE:
                raise InputError(
                    f"configure cannot change {name}: the env's spaces or its scene are built on "
                    f"it, so make a new env. It can change {', '.join(CONFIGURABLE)}."
                )

    def _changed(self, row: int, options: Mapping[str, Any]) -> str:
        before = self.settings[row]
        merged = {name: _merged(getattr(before, name), value) for name, value in options.items()}
        names = {*json.loads(self.changes.get(row, "{}")), *options}
        return before.replace(**merged).model_dump_json(include=names)

    def _build(self, text: str) -> tuple[RaceSettings, TableRows]:
        try:
            options = dict(json.loads(text))
        except (TypeError, ValueError):
            raise InputError("This state is damaged: its configuration cannot be read.") from None
        self._check_names(options)
        settings = self.settings[0].replace(**options)
        cars, players = self._batch.racers.shape[1], self._batch.rules["players"][0]
        rows = table_rows(settings, self._tracks, cars, players)
        self._prepare(settings, self.settings)
        return settings, rows

    def _write(self, row: int, text: str, settings: RaceSettings, rows: TableRows) -> None:
        batch = self._batch
        batch.physics.models[row], batch.rules[row] = rows.model, rows.rules
        batch.track_odds[row], batch.obstacles[row] = rows.track_odds, rows.obstacles
        self.settings[row], self.changes[row] = settings, text

    def _forget_unused(self) -> None:
        for row in self.changes.keys() - self.in_use().tolist():
            del self.settings[row], self.changes[row]


def _merged(before: object, value: object) -> object:
    """A dict changes only the fields that it names, unless it names a `base` to start from."""
    if not (isinstance(before, Settings) and isinstance(value, Mapping)) or "base" in value:
        return value
    if not isinstance(before, CarSettings):
        return dict(before) | dict(value)
    try:
        return before.replace(**value)  # new tyres take the place of the old, as in `gym.make`
    except InputError as error:
        raise InputError(f"car: {error}") from None


def chosen_worlds(envs: object, count: int) -> np.ndarray:
    """The indices that the argument `envs` stands for: all, one, a list or a mask."""
    if envs is None:
        return np.arange(count)
    try:
        chosen = np.atleast_1d(np.asarray(envs))
    except ValueError:
        chosen = np.array([None])
    if chosen.dtype == bool and chosen.shape == (count,):
        return np.flatnonzero(chosen)
    is_a_list = chosen.ndim == 1 and (chosen.dtype.kind in "iu" or not chosen.size)
    if not (is_a_list and np.isin(chosen, np.arange(count)).all()):
        raise InputError(f"envs must be indices from 0 to {count - 1}, or {count} bools.")
    return chosen.astype(int)
