import numpy as np
import pytest
from scipy import ndimage

from raycar_gym import generate_track, load_track


@pytest.mark.parametrize("seed", range(4))
def test_a_rough_hall_is_its_bare_hall_with_pillars_and_a_way_round(seed):
    bare, rough = generate_track(seed, style="hall"), load_track(f"rough-hall:{seed}")
    np.testing.assert_array_equal(rough.centerline, bare.centerline)
    occupied, was = rough.grid.occupied, bare.grid.occupied
    assert (occupied >= was).all()
    assert ndimage.label(occupied)[1] > ndimage.label(was)[1] == 2

    # Were the road blocked, the infield would join the outside once walls grow by the car's size.
    grown, _ = ndimage.label(
        ndimage.distance_transform_edt(~occupied) * rough.grid.resolution < 0.3
    )
    assert len(np.unique(grown[was])) == 2


def test_bumps_stand_out_no_further_than_asked():
    bare, rough = (generate_track(1, length=30, roughness=most).grid for most in (0, 0.2))
    from_wall = ndimage.distance_transform_edt(~bare.occupied) * bare.resolution
    assert 0 < from_wall[rough.occupied].max() <= 0.2


def test_pillars_leave_the_hills_as_they_were():
    bare, cluttered = (generate_track(3, length=20, hilly=True, pillars=each) for each in (0, 1))
    np.testing.assert_array_equal(cluttered.ground.height, bare.ground.height)
    assert len(cluttered.outline) > len(bare.outline)
