import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

from raycar_gym import InputError, Notice, generate_track, load_map, load_track, save_track
from raycar_gym.world import loop

pytestmark = pytest.mark.filterwarnings("ignore:.*unexplored")


def clearance(track, points):
    """Metres from the nearest of the points to the centre of a blocked cell."""
    walls = track.grid.to_world(np.argwhere(track.grid.occupied)[:, ::-1] + 0.5)
    return KDTree(walls, balanced_tree=False).query(points)[0].min()


def assert_follows_ring(track, within=0.12):
    assert np.hypot(*(track.centerline - 7).T) == pytest.approx(4, abs=within)
    assert np.median(track.widths) == pytest.approx(1, abs=0.1)
    assert np.abs(loop.curvature(track.centerline)).max() < 1.5


def test_a_plain_ring(write_map, ring):
    track = load_track(write_map(ring))
    assert_follows_ring(track)
    assert track.direction == "counter-clockwise"


def test_a_fine_map_gives_the_same_lap(write_map, ring):
    assert_follows_ring(load_track(write_map(ring.repeat(5, 0).repeat(5, 1), resolution=0.01)))


def test_a_vast_ring_is_searched_in_blocks_that_keep_thin_walls(write_map):
    radius = np.hypot(*np.indices((900, 900)) * 0.05 - 22.5)
    free = (np.abs(radius - 13) < 9) & (np.abs(radius - 6) > 0.04)
    track = load_track(write_map(free), start=(22.5, 8))
    assert track.is_circuit
    assert np.hypot(*(track.centerline - 22.5).T) == pytest.approx(13, abs=1.5)


@pytest.mark.parametrize("gap", [0, 0.3, 0.8])
@pytest.mark.parametrize("in_a_hall", [False, True])
def test_a_line_drawing_with_gaps_in_its_walls(write_map, radius, gap, in_a_hall):
    free = np.abs(np.abs(radius - 4) - 1) > 0.04
    free[140 : 140 + round(gap / 0.05), 150:] = True
    if in_a_hall:
        free &= radius < 6.8
    assert_follows_ring(load_track(write_map(free)), within=0.2)


def test_cones_spurs_and_dead_ends_are_ignored(write_map, ring):
    ring[125:155, 230:278] = True  # a side room
    ring[3:50, 138:140] = True  # a stray beam
    ring[95:125, 70:135] = True  # a blind alley into the infield
    ring[230:233, 140:143] = ring[140:143, 47:50] = False  # cones
    track = load_track(write_map(ring))
    assert track.is_circuit
    assert np.hypot(*(track.centerline - 7).T) == pytest.approx(4, abs=0.5)
    assert clearance(track, track.centerline) > 0.5


@pytest.mark.parametrize("gaps", [1, 3])
@pytest.mark.parametrize("in_a_hall", [False, True])
def test_an_outer_wall_with_gaps_wider_than_the_road(write_map, radius, gaps, in_a_hall):
    rows, columns = np.indices(radius.shape) - 140
    is_gap = np.arctan2(rows, columns) % (2 * np.pi / gaps) < 0.45
    free = (np.abs(radius - 3) > 0.04) & ((np.abs(radius - 5) > 0.04) | is_gap)
    free = np.pad(free, (40, 60), constant_values=True)
    if in_a_hall:
        free[[0, -1]] = free[:, [0, -1]] = False
    track = load_track(write_map(free))
    assert track.is_circuit
    assert np.hypot(*(track.centerline - 9).T) == pytest.approx(4, abs=0.25)


def test_specks_are_cleared_from_the_road_but_cones_and_dotted_walls_stay(write_map, ring, radius):
    ring[140, 216:236:3] = ring[60:63, 140:143] = False
    grey = np.where(ring | (radius < 2), 254, 0)
    grey[140, 140] = 0  # off the road
    kept = grey == 0
    grey[220, 140], grey[140:142, 59:61], grey[196, 196] = 0, 0, 205
    path = write_map(grey)
    with pytest.warns(Notice, match="cleared 6 cells"):
        track = load_track(path)
    np.testing.assert_array_equal(track.grid.occupied, kept)
    assert not track.grid.unknown.any()
    assert np.hypot(*(track.centerline - (7, 11)).T).min() < 0.1

    as_mapped = load_track(path, as_mapped=True)
    np.testing.assert_array_equal(as_mapped.grid.occupied, load_map(path).occupied)
    assert clearance(as_mapped, as_mapped.centerline) > 0.3


@pytest.mark.filterwarnings("ignore:.*specks")
def test_a_road_thick_with_speckle_still_has_its_lap(write_map, ring):
    ring &= np.random.default_rng(0).random(ring.shape) > 0.006
    assert load_track(write_map(ring)).length == pytest.approx(8 * np.pi, rel=0.03)


def test_the_edge_of_the_image_is_a_wall_where_the_road_runs_off_it(write_map):
    x, y = np.abs(np.indices((200, 200)) * 0.05 - 5)
    from_infield = np.hypot(np.maximum(x - 3.2, 0), np.maximum(y - 3.2, 0))
    path = write_map((from_infield > 0) & (from_infield < 2))
    with pytest.warns(Notice, match="runs off the image"):
        track = load_track(path)
    assert track.length == pytest.approx(4 * 6.4 + 2 * np.pi * 0.9, rel=0.03)
    assert track.grid.occupied[0].all() and not track.grid.occupied[1].all()
    assert not load_track(path, as_mapped=True).grid.occupied[0].all()


@pytest.mark.parametrize("turns", range(4))
def test_even_a_short_stretch_off_the_image_is_walled(write_map, turns):
    x, y = np.meshgrid(np.arange(0.025, 40, 0.05), np.arange(0.025, 10, 0.05))
    line = shapely.LinearRing([(2, 2), (30, 2), (37, 9.04), (2, 6)])
    free = shapely.contains_xy(line.buffer(1), x, y)
    assert 0.5 < free[-1].sum() * 0.05 < 1.2
    with pytest.warns(Notice, match="runs off the image"):
        track = load_track(write_map(np.rot90(free, turns)))
    assert np.rot90(track.grid.occupied, -turns)[-1].all()


@pytest.mark.filterwarnings("error")
def test_an_edge_behind_the_fence_stays_open(write_map, radius):
    free = (np.abs(np.abs(radius - 4) - 1) > 0.04)[30:-30, 30:-30]
    assert not load_track(write_map(free)).grid.occupied[0].any()


def test_the_lap_passes_a_shortcut_but_takes_no_squeeze_or_open_floor(write_map, ring, radius):
    ring[122:158, 70:210] = True
    assert load_track(write_map(ring)).length == pytest.approx(8 * np.pi, rel=0.03)
    squeeze, floor = ring.copy(), ring.copy()
    squeeze[158:] &= radius[158:] < 3.5
    floor[158:] |= (radius[158:] > 4) & (radius[158:] < 6.9)
    for free in (squeeze, floor):
        assert load_track(write_map(free)).centerline[:, 1].max() < 7.5


def test_the_start_chooses_between_two_loops_that_are_joined(write_map, ring):
    joined = np.hstack([ring, ring])
    joined[130:150, 220:340] = True
    for start, centre in (((3, 7), (7, 7)), ((25, 7), (21, 7))):
        track = load_track(write_map(joined), start=start)
        assert track.is_circuit
        assert np.hypot(*(track.centerline - centre).T) == pytest.approx(4, abs=0.4)


def test_the_start_chooses_between_two_circuits(write_map, ring):
    small = np.pad(ring[::2, ::2], ((0, 140), (0, 0)))
    path = write_map(np.hstack([ring, small]))
    assert load_track(path).length == pytest.approx(8 * np.pi, rel=0.03)
    chosen = load_track(path, start=(19.5, 3.5), direction="clockwise")
    assert chosen.length == pytest.approx(4 * np.pi, rel=0.03)
    assert chosen.centerline[0] == pytest.approx((19.5, 3.5), abs=0.1)
    assert chosen.direction == "clockwise"
    with pytest.raises(InputError, match="not on free space"):
        load_track(path, start=(7, 7))


@pytest.mark.parametrize("seed", range(6))
def test_generated_laps_are_found_again(tmp_path, seed):
    track = generate_track(seed, style="circuit", length=90)
    found = load_track(save_track(track, tmp_path), "find")
    assert np.percentile(KDTree(track.centerline).query(found.centerline)[0], 90) < 0.15
    assert found.length == pytest.approx(track.length, rel=0.08)  # it cuts sharp tips


@pytest.mark.parametrize("place", ["blocked ring", "room with a pillar", "room on a blank page"])
def test_no_loop_means_free_roam(write_map, ring, radius, place):
    ring[140:142, 140:236] = False  # leaves a gap of 0.2 m
    free = {
        "blocked ring": ring,
        "room with a pillar": (radius < 5) & (radius > 0.3),
        "room on a blank page": np.abs(radius - 5) > 0.04,
    }[place]
    with pytest.warns(Notice, match="no loop"):
        track = load_track(write_map(free))
    places, yaws = track.start_poses[:, :2], track.start_poses[:, 2]
    assert not track.is_circuit and track.length == 0 and len(places) > 100
    assert clearance(track, places) > 0.45 and np.hypot(*(places - 7).T).max() < 5
    assert track.grid.is_free(places + 2 * np.column_stack([np.cos(yaws), np.sin(yaws)])).all()


def test_free_roam_can_be_asked_for(write_map, ring):
    track = load_track(write_map(ring), free_roam=True, start=(11, 7, 1.5))
    assert not track.is_circuit and track.start_poses.tolist() == [[11, 7, 1.5]]


def test_a_map_with_no_room_for_a_car_says_so(write_map, ring):
    with pytest.raises(InputError, match="wide enough for a car"):
        load_track(write_map(ring, resolution=0.005))
    with pytest.raises(InputError, match="no free space"):
        load_track(write_map(ring & False))


def test_real_circuits_are_found_without_their_csv(circuit):
    table = circuit.with_name(circuit.stem.removesuffix("_map") + "_centerline.csv")
    given = np.loadtxt(table, delimiter=",")[:, :2]
    assert load_track(circuit, "find").length == pytest.approx(loop.steps(given).sum(), rel=0.03)


@pytest.mark.filterwarnings("ignore:.*no loop")
def test_every_slam_map_loads_and_every_lap_is_clear_of_the_walls(maps):
    laps = set()
    for path in (maps / "slam").rglob("*.yaml"):
        for track in (load_track(path), load_track(path, "find")):
            if track.is_circuit:
                laps.add(track.name)
                assert clearance(track, track.centerline) > 0.3, path
    assert laps >= {"columbia", "ETF1", "example", "IPZ20", "basement_fixed.map", "my_map"}
    assert "CornerHall" not in laps
