import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import ks_2samp

from raycar_gym import InputError
from raycar_gym.sensors.visibility import Object, OrientedPoint, Point

VIEWERS = [
    Point((1, 2, 3), sight={"distance": 4}),
    OrientedPoint(
        (1, 2, 3), yaw=1, pitch=0.4, roll=-0.7, sight={"distance": 4, "angles": (1.5, 1)}
    ),
    Object((1, 2, 3), yaw=-2, sight={"distance": 4, "angles": (5, 2)}),
]


def test_a_points_region_is_a_ball():
    points = np.random.default_rng(0).uniform(-4, 8, (5000, 3))
    inside = np.linalg.norm(points - (1, 2, 3), axis=1) <= 4
    assert np.array_equal(VIEWERS[0].visible_region.contains(points), inside)


def test_containment_follows_each_turn():
    def region(**turns):
        return OrientedPoint((0, 0, 0), sight={"angles": (2, 0.2)}, **turns).visible_region

    assert region().contains((1, 1, 0))
    assert not region().contains([(1, 0, 1), (-1, 0, 0), (51, 0, 0)]).any()
    assert region(yaw=math.pi / 2).contains([(0, 1, 0), (0, -1, 0)]).tolist() == [1, 0]
    assert region(pitch=math.pi / 4).contains([(1, 0, -1), (1, 0, 1)]).tolist() == [1, 0]
    assert region(roll=math.pi / 4).contains([(2, 1, 1), (2, 1, -1)]).tolist() == [1, 0]
    assert region().contains((0, 0, 0)) is True


@pytest.mark.parametrize("viewer", VIEWERS)
def test_samples_and_volume_match_rejection_sampling(viewer):
    region = viewer.visible_region
    cube = viewer.position + np.random.default_rng(1).uniform(-4, 4, (200_000, 3))
    kept, samples = cube[region.contains(cube)], region.sample(5000, seed=2)
    assert region.volume == pytest.approx(8**3 * len(kept) / len(cube), rel=0.03)
    assert region.contains(samples).all()
    assert all(ks_2samp(samples[:, axis], kept[:, axis]).pvalue > 1e-3 for axis in range(3))
    assert np.array_equal(samples, region.sample(5000, seed=2))
    with pytest.raises(InputError, match="count"):
        region.sample(-1)


def test_the_plan_of_a_level_view_is_its_sector():
    axes = Figure().subplots()
    VIEWERS[2].visible_region.draw(axes)
    offsets = np.random.default_rng(0).uniform(-5, 5, (4000, 2))
    bearings = np.angle((offsets[:, 0] + 1j * offsets[:, 1]) * np.exp(2j))
    in_sector = (np.hypot(*offsets.T) < 4) & (np.abs(bearings) < 2.5)
    drawn = axes.patches[0].get_path().contains_points(offsets + np.array([1, 2]))
    assert (drawn == in_sector).mean() > 0.998


def test_the_wire_frame_lies_on_the_regions_edge():
    axes, region = Figure().add_subplot(projection="3d"), VIEWERS[1].visible_region
    region.draw(axes)
    offsets = np.hstack([line.get_data_3d() for line in axes.lines]).T - region.position
    offsets = offsets[offsets.any(axis=1)]
    assert region.contains(region.position + offsets).all()
    assert not region.contains(region.position + 1.01 * offsets).any()
