import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raycar_gym import InputError, Lens

K = np.array([(520.0, 0, 335.5), (0, 500, 228.25), (0, 0, 1)])
TERMS = np.array([-280, 90, 2, -3, 10, 50, -20, 8, 2, -1, 1.5, 0.7, 20, -30]) / 1000
FISHEYE_K, FISHEYE = np.array([(190.0, 0, 330), (0, 185, 235), (0, 0, 1)]), (0.03, -0.01, 0.002, 0)
POINTS = np.random.default_rng(0).uniform((-1.5, -1.2, 1.5), (1.5, 1.2, 6), (500, 3))
STILL = np.zeros(3), np.zeros(3)


@pytest.mark.parametrize("count", [0, 4, 5, 8, 12, 14])
def test_brown_conrady_projects_as_opencv_does(count):
    expected = cv2.projectPoints(POINTS, *STILL, K, TERMS[:count] if count else None)[0]
    np.testing.assert_allclose(
        Lens(K, TERMS[:count]).project(POINTS), expected.reshape(-1, 2), atol=1e-6
    )


@pytest.mark.parametrize("skew", [0.0, 4.0])
def test_fisheye_projects_as_opencv_does(skew):
    points = np.vstack([POINTS * (1, 1, 0.1), (0, 0, 1)])
    expected = cv2.fisheye.projectPoints(
        points[None], *STILL, FISHEYE_K, np.array(FISHEYE), alpha=skew / FISHEYE_K[0, 0]
    )[0]
    skewed = FISHEYE_K + np.array([(0, skew, 0), (0, 0, 0), (0, 0, 0)])
    lens = Lens(skewed, FISHEYE, model="kannala_brandt")
    np.testing.assert_allclose(lens.project(points), expected.reshape(-1, 2), atol=1e-6)


def test_skew_follows_the_formula():
    lens = Lens([(500, 30, 320), (0, 400, 240), (0, 0, 1)], (0.1, 0, 0, 0))
    x, y = 1.025 * np.array([0.3, -0.4])  # r squared is 0.25
    assert lens.project((0.6, -0.8, 2)) == pytest.approx([500 * x + 30 * y + 320, 400 * y + 240])


def test_only_a_fisheye_projects_what_is_behind_it():
    behind = (1, 0, -1)
    assert np.isnan(Lens(K).project(behind)).all()
    assert Lens(FISHEYE_K, model="kannala_brandt").project(behind) == pytest.approx(
        [330 + 190 * 0.75 * np.pi, 235]
    )


@given(st.integers(0, 2**32 - 1), st.booleans())
def test_unproject_undoes_project_up_to_the_corners(seed, fisheye):
    rng = np.random.default_rng(seed)
    if fisheye:
        lens = Lens(FISHEYE_K, FISHEYE * rng.uniform(0.5, 1, 4), model="kannala_brandt")
    else:
        skewed = K + np.triu(rng.uniform(-9, 9, (3, 3)), 1)
        lens = Lens(skewed, TERMS * rng.uniform(0.7, 1, 14))
    pixels = np.vstack([rng.uniform(0, (639, 479), (50, 2)), (0, 0), (639, 479), (0, 479)])
    rays = lens.unproject(pixels)
    np.testing.assert_allclose(np.linalg.norm(rays, axis=1), 1)
    np.testing.assert_allclose(lens.project(3 * rays), pixels, atol=1e-6)


def field_of_view(x, y, z, w):
    return np.hypot(x, y) * w / np.arctan2(2 * np.tan(w / 2) * np.hypot(x, y), z)


def extended_unified(x, y, z, alpha, beta):
    return alpha * np.sqrt(beta * (x * x + y * y) + z * z) + (1 - alpha) * z


def double_sphere(x, y, z, xi, alpha):
    shifted = xi * np.sqrt(x * x + y * y + z * z) + z
    return alpha * np.sqrt(x * x + y * y + shifted**2) + (1 - alpha) * shifted


@pytest.mark.parametrize(
    ("divisor", "model", "terms"),
    [
        (field_of_view, "fov", [0.93]),
        (extended_unified, "extended_unified", [0.63, 1.04]),
        (extended_unified, "extended_unified", [0.3, 0.8]),
        (double_sphere, "double_sphere", [-0.18, 0.59]),
        (double_sphere, "double_sphere", [0.5, 0.4]),
    ],
)
def test_kalibrs_models_follow_their_papers_to_behind_the_lens(divisor, model, terms):
    points = np.vstack([POINTS * (1, 1, 0.1), (1, 0.2, -0.2)])
    expected = points[:, :2] / divisor(*points.T, *terms)[:, None] * (190, 185) + (330, 235)
    lens = Lens(FISHEYE_K, terms, model=model)
    np.testing.assert_allclose(lens.project(points), expected, atol=1e-6)
    rays = points / np.linalg.norm(points, axis=1, keepdims=True)
    np.testing.assert_allclose(lens.unproject(expected), rays, atol=1e-8)


@pytest.mark.parametrize("xi", [0, 0.8, 1.7])
def test_the_unified_model_is_opencvs_pinhole_behind_a_sphere(xi):
    rays = POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True)
    expected = cv2.projectPoints(rays, np.zeros(3), np.array([0.0, 0, xi]), K, TERMS[:4])[0]
    lens = Lens(K, (xi, *TERMS[:4]), model="unified")
    np.testing.assert_allclose(lens.project(POINTS), expected.reshape(-1, 2), atol=1e-6)
    np.testing.assert_allclose(lens.unproject(expected.reshape(-1, 2)), rays, atol=1e-8)


def test_resizing_keeps_the_edges_of_the_picture():
    lens = Lens(K, TERMS)
    corners = lens.unproject([(-0.5, -0.5), (639.5, 479.5)])
    resized = lens.resized((96, 64)).project(corners)
    np.testing.assert_allclose(resized, [(-0.5, -0.5), (95.5, 63.5)], atol=1e-6)


def test_a_point_that_the_polynomial_throws_back_is_not_seen():
    lens, points = Lens(K, (-0.1, 0, 0, 0)), [(0.2, 0, 1), (3.1, 0, 1), (1, 0, 1), (0, 0, -1)]
    assert 0 < lens.project(points)[1, 0] < 640
    assert lens.sees(points).tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("distortion", "model"),
    [
        ((-0.6, 0, 0, 0), "brown_conrady"),
        ((-1.2, 0.55, 0, 0), "brown_conrady"),  # folds, and then rises again
        ((0, 0, 0.5, 0), "brown_conrady"),
        ((0, 0, 0, 0, 0, 3, 0, 0), "brown_conrady"),
        ((-0.5, 0, 0, 0), "kannala_brandt"),
    ],
)
def test_coefficients_that_fold_the_picture_are_refused(distortion, model):
    with pytest.raises(InputError, match="fold the picture"):
        Lens(K, distortion, model=model)


def test_a_field_that_ends_before_the_fold_is_accepted():
    rays = Lens(K, (-0.6, 0, 0, 0), field=1.0).pixel_rays()
    assert np.isnan(rays[0, 0]).all()
    assert np.arccos(np.nanmin(rays[..., 2])) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"K": K.T}, "camera matrix"),
        ({"K": -K}, "camera matrix"),
        ({"K": "K"}, "numbers"),
        ({"distortion": (0, 0, 0)}, "not 3"),
        ({"distortion": (np.nan, 0, 0, 0)}, "finite"),
        ({"distortion": np.zeros(5), "model": "kannala_brandt"}, "not 5"),
        ({"size": (640, 0)}, "size"),
        ({"size": (640.5, 480)}, "size"),
        ({"model": "brown"}, "brown_conrady"),
        ({"field": 190}, "radians"),
    ],
)
def test_bad_numbers_name_their_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Lens(**{"K": K} | arguments)
