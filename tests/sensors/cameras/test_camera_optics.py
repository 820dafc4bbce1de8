"""Rendered frames against OpenCV. Cameras hang high above the track, so markers stand on sky."""

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from raycar_gym import Lens
from raycar_gym.sensors.cameras.camera import Camera, CameraSettings
from raycar_gym.sensors.cameras.scan_overlay import overlay_points
from raycar_gym.world.bodies import BODY, BOX, FIRST_BODY_ID, NOTHING_ID, Scene, level_views

SIZE = 400, 300
K = np.array([(300.0, 0, 215.3), (0, 290, 138.6), (0, 0, 1)])
WIDE_K = np.array([(165.0, 0, 205.3), (0, 170, 143.6), (0, 0, 1)])
ALL_TERMS = np.array([-280, 90, 4, -6, 10, 50, -20, 8, 4, -2, 3, 1, 30, -40]) / 1000
LENSES = {
    "pinhole": Lens(K, (), SIZE),
    "barrel": Lens(K, (-0.38, 0.13, 0.002, -0.003, 0), SIZE),
    "pincushion": Lens(K, (0.45, 0.2, 0, 0), SIZE),
    "all terms": Lens(K, ALL_TERMS, SIZE),
    "fisheye": Lens(WIDE_K, (0.05, -0.01, 0.003, 0), SIZE, "kannala_brandt"),
}
ALOFT = level_views([(0, 0, 0)], 50)


def to_world(optical):
    return optical[..., [2, 0, 1]] * (1, -1, -1)


def boxes(centres, half_size, rotation=None):
    """Bodies at these points of the optical frame."""
    bodies = np.zeros(len(centres), BODY)
    bodies["shape"], bodies["half_size"] = BOX, half_size
    bodies["position"] = to_world(centres) + ALOFT["position"]
    bodies["rotation"] = np.eye(3) if rotation is None else rotation
    return bodies


def camera_for(scene, lens):
    settings = CameraSettings(
        lens=lens, position=(0, 0, 0), channels=("rgb", "ids"), antialias=True
    )
    return Camera(scene, settings)


def opencv_pixels(lens, points):
    project = cv2.fisheye.projectPoints if lens.model == "kannala_brandt" else cv2.projectPoints
    terms = lens.distortion if len(lens.distortion) else None
    return project(points[None], np.zeros(3), np.zeros(3), lens.K, terms)[0].reshape(-1, 2)


def marker_errors(room, lens, oracle):
    """Pixels between the oracle's place for each marker and where it shows in colour and in ids."""
    aims = np.stack(np.meshgrid(*(np.linspace(9, side - 10, 6) for side in lens.size)), axis=-1)
    points = 4 * lens.unproject(aims.reshape(-1, 2))
    # Square to the pixels, a marker's own edges would round its centre by up to half of one.
    tumbled = Rotation.from_rotvec(np.random.default_rng(0).normal(size=(len(points), 3)))
    scene = Scene.of(room, boxes(points, 9 / lens.K[0, 0], tumbled.as_matrix()))
    camera = camera_for(scene, lens)
    marked = camera.render(ALOFT)
    scene.bodies["shape"] = 0
    change = abs(marked["rgb"][0].astype(int) - camera.render(ALOFT)["rgb"][0])[..., 2]
    pixels = np.stack(np.meshgrid(*map(np.arange, lens.size)), axis=-1)
    errors = []
    for k, expected in enumerate(oracle(lens, points)):
        near = (abs(pixels - expected) < 12).all(axis=-1)
        in_colour = np.average(pixels[near], axis=0, weights=change[near].clip(max=90))
        in_ids = pixels[marked["ids"][0, ..., 0] == FIRST_BODY_ID + k].mean(axis=0)
        errors.append(np.linalg.norm([in_colour - expected, in_ids - expected], axis=1))
    return np.array(errors)


@pytest.mark.parametrize("name", LENSES)
def test_markers_land_where_opencv_puts_them(make_room, name):
    errors = marker_errors(make_room(), LENSES[name], opencv_pixels)
    assert errors.max() < 0.5
    assert errors.mean() < 0.2


def test_skewed_markers_follow_the_formula(make_room):
    def formula(lens, points):
        x, y = (points[:, :2] / points[:, 2:]).T
        return np.column_stack([300 * x + 40 * y + 215.3, 290 * y + 138.6])

    skewed = Lens([(300, 40, 215.3), (0, 290, 138.6), (0, 0, 1)], (), SIZE)
    assert marker_errors(make_room(), skewed, formula).max() < 0.5


def test_a_fisheye_draws_markers_behind_itself(make_room):
    def formula(lens, points):
        sideways = np.linalg.norm(points[:, :2], axis=1, keepdims=True)
        return 110 * np.arctan2(sideways, points[:, 2:]) * points[:, :2] / sideways + (200, 150)

    lens = Lens([(110, 0, 200), (0, 110, 150), (0, 0, 1)], (), SIZE, "kannala_brandt")
    assert lens.unproject((9, 9))[2] < -0.5
    assert marker_errors(make_room(), lens, formula).max() < 0.5


@pytest.mark.parametrize("field", [None, 3.5])
@pytest.mark.parametrize("name", [*LENSES, "full circle"])
def test_every_pixel_in_the_field_is_filled_and_no_other(make_room, name, field):
    full_circle = Lens([(45, 0, 200), (0, 45, 150), (0, 0, 1)], (), SIZE, "kannala_brandt")
    lens = LENSES.get(name, full_circle)
    lens = Lens(lens.K, lens.distortion, SIZE, lens.model, field).resized((100, 75))
    six_walls = boxes(2 * np.vstack([np.eye(3), -np.eye(3)]), 1.5)
    pictures = camera_for(Scene.of(make_room(), six_walls), lens).render(ALOFT)
    in_field = np.ones((75, 100), bool)
    if name == "full circle":
        rows, columns = np.indices((75, 100))
        in_field = np.hypot(columns - 49.625, rows - 37.125) < 11.25 * (field or 2 * np.pi) / 2
    assert ((pictures["ids"][0, ..., 0] != NOTHING_ID) == in_field).all()
    assert (pictures["rgb"][0].any(axis=-1) == in_field).all()


def test_opencv_calibrates_from_rendered_checkerboards(make_room):
    lens, square = Lens(K, (-0.25, 0.08, 0, 0, 0), SIZE).resized((640, 480)), 0.1
    cells = np.array([(x - 3.5, y - 2.5, 0) for x in range(8) for y in range(6) if (x + y) % 2])
    corners = np.array([(x, y, 0) for y in range(5) for x in range(7)], np.float32) * square
    scene = Scene.of(make_room(), np.zeros(len(cells), BODY))
    camera, rng, found = camera_for(scene, lens), np.random.default_rng(1), []
    for _ in range(10):
        tilt = Rotation.from_rotvec(rng.uniform(-0.6, 0.6, 3))
        centres = tilt.apply(square * cells) + rng.uniform((-0.4, -0.2, 1.3), (0.3, 0.25, 1.6))
        axes = to_world(tilt.apply([(1, 0, 0), (0, 1, 0), (0, 0, 1)])).T
        scene.bodies[0] = boxes(centres, (square / 2, square / 2, 1e-4), axes)
        blue = camera.render(ALOFT)["rgb"][0, ..., 2]
        complete, pixels = cv2.findChessboardCornersSB(blue, (7, 5), cv2.CALIB_CB_ACCURACY)
        found += [pixels] * complete
    assert len(found) >= 8
    error, fitted, terms = cv2.calibrateCamera(
        [corners] * len(found), found, lens.size, None, None
    )[:3]
    assert error < 0.3
    np.testing.assert_allclose(np.diag(fitted), np.diag(lens.K), rtol=0.01)
    assert terms.ravel()[0] == pytest.approx(-0.25, abs=0.03)


def test_overlay_puts_dots_where_opencv_does_and_colours_them_by_range():
    lens, blank = LENSES["barrel"], np.zeros((300, 400, 3), np.uint8)
    points = np.array([(-0.5, -0.3, 0.6), (5, 4, 9), (0, 0, -1), (9, 0, 1)])
    marked = overlay_points(blank, lens, points, radius=3)
    count, _, _, centres = cv2.connectedComponentsWithStats(marked.max(axis=-1))
    assert count == 3
    np.testing.assert_allclose(centres[1:], opencv_pixels(lens, points[:2]), atol=0.3)
    assert [marked[y, x].argmax() for x, y in centres[1:].astype(int)] == [0, 2]
    assert not blank.any()
