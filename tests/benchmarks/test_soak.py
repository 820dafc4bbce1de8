from collections import Counter

import numpy as np

from benchmarks import soak
from tests.driving import hall, ring


def test_a_short_soak_finds_no_fault(physics):
    assert sum(soak.drive(150, 16, physics=physics), Counter()) == {}


def test_the_witness_sees_a_car_in_a_wall():
    walls = soak.Walls([hall(8, 8, 0.05), ring()])
    before, after = np.array([(3.7, 0), (3.9, 0), (0, 7), (0, 6.6)]), np.array([0.2, -0.2])
    assert walls.crossed(np.array([0, 0, 1, 1]), before, before + after).tolist() == [0, 1, 0, 1]


def test_a_leak_is_reported(tmp_path):
    kept = []

    def leaky(rounds):
        for _ in range(rounds):
            kept.append((tmp_path / "file").open("w"))
            yield Counter()

    assert f"more files: {20 - len(soak.MADE_IN_TURN)}" in soak.watch("leaky", 20, leaky)[-1]
    for file in kept:
        file.close()
