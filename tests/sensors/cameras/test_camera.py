import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from raycar_gym import InputError, Lens
from raycar_gym.gl.context import context
from raycar_gym.gl.pictures import triangle_buffers
from raycar_gym.sensors.cameras.camera import Camera, CameraSettings
from raycar_gym.sensors.scans.depth_row import DepthRow, DepthRowSettings
from raycar_gym.world import bodies
from raycar_gym.world.bodies import BOX, CAR, CONE, Scene, level_views
from raycar_gym.world.ground import Ground
from raycar_gym.world.loading import load_track

EVERYTHING = "rgb", "depth", "ids"
CENTRE = level_views([(0, 0, 0)], 0.2)
BARREL = Lens([(70, 0, 47), (0, 70, 33), (0, 0, 1)], (-0.3, 0.1, 0, 0), (96, 64))


def camera(scene, **settings):
    return Camera(
        scene, CameraSettings(**{"position": (0, 0, 0), "channels": EVERYTHING} | settings)
    )


def first(pictures):
    return (pictures[channel][0].squeeze() for channel in EVERYTHING)


def from_above(scene, x=0.0, y=0.0, height=2.0, **settings):
    """Ahead is up in the picture."""
    visible_objects = camera(scene, pitch=np.pi / 2, fov=1.0, **settings)
    return first(visible_objects.render(level_views([(x, y, 0)], height)))


def test_depth_is_metres_to_a_wall_and_a_floor_as_the_formula_gives(make_room):
    scene, optics = Scene.of(make_room()), {"size": (101, 61), "fov": 2 * np.arctan(50.5 / 100)}
    down, right = (np.indices((61, 101)) - np.reshape((30, 50), (2, 1, 1))) / 100
    _, z, ids = first(camera(scene, depth="z", **optics).render(level_views([(1, 0, 0)], 0.21)))
    _, ranges, _ = first(camera(scene, **optics).render(level_views([(1, 0, 0)], 0.21)))
    floor, sky = 4 * down > 0.21, 4 * down < 0.21 - 0.5
    assert (ids == np.select([floor, sky], [bodies.GROUND_ID, 0], bodies.WALL_ID)).all()
    expected = np.select([floor, sky], [0.21 / down.clip(1e-9), 30], 4)
    np.testing.assert_allclose(z, expected, atol=1e-3)
    slant = np.where(sky, 1, np.sqrt(1 + down**2 + right**2))
    np.testing.assert_allclose(ranges, expected * slant, atol=1e-3)


@pytest.mark.parametrize("hilly", [False, True])
def test_the_middle_row_is_the_slice_depth_row(make_room, make_body, hilly):
    rng = np.random.default_rng(0)
    ground = Ground(rng.uniform(0, 0.2, (15, 15)), np.ones((15, 15)), (-7, -7), 1.0)
    things = make_body(BOX, (2, 1, 0.3), 0.3, 0.4), make_body(CONE, (-1, -2, 0.4), 0.4)
    scene = Scene.of(make_room(ground if hilly else None), np.concatenate(things))
    views = level_views(rng.uniform((-1, -1, -4), (1, 1, 4), (30, 3)), 0.25)
    views["rotation"] @= Rotation.from_rotvec(rng.normal(0, 0.04, (30, 3))).as_matrix()
    pictures = camera(scene, size=(128, 33), fov=2.1, channels=("depth", "ids")).render(views)
    row = DepthRow(scene, 128, 2.1, 30.0, DepthRowSettings(mode="slice"))
    assert np.mean(abs(pictures["depth"][:, 16, ::-1, 0] - row.scan(views)) < 0.002) > 0.995
    assert np.mean(pictures["ids"][:, 16, ::-1, 0] == row.ids) > 0.995
    assert set(row.ids.ravel()) == set(range(5))


def test_a_lens_never_blends_depth_or_ids(make_room, make_body):
    hidden, near = make_body(BOX, (-2, 0, 0), 0.1), make_body(BOX, (1.1, 0, 0.2), 0.1)
    scene = Scene.of(make_room(), np.concatenate([hidden, near]))
    _, z, ids = first(camera(scene, lens=BARREL, depth="z", antialias=True).render(CENTRE))
    assert set(ids.ravel()) == {0, 1, 2, 4}
    np.testing.assert_allclose(z[ids == 4], 1, rtol=0.002)
    np.testing.assert_allclose(z[ids == bodies.WALL_ID], 5, rtol=0.01)


@pytest.mark.parametrize(
    "optics",
    [
        {"distortion": (-1 / 3, 0, 0, 0), "field": 1.569},  # which ends at its fold
        {"distortion": (-0.2, 0.7), "model": "double_sphere"},
        {"distortion": (1.7, -0.1, 0.1, 0, 0), "model": "unified"},
    ],
    ids=str,
)
def test_each_pixel_of_a_lenss_field_shows_its_ray_and_the_rest_nothing(make_room, optics):
    lens = Lens([(64, 0, 99.5), (0, 64, 49.5), (0, 0, 1)], size=(200, 100), **optics)
    colour, depth, ids = first(
        camera(Scene.of(make_room()), lens=lens, pitch=np.pi / 2).render(CENTRE)
    )
    downward = lens.pixel_rays()[..., 2]
    outside, floor = np.isnan(downward), downward > 0.4
    assert outside.any() and not colour[outside].any() and not ids[outside].any()
    np.testing.assert_allclose(depth[floor], 0.2 / downward[floor], rtol=0.03)


def test_the_mount_moves_and_turns_with_the_chassis(make_room, make_body):
    chassis = Rotation.from_euler("ZYX", (0.7, -0.1, 0.2))
    mount = Rotation.from_euler("ZYX", (0.5, -0.3, 0.9))
    views = level_views([(1, -1, 0)], 1.0)
    views["rotation"] = chassis.as_matrix()
    target = views["position"] + chassis.apply(
        mount.apply((2, 0.5, 0.3)) + np.array([0.3, 0.2, 0.1])
    )
    scene = Scene.of(make_room(), make_body(BOX, target, 0.06))
    mounted = camera(scene, position=(0.3, 0.2, 0.1), yaw=0.5, pitch=-0.3, roll=0.9, fov=np.pi / 2)
    assert mounted.to_optical(views, target[None])[0, 0] == pytest.approx([-0.5, -0.3, 2], abs=1e-5)
    _, _, ids = first(mounted.render(views))
    assert np.argwhere(ids == 3).mean(axis=0) == pytest.approx([47.5 - 7.2, 47.5 - 12], abs=0.5)


@pytest.mark.parametrize("antialias", [False, True])
@pytest.mark.parametrize("lens", [None, BARREL])
def test_a_picture_is_the_same_in_any_batch(make_body, lens, antialias):
    tracks = [load_track("random:0"), load_track("random:1")]
    track_of, looks = np.array([1, 0, 1], np.int32), np.array([0, 7, 8], np.uint32)
    cones = np.stack([make_body(CONE, (1, 0.1 * world, 0.2), 0.2) for world in range(3)])
    views = CENTRE.repeat(3)
    views["world"] = range(3)
    batch = camera(Scene(tracks, track_of, cones, looks), lens=lens, antialias=antialias)
    together = batch.render(np.tile(views, 12))  # more than are drawn before any is read
    for world in range(3):
        scene = Scene.of(tracks[track_of[world]], cones[world])
        scene.looks[:] = looks[world]
        for channel, alone in camera(scene, lens=lens, antialias=antialias).render(CENTRE).items():
            np.testing.assert_array_equal(together[channel][world::3], alone.repeat(12, axis=0))
            assert batch.space[channel].contains(alone[0])


def test_no_views_give_no_pictures(make_room):
    pictures = camera(Scene.of(make_room())).render(CENTRE[:0])
    assert [part.shape for part in pictures.values()] == [(0, 96, 96, c) for c in (3, 1, 1)]


def test_llvmpipes_shaders_draw_what_those_of_other_drivers_do(monkeypatch):
    track = load_track("random:0")
    scene, views = Scene.of(track), level_views([(*track.centerline[-5], yaw) for yaw in range(6)])
    scene.looks[:] = 3
    relayed = camera(scene).render(views)["rgb"]
    monkeypatch.setattr(triangle_buffers, "RELAYING", ())
    np.testing.assert_allclose(camera(scene).render(views)["rgb"], relayed, atol=1)


def test_a_look_changes_the_colours_and_nothing_else(make_room):
    scene = Scene.of(make_room())
    onboard = camera(scene)

    def with_look(seed):
        scene.looks[:] = seed
        return list(first(onboard.render(CENTRE)))

    standard, changed, again = with_look(0), with_look(2**32 - 1), with_look(0)
    assert abs(standard[0].astype(int) - changed[0]).mean() > 8
    np.testing.assert_array_equal(standard[0], again[0])
    np.testing.assert_array_equal(standard[1], changed[1])


def test_the_start_line_and_slippery_ground_show(make_room):
    circuit = load_track("random:1")
    on_line, _, _ = from_above(Scene.of(circuit), *circuit.centerline[0], height=0.4)
    past_line, _, _ = from_above(Scene.of(circuit), *circuit.centerline[10], height=0.4)
    assert 0.3 < np.mean(on_line > 150) < 0.7
    assert past_line.max() < 150

    friction = np.ones((21, 21))
    friction[:, 11:] = 0.4
    icy = make_room(Ground(np.zeros((21, 21)), friction, (-5, -5), 0.5))
    blue = next(from_above(Scene.of(icy)))[..., 2]
    assert blue[:30].min() > 180 > 130 > blue[45:].max()


def test_wheels_steer_spin_and_follow_their_suspension(make_room, make_body):
    car = make_body(CAR, (0, 0, 0.1), (0.3, 0.15, 0.05))
    car["wheel_centres"] = [(x, y, -0.02) for x in (0.5, -0.5) for y in (0.5, -0.5)]
    car["wheel_radius"] = 0.08
    scene = Scene.of(make_room(), car)

    def wheel(x, y):
        rgb, depth, ids = from_above(scene, x, y, 0.6)
        return rgb.astype(int), depth[48, 48], np.cov(np.argwhere(ids == 3).T)

    straight, depth, _ = wheel(0.5, 0.5)
    assert depth == pytest.approx(0.6 - 0.16, abs=2e-3)
    car["wheel_centres"][0, 0, 2] += 0.03
    assert wheel(0.5, 0.5)[1] == pytest.approx(depth - 0.03, abs=1e-3)
    car["wheel_centres"][0, 0, 2] -= 0.03

    car["wheel_spin"] = -np.pi / 2  # a quarter turn back brings the same outline, with the fleck
    turned = [abs(wheel(0.5, 0.5)[0] - straight).max()]
    car["wheel_spin"] = np.pi / 2
    assert max(*turned, abs(wheel(0.5, 0.5)[0] - straight).max()) > 30

    car["steering"] = 0.4
    for x, expected in ((0.5, 0.4), (-0.5, 0.0)):
        (ahead, mixed), (_, left) = wheel(x, -0.5)[2]
        assert np.arctan2(2 * mixed, ahead - left) / 2 == pytest.approx(expected, abs=0.02)


def test_a_camera_does_not_see_its_own_car(make_room, make_body):
    views = CENTRE.repeat(2)
    views["body"] = 0, -1
    ids = camera(Scene.of(make_room(), make_body(CAR, (1, 0, 0.2), 0.3))).render(views)["ids"]
    assert (ids == 3).any(axis=(1, 2, 3)).tolist() == [False, True]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"channels": ["colour"]}, "rgb"),
        ({"channels": []}, "channels"),
        ({"fov": 90}, "radians"),
        ({"fov": 1.0, "lens": BARREL}, "either"),
        ({"size": (0, 96)}, "size"),
        ({"size": (16000, 16000)}, "at most"),
        ({"lens": "no-such-camera.yaml"}, "no file"),
        ({"pich": 0.1}, "pitch"),
    ],
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        CameraSettings(**settings)


def test_z_depth_is_refused_for_a_lens_that_sees_behind_itself(make_room):
    lens = Lens([(20, 0, 48), (0, 20, 48), (0, 0, 1)], (), (96, 96), "kannala_brandt")
    with pytest.raises(InputError, match='depth="range"'):
        camera(Scene.of(make_room()), lens=lens, depth="z")


def test_a_lenss_picture_past_opengls_limit_is_refused_though_its_atlas_fits(
    make_room, monkeypatch
):
    with context() as gl:
        monkeypatch.setitem(gl.info, "GL_MAX_TEXTURE_SIZE", 8192)
    lens = Lens([(9000, 0, 4500), (0, 9000, 0.5), (0, 0, 1)], (0.01, 0, 0, 0), (9000, 2))
    with pytest.raises(InputError, match="8192 pixels a side"):
        camera(Scene.of(make_room()), lens=lens)


def test_an_interrupted_picture_leaves_the_next_as_it_should_be(make_room, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    eye, views = camera(Scene.of(make_room())), level_views([(0, 0, 0)])
    expected = eye.render(views)["rgb"]
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(eye._targets["colour"]._renderer._marks, "draw", interrupt)
        eye.render(views, marks=np.zeros((1, 3, 7)))
    assert np.array_equal(eye.render(views)["rgb"], expected)
