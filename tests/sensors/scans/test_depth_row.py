import gymnasium as gym
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.opengl import swept
from raycar_gym.gl.rows import row_target
from raycar_gym.sensors.scans.depth_row import DepthRow, DepthRowSettings, pinhole_angles
from raycar_gym.support.errors import InputError
from raycar_gym.world import bodies
from raycar_gym.world.bodies import BODY, BOX, CAR, CONE, Scene, level_views
from raycar_gym.world.ground import Ground
from raycar_gym.world.loading import load_track

both_modes = pytest.mark.parametrize("mode", ["tall", "slice"])
CENTRE = level_views([(0, 0, 0)])


def depth_row(scene, pixels=129, fov=1.2, max_range=30.0, **settings):
    return DepthRow(scene, pixels, fov, max_range, DepthRowSettings(**settings))


def road_poses(track, count, seed=0):
    rng = np.random.default_rng(seed)
    places = rng.choice(track.centerline, count) + rng.uniform(-0.3, 0.3, (count, 2))
    return np.column_stack([places, rng.uniform(-np.pi, np.pi, count)])


def tilted(views, pitch=0.0, roll=0.0):
    views = views.copy()
    views["rotation"] = views["rotation"] @ Rotation.from_euler("YX", [pitch, roll]).as_matrix()
    return views


@both_modes
def test_agrees_with_sweep_on_real_circuits(circuit, mode):
    track = load_track(circuit)
    row, poses = depth_row(Scene.of(track), 128, 2.1, mode=mode), road_poses(track, 300)
    ranges = row.scan(level_views(poses))
    assert np.mean(abs(ranges - swept(track, poses, row.angles)) < 0.01) > 0.999


@both_modes
@pytest.mark.parametrize(("pixels", "fov"), [(1, 1.0), (2, 0.01), (129, 1.2), (4000, 3.1)])
def test_ranges_in_a_room_follow_the_formula(make_room, mode, pixels, fov):
    row = depth_row(Scene.of(make_room()), pixels, fov, mode=mode)
    to_front = 4 / np.cos(row.angles)
    to_side = np.where(row.angles > 0, 3, 7) / np.maximum(abs(np.sin(row.angles)), 1e-9)
    ranges = row.scan(level_views([(1, 2, 0)]))[0]
    np.testing.assert_allclose(ranges, np.minimum(to_front, to_side), atol=1e-3)
    assert (row.ids == bodies.WALL_ID).all()


@both_modes
def test_no_pixel_slips_between_two_segments(mode):
    track = load_track("random:3")
    row = depth_row(Scene.of(track), 1000, 2.1, 1000.0, mode=mode)
    row.scan(level_views(road_poses(track, 500)))
    assert (row.ids == bodies.WALL_ID).all()


@both_modes
def test_reads_max_range_where_nothing_is_and_zero_in_a_wall(make_room, mode):
    row = depth_row(Scene.of(make_room()), max_range=3.0, mode=mode)
    ranges = row.scan(level_views([(0, 0, 0), (900, 0, 0), (5.2, 0, 0)]))
    assert ranges.tolist() == [[3.0] * 129, [3.0] * 129, [0.0] * 129]
    assert row.ids[:, 0].tolist() == [bodies.NOTHING_ID, bodies.NOTHING_ID, bodies.WALL_ID]


@both_modes
def test_sees_bodies_but_not_its_own_car(make_room, make_body, mode):
    own = make_body(CAR, (0.5, 0, 0.1), (0.3, 0.15, 0.1))
    other = make_body(CAR, (3, 0, 0.1), (0.3, 0.15, 0.1), yaw=np.pi / 2)
    row = depth_row(Scene.of(make_room(), np.concatenate([own, other])), mode=mode)
    views = CENTRE.repeat(2)
    views["body"] = 0, -1
    assert row.scan(views)[:, 64] == pytest.approx([2.85, 0.2], abs=1e-5)
    assert row.ids[:, 64].tolist() == [bodies.FIRST_BODY_ID + 1, bodies.FIRST_BODY_ID]
    assert ((row.ids[0] > bodies.WALL_ID) == (abs(np.tan(row.angles)) < 0.3 / 2.85)).all()


@pytest.mark.parametrize(
    ("shape", "height", "tall", "sliced"), [(BOX, 0.05, 1.8, 5.0), (CONE, 0.4, 1.8, 1.85)]
)
def test_slice_sees_a_body_at_its_own_height(make_room, make_body, shape, height, tall, sliced):
    scene = Scene.of(make_room(), make_body(shape, (2, 0, height / 2), (0.2, 0.2, height / 2)))
    assert depth_row(scene, mode="tall").scan(CENTRE)[0, 64] == pytest.approx(tall, abs=1e-4)
    assert depth_row(scene, mode="slice").scan(CENTRE)[0, 64] == pytest.approx(sliced, abs=1e-4)


def test_slice_tilts_with_the_car_and_tall_does_not(make_room):
    scene = Scene.of(make_room())
    sliced, tall = depth_row(scene, mode="slice"), depth_row(scene, mode="tall")
    down, up, rolled = tilted(CENTRE, 0.1), tilted(CENTRE, -0.2), tilted(CENTRE, roll=0.3)
    assert sliced.scan(down)[0] == pytest.approx(0.1 / np.sin(0.1) / np.cos(sliced.angles), 1e-4)
    assert (sliced.ids == bodies.GROUND_ID).all()
    assert (sliced.scan(up) == 30).all()
    sliced.scan(rolled)
    assert sliced.ids[0, [0, 64, -1]].tolist() == [bodies.GROUND_ID, bodies.WALL_ID, 0]
    for views in (down, up, rolled):
        np.testing.assert_allclose(tall.scan(views), tall.scan(CENTRE), atol=1e-5)


def test_slice_stops_at_the_first_hill(make_room):
    rng = np.random.default_rng(0)
    ground = Ground(rng.uniform(0, 0.3, (17, 17)), np.ones((17, 17)), (-4, -4), 0.5)
    row = depth_row(Scene.of(make_room(ground)), 64, 2.0, 4.9, mode="slice")
    views = tilted(level_views([(0, 0, yaw) for yaw in range(6)], 0.35), 0.06, 0.04)
    ranges = row.scan(views)
    steps = np.arange(0, 4.9, 0.002)
    rays = bodies.yaw_rotation(row.angles)[:, :, 0] @ views["rotation"].mT
    marched = views["position"][:, None] + steps[:, None, None, None] * rays
    buried = marched[..., 2] <= ground.height_at(marched[..., :2])
    expected = np.where(buried.any(axis=0), steps[buried.argmax(axis=0)], 4.9)
    assert np.mean(abs(ranges - expected) < 0.003) > 0.99
    assert 0.5 < np.mean(row.ids == bodies.GROUND_ID) == np.mean(ranges < 4.9)


@both_modes
def test_a_row_is_the_same_in_any_batch_of_any_tracks(make_body, mode):
    tracks = [load_track(f"random:{seed}") for seed in range(3)]
    track_of = np.array([2, 0, 1, 0], np.int32)
    poses = np.vstack([road_poses(tracks[track], 1, seed) for seed, track in enumerate(track_of)])
    cones = np.stack([make_body(CONE, (x + 0.4, y, 0.2), 0.2) for x, y, _ in poses])
    views = level_views(poses)
    views["world"] = range(4)
    batch = depth_row(Scene(tracks, track_of, cones, np.zeros(4, np.uint32)), mode=mode)
    together = batch.scan(np.tile(views, 1100))  # more rows than one target holds
    for world, track in enumerate(track_of):
        alone = depth_row(Scene.of(tracks[track], cones[world]), mode=mode)
        assert (together[world::4] == alone.scan(level_views(poses[[world]]))).all()
        assert (batch.ids[world::4] == alone.ids).all()


@pytest.mark.parametrize("pixels", [1, 3, 130, 1023])
def test_a_folded_row_is_the_row_that_other_drivers_draw_flat(monkeypatch, make_body, pixels):
    track = load_track("random:0")
    places = track.centerline[::10]
    scene = Scene.of(track, np.concatenate([make_body(CONE, (x, y, 0.2), 0.1) for x, y in places]))
    poses = np.random.default_rng(0).uniform(-np.pi, np.pi, (1100, 3))  # more than one draw holds
    poses[:, :2] = poses[:, :2] / 4 + np.resize(places, (len(poses), 2))
    folded = DepthRow(scene, pixels, 2.7, 30.0)
    monkeypatch.setattr(row_target, "LLVMPIPE_THICKNESS", 1)
    flat = DepthRow(scene, pixels, 2.7, 30.0)
    np.testing.assert_array_equal(folded.scan(level_views(poses)), flat.scan(level_views(poses)))
    np.testing.assert_array_equal(folded.ids, flat.ids)
    assert len(np.unique(flat.ids)) > 3


def test_stride_keeps_every_nth_pixel(make_room):
    scene, views = Scene.of(make_room()), level_views([(1, 2, 0.7)])
    full, sparse = depth_row(scene), depth_row(scene, stride=5)
    np.testing.assert_array_equal(sparse.angles, full.angles[::5])
    np.testing.assert_allclose(sparse.scan(views), full.scan(views)[:, ::5], atol=1e-5)


def test_eight_bits_round_to_255_steps(make_room):
    scene, views = Scene.of(make_room()), level_views([(1, 2, 0.7)])
    steps = depth_row(scene, bits=8).scan(views) * 255 / 30
    np.testing.assert_allclose(steps, np.round(depth_row(scene).scan(views) * 255 / 30), atol=1e-4)


@both_modes
def test_a_pixel_gives_its_bearing_id_and_world_point(make_room, mode):
    options = {"beams": 1000, "fov": 2 * np.arctan(1 / 1.81), "depth": {"mode": mode}}
    env = gym.make("RayCarDepth-v0", track=make_room(), mount={"x": 0.2}, **options).unwrapped
    assert np.degrees(env.scan_angles[772]) == pytest.approx(16.8, abs=0.05)  # 0.545 to the left
    env.reset(seed=0, options={"pose": (1, 2, 0.7)})
    np.testing.assert_allclose(abs(env.scan_points()[:, :2]).max(axis=-1), 5, atol=1e-4)
    assert (env.scan_ids() == bodies.WALL_ID).all()


@pytest.mark.parametrize(
    ("pixels", "fov", "cause"), [(0, 1, "pixels"), (10**9, 1, "pixels"), (8, 4.7, "fov")]
)
def test_refuses_an_impossible_row(pixels, fov, cause):
    with pytest.raises(InputError, match=cause):
        pinhole_angles(pixels, fov)


def test_bad_views_are_refused_and_leave_it_usable(make_room):
    row, elsewhere = depth_row(Scene.of(make_room())), CENTRE.copy()
    elsewhere["world"] = 1
    for views in (elsewhere, level_views([(np.nan, 0, 0)]), np.zeros((1, 3)), np.zeros(1, BODY)):
        with pytest.raises(InputError, match=r"(?i)view"):
            row.scan(views)
    assert row.scan(CENTRE[:0]).shape == (0, 129)
    assert row.scan(CENTRE)[0, 64] == pytest.approx(5)
    row.close()
    with pytest.raises(InputError, match="closed"):
        row.scan(CENTRE)
