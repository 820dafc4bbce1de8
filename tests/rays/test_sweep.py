import numpy as np
import pytest

from raycar_gym import InputError, generate_track
from raycar_gym.rays.sweep import make_beams, make_scratch, sweep_pose
from raycar_gym.world.walls.index import build_index, pack_walls
from tests.rays.reference import rays_of_scans, segment_ranges

FANS = {
    "even": np.linspace(-2.35, 2.35, 108),
    "pinhole": np.arctan(np.linspace(-3, 3, 61)),
    "full turn": np.linspace(-np.pi, np.pi, 37, dtype=np.float32),
    "from zero": np.linspace(0, 2 * np.pi, 100),
    "one beam": np.array([0.4]),
    "crowded": np.sort([*np.linspace(0, 1e-5, 20), 0, 0, -3, 1, 2]),
}


def scans(walls, track, poses, angles, max_range=30.0):
    beams = make_beams(angles, max_range)
    scratch, out = make_scratch(walls, beams), np.full((len(poses), len(angles) + 1), -1, "f4")
    for pose, row in zip(poses, out, strict=True):
        sweep_pose(walls, track, *map(float, pose), beams, scratch, row[:-1])
    assert (out[:, -1] == -1).all()
    return out[:, :-1]


def poses_on(track, count):
    rng = np.random.default_rng(0)
    points = rng.choice(track.centerline, count) + rng.uniform(-0.3, 0.3, (count, 2))
    return np.column_stack([points, rng.uniform(-7, 7, count)])


@pytest.mark.parametrize("fan", FANS)
def test_any_fan_is_within_a_millimetre_of_the_outline(fan):
    track = generate_track(1)
    poses = poses_on(track, 40)
    ranges = scans(pack_walls([track.index]), 0, poses, FANS[fan], max_range=8.0)
    exact = segment_ranges(track.outline, rays_of_scans(poses, FANS[fan]), 8.0)
    np.testing.assert_allclose(ranges.ravel(), exact, atol=1e-3, rtol=0)


def test_a_beam_through_a_shared_corner_stops_there():
    rng = np.random.default_rng(0)
    bearings = np.sort(rng.uniform(0, 2 * np.pi, 300))
    bearings[1::10] = bearings[::10] + 3e-8  # walls seen all but edge on
    corners = (rng.uniform(1, 9, 300) * np.exp(1j * bearings)).astype(np.complex64)
    room = np.column_stack([corners, np.roll(corners, -1)]).view(np.float32)
    walls = pack_walls([build_index(room)])
    for yaw in rng.uniform(-3, 3, 200):
        ranges = scans(walls, 0, [(0, 0, yaw)], bearings - yaw)
        assert 0.9 < ranges.min() <= ranges.max() < 9.001


def test_a_pose_on_a_wall_or_corner_sees_nothing_beyond_it():
    room = np.array([[0, 0, 4, 1], [4, 1, 3, 5], [3, 5, 0, 0]])
    share = np.linspace(0, 1, 50)[:, None, None]
    points = (room[:, :2] * share + room[:, 2:] * (1 - share)).reshape(-1, 2)
    poses = np.column_stack([points, np.arange(len(points))])
    assert scans(pack_walls([build_index(room)]), 0, poses, FANS["from zero"]).max() < 6


def test_a_scan_depends_on_neither_its_pack_nor_the_scans_before_it():
    tracks = [generate_track(seed) for seed in range(3)]
    poses, alone = poses_on(tracks[2], 20), pack_walls([tracks[2].index])
    together = scans(pack_walls([track.index for track in tracks]), 2, poses, FANS["even"])
    assert np.array_equal(together, np.vstack([scans(alone, 0, [p], FANS["even"]) for p in poses]))


@pytest.mark.parametrize("angles", [[], [1, 0], [0, 7], [0, np.nan]])
def test_a_fan_must_ascend_within_a_turn(angles):
    with pytest.raises(InputError, match="ascend"):
        make_beams(angles, 30)
