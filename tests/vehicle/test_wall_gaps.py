import numpy as np
import pytest
import shapely

from raycar_gym import load_track
from raycar_gym.vehicle.overlaps import Hull
from raycar_gym.vehicle.wall_gaps import least_wall_distance, may_touch_a_wall
from raycar_gym.world.walls.index import build_index, inside_wall, pack_walls

HALF_LENGTH, HALF_WIDTH = 0.29, 0.155


@pytest.mark.parametrize(("shift", "rounding"), [(0, 1e-3), (3000, 0.02)])
def test_the_bounds_err_on_the_near_side_and_only_by_rounding(shift, rounding):
    segments = load_track("harbour").index.segments + np.float32(shift)
    walls, rng = pack_walls([build_index(segments)]), np.random.default_rng(0)
    lines = segments.astype(float).reshape(-1, 2, 2)
    outline = shapely.multilinestrings(lines)
    corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    corners = corners.real * HALF_LENGTH + 1j * corners.imag * HALF_WIDTH

    def gap_to(centre, heading):
        points = complex(*centre) + heading * corners
        return outline.distance(shapely.Polygon(np.column_stack([points.real, points.imag])))

    answers = []
    for start, end in lines[rng.integers(len(lines), size=400)]:
        centre = start + rng.random() * (end - start) + rng.normal(0, 0.3, 2)
        if inside_wall(walls, 0, *centre):
            continue
        distance = outline.distance(shapely.Point(centre))
        assert distance - rounding < least_wall_distance(walls, 0, *centre) <= distance

        heading = np.exp(2j * np.pi * rng.random())
        hull = Hull(*centre.tolist(), heading.real, heading.imag, HALF_LENGTH, HALF_WIDTH)
        gap, may_touch = gap_to(centre, heading), may_touch_a_wall(walls, 0, hull)
        assert gap < rounding if may_touch else gap > 0
        answers.append(may_touch)
    assert 20 < sum(answers) < len(answers) - 20
