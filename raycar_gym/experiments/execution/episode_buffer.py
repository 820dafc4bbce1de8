"""The steps of the episodes that are still being driven."""

from collections import defaultdict

import numpy as np

from raycar_gym.support.archives import Arrays


class EpisodeBuffer:
    """Named columns for each car, which take up only the room of its current episode."""

    def __init__(self, cars: int) -> None:
        self._columns = [defaultdict[str, bytearray](bytearray) for _ in range(cars)]
        self._row_types: dict[str, np.dtype] = {}

    def write(self, mask: np.ndarray, batch: Arrays) -> None:
        """Append row i of each (cars, ...) array to car i's column, where `mask` is true."""
        cars = np.flatnonzero(mask).tolist()
        for name, rows in batch.items():
            self._row_types[name] = np.dtype((rows.dtype, rows.shape[1:]))
            for car in cars:
                self._columns[car][name] += rows[car].tobytes()

    def read(self, car: int) -> Arrays:
        """One car's columns, as (steps, ...) arrays."""
        columns = self._columns[car].items()
        return {name: np.frombuffer(data, self._row_types[name]) for name, data in columns}

    def clear(self, mask: np.ndarray) -> None:
        for car in np.flatnonzero(mask):
            self._columns[car].clear()
