import numpy as np
import pytest

from raycar_gym.viewer.scene_views import ChaseView, OnboardView, ScanRays
from raycar_gym.world.bodies import BODY, CAR, Scene, yaw_rotation
from raycar_gym.world.track import Track

SIZE = 640, 360


@pytest.fixture(scope="module")
def circle_track():
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    circle = 30 * np.column_stack([np.sin(angles), 1 - np.cos(angles)])
    return Track("arena", circle, np.full((200, 2), 2.5))


@pytest.fixture
def scene(circle_track):
    car = np.zeros(1, BODY)
    car["shape"], car["half_size"], car["wheel_radius"] = CAR, (0.29, 0.155, 0.06), 0.05
    scene = Scene.of(circle_track, car)
    place(scene, 0, 0)
    return scene


def place(scene, x, yaw):
    scene.bodies["position"], scene.bodies["rotation"] = (x, 0, 0.1), yaw_rotation(yaw)


def column_of(picture, colour):
    """The mean column, from -1 to 1, of what is close to a colour."""
    columns = np.nonzero(abs(picture - np.array(colour)).max(axis=-1) < 40)[1]
    assert len(columns)
    return 2 * (columns.mean() + 0.5) / picture.shape[1] - 1


@pytest.mark.parametrize("kind", [ChaseView, OnboardView])
def test_shows_the_car_ahead_and_the_scan_on_the_right_sides(scene, kind):
    ends = np.array([(2, -1, 0.15), (2, 0, 0.15), (2, 1, 0.15)])
    scan = ScanRays(np.array([0, 0, 0.15]), ends, np.array([True, False, False]), chosen=2)
    picture = kind(scene, SIZE).render(scan=scan)
    assert picture.shape == (360, 640, 3)
    assert column_of(picture[220:], (15, 105, 245)) == pytest.approx(0, abs=0.03)
    assert column_of(picture, (255, 220, 25)) > 0.25
    assert column_of(picture, (255, 64, 190)) < -0.1


def test_a_scan_with_no_hits_can_be_drawn(scene):
    view = ChaseView(scene, SIZE)
    scan = ScanRays(np.zeros(3), np.array([(30.0, 0, 0)]), np.array([False]))
    np.testing.assert_array_equal(view.render(scan=scan), view.render())


@pytest.mark.parametrize("climb", [-0.4, 0.4])
def test_the_chase_keeps_the_whole_car_in_sight_on_a_slope(scene, climb):
    view = ChaseView(scene, SIZE)
    for x in np.arange(0, 3, 0.3):
        scene.bodies["position"] = x, 0, 2 + climb * x
        picture = view.render()
    rows = np.nonzero(abs(picture - np.array((15, 105, 245))).max(axis=-1) < 40)[0]
    assert rows.min() > 200 and rows.max() < 340


def test_the_chase_swings_after_a_turn_but_cuts_after_a_jump(scene):
    def gap_to_a_fresh_view():
        return abs(view.render().astype(int) - ChaseView(scene, SIZE).render()).mean()

    view = ChaseView(scene, SIZE)
    view.render()
    gaps = []
    for x in (0.1, 1, 2, 5, 8):
        place(scene, x, 0.5)
        gaps.append(gap_to_a_fresh_view())
    assert gaps[0] > 5 * gaps[-1]
    assert gaps[0] > gaps[2] > gaps[-1]
    place(scene, 0, -2)
    assert gap_to_a_fresh_view() == 0
