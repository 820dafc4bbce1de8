"""The arrays that change as a race runs, and how they are copied out and back."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from raycar_gym.race.batch import Batch
from raycar_gym.race.configuration import Configurations
from raycar_gym.race.observation.observer import Observer
from raycar_gym.race.opponents import OpponentCars
from raycar_gym.race.saved_state import PAST, State, check_fit, with_pasts_for
from raycar_gym.world.signature import signature
from raycar_gym.world.track import Track


class LiveState:
    def __init__(
        self,
        batch: Batch,
        tracks: Sequence[Track],
        observers: Sequence[Observer],
        opponents: Sequence[OpponentCars],
        configurations: Configurations,
    ) -> None:
        self._batch, self._tracks, self._configurations = batch, tracks, configurations
        self._observers, self._opponents = observers, opponents

    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays themselves, each with a row for each world."""
        batch, physics = self._batch, self._batch.physics
        per_row = {f"held_{k}": observer.held for k, observer in enumerate(self._observers)}
        per_row |= {
            f"memory_{k}": opponent.driver.memory for k, opponent in enumerate(self._opponents)
        }
        return {
            **{
                name: getattr(physics, name)
                for name in ("cars", "bodies", "track_of", "model_index")
            },
            **{name: getattr(batch, name) for name in ("worlds", "racers", "reports", "looks")},
            **{name: rows.reshape(len(batch.worlds), -1) for name, rows in per_row.items()},
            **{
                f"{PAST}{name}_{k}": rings
                for k, observer in enumerate(self._observers)
                for name, rings in observer.rings.items()
            },
        }

    def snapshot(self) -> State:
        arrays = {name: array.copy() for name, array in self.arrays().items()}
        lengths, changes = self._batch.centerlines.laps["length"], self._configurations.changes
        return State(arrays, lengths.copy(), self._signatures.copy(), dict(changes))

    def restore(self, state: State) -> None:
        """Changes nothing unless the whole of the state fits."""
        live = self.arrays()
        state = with_pasts_for(live, state)
        check_fit(state, live, self._batch.centerlines, self._signatures)
        take_up_configurations = self._configurations.check(state.configurations)
        for name, array in self.arrays().items():
            array[...] = state.arrays[name]
        take_up_configurations()

    @cached_property
    def _signatures(self) -> np.ndarray:
        return np.array([signature(track) for track in self._tracks])
