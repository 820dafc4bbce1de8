import math

import numpy as np
import pytest

from raycar_gym import InputError, load_track
from raycar_gym.sensors.cameras.camera import Camera, CameraSettings
from raycar_gym.sensors.visibility import Object, OrientedPoint, Point, objects
from raycar_gym.world import loop
from raycar_gym.world.bodies import BODY, BOX, CONE, FIRST_BODY_ID, Scene, level_views, yaw_rotation
from raycar_gym.world.ground import Ground
from raycar_gym.world.track import Track
from tests.sensors.visibility.brute_force import compare, ring_road

ORIGIN = 0, 0, 0
TARGET = Object((10, 0, 0))


def viewer(width=90, height=60, yaw=0.0, **sight):
    return OrientedPoint(ORIGIN, yaw=yaw, sight={"angles": np.radians([width, height]), **sight})


def screen(right, left, **options):
    """A tall, thin plate at x = 5 that spans these values of y."""
    return Object((5, (right + left) / 2, 0), size=(1e-3, left - right, 20), **options)


@pytest.fixture
def rays(monkeypatch):
    """The number of rays that each look at an object took."""
    counts, look = [], objects.look_at_body

    def counted(*arguments):
        outcome = look(*arguments)
        counts.append(outcome[1])
        return outcome

    monkeypatch.setattr(objects, "look_at_body", counted)
    return counts


@pytest.mark.parametrize("terrain", ["space", "walls", "hills"])
def test_agrees_with_brute_force_and_never_says_a_false_yes(terrain):
    ours, truth = compare(None if terrain == "space" else ring_road(terrain == "hills"), 200).T
    assert 0.2 < truth.mean() < 0.8
    assert not (ours & ~truth).any()
    assert (ours == truth).mean() >= 0.99


def test_a_partly_hidden_target_is_seen_though_its_centre_is_not():
    # The target's near face ends at y / x = 0.5 / 9.5, which is y = 0.263 on the screen.
    assert viewer().can_see(TARGET, [screen(-3, 0.24)])
    assert not viewer().can_see(Point(TARGET.position), [screen(-3, 0.24)])
    assert not viewer().can_see(TARGET, [screen(-3, 0.27)])


def test_two_objects_can_hide_what_neither_hides_alone():
    right, left = screen(-3, 0.01), screen(0, 3)
    assert viewer().can_see(TARGET, [right]) and viewer().can_see(TARGET, [left])
    assert not viewer().can_see(TARGET, [right, left])


def test_a_target_is_seen_over_a_low_wall():
    # From 1.5 m inside the ring's 0.5 m wall, over it, to a top at 0.3 m that is 3 m beyond it.
    track, target = ring_road(hilly=False), Object((9, 0, 0.15), size=(1, 1, 0.3))
    assert Point((5, 0, 0.62)).can_see(target, track=track)
    assert not Point((5, 0, 0.58)).can_see(target, track=track)
    assert Point((5, 0, 0.1)).can_see(target)
    assert Point((5, 0, 0.1)).can_see(target.replace(size=(1, 1, 3)), track=track)


def test_a_hill_hides_what_is_below_its_crest():
    height = np.tile([0.0, 0, 1, 0, 0], (5, 1))
    ridge = Ground(height, np.ones_like(height), (-2, -2), 1.0)
    track = Track("ridge", ring_road(False).centerline, np.full((60, 2), 1.5), ground=ridge)
    astride_the_crest = [(2, 0, 1.51), (2, 0, 1.49)]
    on_and_under = [(-0.5, 0, 0.5), (-0.5, 0, 0.49)]
    for points in astride_the_crest, on_and_under:
        assert Point((-2, 0.3, 0.5)).can_see(points, track=track).tolist() == [True, False]


def test_a_non_occluding_object_hides_nothing_but_can_be_seen():
    glass = screen(-3, 3, occluding=False)
    assert viewer().can_see(TARGET, [glass]) and viewer().can_see(glass, [glass])
    assert not viewer().can_see(TARGET, [glass.replace(occluding=True)])


def test_a_target_astride_each_edge_of_the_view_is_seen():
    half = math.degrees(math.atan(0.5 / 9.5))  # the target's, from the origin
    for side in (-1, 1):
        inside, outside = (side * math.radians(45 + half + more) for more in (-0.3, 0.05))
        assert viewer(yaw=inside).can_see(TARGET) and not viewer(yaw=outside).can_see(TARGET)
        assert not viewer(yaw=inside).can_see(Point(TARGET.position))
        tall = viewer(height=90)
        assert tall.replace(pitch=inside).can_see(TARGET)
        assert not tall.replace(pitch=outside).can_see(TARGET)
    assert viewer(distance=9.51).can_see(TARGET) and not viewer(distance=9.49).can_see(TARGET)


def test_only_the_part_of_a_target_within_the_view_counts():
    to_the_left = viewer(yaw=math.radians(45))
    assert to_the_left.can_see(TARGET, [screen(-3, 0)])
    assert not to_the_left.can_see(TARGET, [screen(-0.01, 3)])


def test_a_view_wider_than_a_half_turn_sees_behind():
    over_the_shoulder, behind = Object((-6, 8, 0)), Object((-10, 0, 0))
    assert viewer(270).can_see(over_the_shoulder) and not viewer(180).can_see(over_the_shoulder)
    assert not viewer(350).can_see(behind)
    # The blind wedge now hides the middle, and each side shows at its own end of the view.
    for side in (-1, 1):
        half_cover = Object((-5, 2 * side, 0), size=(0.1, 4, 4))
        assert viewer(357).can_see(behind, [half_cover])
        assert viewer(360).can_see(behind, [half_cover.replace(position=(-5, 1.9 * side, 0))])


def test_targets_overhead_and_around_the_eye():
    roof, lamp = Object((0.2, 0, 2), size=(3, 3, 0.1)), Object((0, 0, 1), size=(0.3, 0.3, 0.3))
    assert Point(ORIGIN).can_see(roof, [lamp]) and not viewer(360, 60).can_see(roof)
    assert viewer(20, 120, yaw=3).can_see(roof)
    room = Object((0.3, 0, 0), size=(4, 4, 4))
    assert viewer(yaw=3).can_see(room) and not viewer().can_see(TARGET, [room])


def test_an_object_looks_from_its_eye_and_does_not_hide_things_from_itself():
    robot, wall = Object(ORIGIN, yaw=math.pi / 2), screen(-1, 1)
    assert robot.replace(sight={"distance": 20}).can_see(TARGET, [robot, TARGET])
    assert not robot.can_see(TARGET, [wall])
    assert robot.replace(eye=(3, 0, 0)).can_see(TARGET, [wall])


def test_a_cone_hides_less_than_its_box():
    box, past_the_tip = Object((5, 0, 0)), (10, 0.6, 0.8)
    assert viewer().can_see(past_the_tip, [box.replace(shape="cone")])
    assert not viewer().can_see(past_the_tip, [box])


def test_density_count_and_distance_scaling_decide_whether_a_slit_is_found():
    # The slit spans 1.02 to 1.08 degrees, between the default rays at 0.9 and 1.1.
    right, left = 5 * np.tan(np.radians([1.02, 1.08]))
    slit = [screen(-3, right), screen(left, 3)]
    assert not viewer().can_see(TARGET, slit)
    assert viewer(ray_density=20).can_see(TARGET, slit)
    assert viewer(distance_scaling=True).can_see(TARGET, slit)
    assert viewer(ray_count=(1800, 60), ray_density=0.1).can_see(TARGET, slit)
    coarse = viewer(ray_count=(450, 1200), ray_density=20, distance_scaling=True)
    assert not coarse.can_see(TARGET, slit)


def test_a_ray_count_is_a_cameras_resolution():
    assert viewer(ray_count=(3, 3)).can_see(TARGET)
    assert not viewer(ray_count=(4, 3)).can_see(TARGET)


def test_only_rays_that_could_reach_the_target_are_cast_until_one_does(rays):
    covering = (5 * 2 * math.degrees(math.atan(0.5 / 9.5))) ** 2
    viewer().can_see(TARGET)
    viewer().can_see(TARGET, [screen(-3, 3)])
    viewer().can_see(TARGET, [screen(-0.1, 3)])
    viewer(yaw=2).can_see(TARGET)
    viewer(distance=5).can_see(TARGET)
    in_the_open, hidden, partly, aside, far = rays
    assert (in_the_open, aside, far) == (1, 0, 0)
    assert hidden == pytest.approx(covering, rel=0.1)
    assert 1 < partly < covering / 10


def test_many_points_at_once_keep_their_shape():
    points = np.random.default_rng(0).uniform((6, -2, -1), (9, 2, 1), (4, 50, 3))
    seen = viewer().can_see(points, [screen(0, 9)])
    assert np.array_equal(seen, points[..., 1] < 0)
    assert viewer().can_see((1, 0, 0)) is True


@pytest.mark.parametrize("name", ["warehouse", "highlands"])
def test_agrees_with_the_cameras_id_picture(name):
    track, rng, count = load_track(name), np.random.default_rng(1), 30
    line, ahead = track.centerline, loop.tangents(track.centerline)

    def height_at(points):
        return track.ground.height_at(points) if track.ground else np.zeros(len(points))

    bodies = np.zeros(count, BODY)
    places = line[:: len(line) // count][:count] + rng.uniform(-0.4, 0.4, (count, 2))
    bodies["shape"] = rng.choice([BOX, CONE], count)
    bodies["half_size"] = rng.uniform(0.08, 0.2, (count, 3))
    bodies["position"] = np.column_stack([places, height_at(places) + bodies["half_size"][:, 2]])
    bodies["rotation"] = yaw_rotation(rng.uniform(0, 6, count))
    objects = [Object.of_body(body) for body in bodies]
    settings = CameraSettings(
        size=(640, 400), fov=1.6, position=ORIGIN, channels="ids", max_range=60
    )
    camera, answers = Camera(Scene.of(track, bodies), settings), []
    for point in rng.choice(len(line), 40):
        if np.linalg.norm(places - line[point], axis=1).min() < 0.5:
            continue
        yaw = math.atan2(*ahead[point, ::-1])
        z = height_at(line[[point]])[0] + rng.uniform(0.1, 0.4)
        ids = camera.render(level_views(np.array([(*line[point], yaw)]), z))["ids"]
        eye = OrientedPoint(
            (*line[point], z), yaw=yaw, sight={"angles": (1.6, 1.0), "distance": 60}
        )
        pictured = np.isin(FIRST_BODY_ID + np.arange(count), ids)
        answers += zip(
            [eye.can_see(each, objects, track) for each in objects], pictured, strict=True
        )
    camera.close()
    ours, pictured = np.array(answers).T
    assert pictured.sum() > 40
    assert (ours == pictured).mean() >= 0.99
    assert (ours & pictured).sum() / (ours | pictured).sum() > 0.9


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Point((0, 0)), "position"),
        (lambda: Point((0, 0, math.nan)), "position"),
        (lambda: Point(ORIGIN, sight={"angles": (1, 1)}), "OrientedPoint"),
        (lambda: OrientedPoint(ORIGIN, sight={"angles": (90, 60)}), "radians"),
        (lambda: viewer(ray_densty=3), "Did you mean 'ray_density'"),
        (lambda: viewer(ray_count=(0, 4)), "ray_count"),
        (lambda: Object(ORIGIN, size=(1, 0, 1)), "size"),
        (lambda: viewer().can_see((1, 2)), r"\(\.\.\., 3\)"),
        (lambda: viewer().can_see("the car"), "numbers"),
        (lambda: viewer().can_see(TARGET, [Point(ORIGIN)]), "list of `Object`s"),
        (lambda: viewer().can_see(TARGET, TARGET), "list of `Object`s"),
        (lambda: viewer().can_see(TARGET, track="meadow"), "load_track"),
        (lambda: viewer(ray_density=1000).can_see(TARGET, [screen(-3, 3)]), "20,000,000 rays"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
