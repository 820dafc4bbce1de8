import numpy as np
import pytest

from raycar_gym.training.recipes.variety import Variety
from raycar_gym.world.generation.polygons import polygon_track


@pytest.mark.parametrize(("length", "width"), [(20, 5.0), (45, 1.4), (150, 0.8)])
def test_the_line_keeps_to_the_middle_of_a_road_of_the_size_asked_for(length, width):
    for seed in range(3):
        track = polygon_track(np.random.default_rng(seed), length, width)
        half = min(width, length / 12) / 2
        assert track.is_circuit and 0.5 * length < track.length < 1.4 * length
        assert np.median(track.widths) == pytest.approx(half, abs=0.08)
        assert track.widths.min() > 0.9 * half - 0.08


def test_some_corners_end_in_a_long_point():
    def deepest(track):
        places = track.grid.to_world(np.argwhere(~track.grid.occupied)[::5, ::-1] + 0.5)
        return np.linalg.norm(places[:, None] - track.centerline[::5], axis=2).min(axis=1).max()

    variety = Variety(count=8, style="polygon", length=35, width=1.5)
    assert max(deepest(variety.track(seed)) for seed in range(8)) > 4
