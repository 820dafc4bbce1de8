import pickle

import numpy as np
import pytest
from PIL import Image

from raycar_gym import InputError, load_track
from raycar_gym.world import loop
from raycar_gym.world.ground_profile import MAX_NODES


def write_profile(path, circle, names, *columns):
    header = f"x_m,y_m,w_tr_right_m,w_tr_left_m,{names}"
    np.savetxt(path, np.column_stack([circle, *columns]), delimiter=",", header=header)
    return path


def test_csv_columns_give_height_bank_and_friction(tmp_path, circle):
    x, y = circle[:, :2].T
    columns = 0.1 * x, np.full(60, -10), np.where(y > 7, 0.5, 1)
    path = write_profile(tmp_path / "a.csv", circle, "z_m,bank_deg,friction", *columns)
    for track in (load_track(path), load_track(path, direction="reverse")):
        ground = pickle.loads(pickle.dumps(track)).ground
        outward = (track.centerline - 7) / 4
        for offset in (-1.0, 0.0, 0.8):
            heights = ground.height_at(track.centerline + offset * outward)
            expected = 0.1 * track.centerline[:, 0] + offset * np.tan(np.radians(10))
            assert heights == pytest.approx(expected, abs=0.006)
        column, row = np.round((np.array([(7, 11), (7, 3)]) - ground.origin) / ground.spacing).T
        assert ground.friction[row.astype(int), column.astype(int)].tolist() == [0.5, 1]


def test_level_columns_leave_the_ground_flat(tmp_path, circle):
    assert (
        load_track(write_profile(tmp_path / "a.csv", circle, "z", np.full(60, 0.1))).ground is None
    )


def test_degrees_are_not_taken_for_radians(tmp_path, circle):
    with pytest.raises(InputError, match="bank_deg"):
        load_track(write_profile(tmp_path / "a.csv", circle, "bank", np.full(60, 10)))


def test_a_huge_circuit_keeps_within_the_node_limit(tmp_path, circle):
    circle[:, :2] *= 40
    path = write_profile(tmp_path / "a.csv", circle, "z", circle[:, 0] / 50)
    track = load_track(path)
    assert MAX_NODES / 2 < track.ground.height.size <= MAX_NODES
    heights = track.ground.height_at(track.centerline)
    assert heights == pytest.approx(track.centerline[:, 0] / 50, abs=0.01)


@pytest.mark.parametrize("in_yaml", [False, True])
def test_a_height_image_is_stretched_over_a_rotated_map(write_map, ring, tmp_path, in_yaml):
    rising_upwards = np.linspace(65535, 0, 141)[:-1, None].repeat(70, axis=1) - 65535 / 280
    Image.fromarray(rising_upwards.astype(np.uint16)).save(tmp_path / "hill.png")
    hill = {"height_image": str(tmp_path / "hill.png"), "height_range": [1, 2.4]}
    path = write_map(ring, origin=[5, 5, np.pi / 2], **({"ground": hill} if in_yaml else {}))
    track = load_track(path, **({} if in_yaml else hill))
    expected = 1 + 0.1 * (5 - track.centerline[:, 0])
    assert track.ground.height_at(track.centerline) == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("name", ["highlands", *(f"hilly:{seed}" for seed in range(12))])
def test_hilly_roads_rise_and_bank_but_have_no_cliffs(name):
    track = load_track(name)
    leftward = loop.normals(track.centerline)
    right, middle, left = (
        track.ground.height_at(track.centerline + leftward * offset)
        for offset in (0.15 - track.widths[:, :1], 0, track.widths[:, 1:] - 0.15)
    )
    assert np.ptp(middle) > 0.1 and track.ground.friction.min() < 0.9
    assert (right - left) @ loop.curvature(track.centerline) > 0  # the outside is higher
    for edge in (right, middle, left):
        assert np.abs(edge - np.roll(edge, 1)).max() < 0.06
