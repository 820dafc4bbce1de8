import numpy as np
import pytest

from raycar_gym import Grid
from raycar_gym.rays.grid_frame import frame_of
from raycar_gym.rays.run_walk import cross_window, wall_bits
from raycar_gym.support.jit import kernel
from raycar_gym.support.simd import WIDTH, any_lane, load, store, where
from tests.rays.reference import grid_ranges


@kernel
def walk_all(bits, frame, fields, out):
    for at in range(0, len(out), WIDTH):
        origin = load(fields[0], at), load(fields[1], at), load(fields[2], at), load(fields[3], at)
        dx, dy, clear = load(fields[4], at), load(fields[5], at), load(fields[6], at)
        while True:
            travel, goes_on = cross_window(bits, frame, origin, dx, dy, clear)
            if not any_lane(goes_on):
                break
            clear = where(goes_on, travel, clear)
        store(out, at, travel)


@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (33, 2), (16, 32), (17, 31), (150, 90)])
@pytest.mark.parametrize("density", [0.003, 0.1])
def test_a_walk_ends_on_the_first_wall_from_wherever_it_is_taken_up(shape, density):
    rng = np.random.default_rng(0)
    grid, count, reach = Grid(rng.random(shape) < density, 1.0), 100 * WIDTH, 80.0
    points = rng.uniform(0, shape[::-1], (count, 2))
    near_an_axis = rng.integers(4, size=count) * np.pi / 2 + rng.choice([0, 0.01, -0.01], count)
    angles = np.where(rng.random(count) < 0.5, near_an_axis, rng.uniform(-4, 4, count))
    exact = grid_ranges(grid, np.column_stack([points, angles]), reach)
    clear = exact * rng.random(count) * rng.integers(2, size=count)

    fields = [*np.floor(points).T, *(points % 1 - 0.5).T, np.cos(angles), np.sin(angles), clear]
    found = np.empty(count, np.float32)
    walk_all(wall_bits(grid.occupied), frame_of(grid, reach), np.array(fields, np.float32), found)
    np.testing.assert_allclose(np.minimum(found, reach), exact, atol=1e-3)
