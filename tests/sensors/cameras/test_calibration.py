import cv2
import numpy as np
import pytest

from raycar_gym import InputError, Lens, Notice, load_lens
from raycar_gym.sensors.cameras.camera import CameraSettings

K = np.array([(520.0, 0, 335.5), (0, 500, 228.25), (0, 0, 1)])
TERMS = np.array([-0.28, 0.09, 2e-05, -0.003, 0.01])
ROS = """\
# caméra avant
image_width: 640
image_height: 480
camera_name: front
camera_matrix:
  rows: 3
  cols: 3
  data: [520., 0., 335.5, 0., 500., 228.25, 0., 0., 1.]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.28, 0.09, 2e-05, -0.003, 0.01]
projection_matrix:
  rows: 3
  cols: 4
  data: [470., 0., 340., 0., 0., 480., 228., 0., 0., 0., 1., 0.]
"""
ECHO = """\
height: 480
width: 640
distortion_model: "equidistant"
D: [0.03, -0.01, 0.002, 0.0]
K: [520.0, 0.0, 335.5, 0.0, 500.0, 228.25, 0.0, 0.0, 1.0]
binning_x: 0
roi: {x_offset: 0, y_offset: 0, height: 0, width: 0}
---
"""
OST = """\
# oST version 5.0 parameters

[image]

width
640

height
480

[narrow_stereo/left]

camera matrix
520.000000 0.000000 335.500000
0.000000 500.000000 228.250000
0.000000 0.000000 1.000000

distortion
-0.280000 0.090000 0.000020 -0.003000 0.010000

projection
470 0 340 0
0 480 228 0
0 0 1 0
"""


def camchain(camera="pinhole", own=(), distortion="radtan", terms=TERMS[:4], name="cam0"):
    return f"""\
{name}:
  T_cam_imu:
  - [1.0, 0.0, 0.0, 0.1]
  cam_overlaps: []
  camera_model: {camera}
  distortion_coeffs: {[*map(float, terms)]}
  distortion_model: {distortion}
  intrinsics: {[*own, 520.0, 500.0, 335.5, 228.25]}
  resolution: [640, 480]
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "camera.yaml"
        path.write_bytes(text.encode(encoding))
        return path

    return save


def opencv_file(path, **entries):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    storage.writeComment("flags: +fix_k4")
    for name, value in entries.items():
        storage.write(name, value)
    storage.release()
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_reads_ros_camera_info(saved, encoding):
    assert load_lens(saved(ROS.replace("\n", "\r\n"), encoding)) == Lens(K, TERMS)


@pytest.mark.parametrize(("typed", "pasted"), [("  ", "\t"), (": ", ":\xa0")])
def test_reads_pasted_white_space(saved, typed, pasted):
    assert load_lens(saved(ROS.replace(typed, pasted))) == Lens(K, TERMS)


def test_reads_an_echoed_topic(saved):
    expected = Lens(K, (0.03, -0.01, 0.002, 0), model="kannala_brandt")
    assert load_lens(saved(2 * ECHO)) == expected


def test_reads_the_header_and_tags_of_older_opencv(saved):
    text = "%YAML:1.0\n" + ROS.replace("matrix:", "matrix: !!opencv-matrix")
    assert load_lens(saved(text)) == Lens(K, TERMS)


@pytest.mark.parametrize("suffix", ["yml", "xml", "json"])
@pytest.mark.parametrize("fisheye", [0, 1, False, True], ids=repr)
def test_reads_what_opencv_writes(tmp_path, suffix, fisheye):
    model = "kannala_brandt" if fisheye else "brown_conrady"
    terms = TERMS[: 5 - fisheye]
    path = opencv_file(
        tmp_path / f"camera.{suffix}",
        image_width=640,
        image_height=480,
        fisheye_model=fisheye,
        camera_matrix=K,
        distortion_coefficients=terms[:, None],
    )
    assert load_lens(path) == Lens(K, terms, model=model)


@pytest.mark.parametrize(
    ("flag", "model"), [("true", "kannala_brandt"), ("false", "brown_conrady")]
)
def test_a_flag_may_be_a_word(saved, flag, model):
    text = ECHO.replace('distortion_model: "equidistant"', f"fisheye_model: {flag}")
    assert load_lens(saved(text)).model == model


@pytest.mark.parametrize(
    ("written", "terms", "model"),
    [
        (camchain(), TERMS[:4], "brown_conrady"),
        (camchain(distortion="none", terms=()), (), "brown_conrady"),
        (
            camchain(distortion="equidistant", terms=(0.1, 0, 0, 0)),
            (0.1, 0, 0, 0),
            "kannala_brandt",
        ),
        (camchain(distortion="fov", terms=[0.9]), [0.9], "fov"),
        (camchain("omni", [0.8]), [0.8, *TERMS[:4]], "unified"),
        (camchain("omni", [0.8], "none", ()), [0.8], "unified"),
        (camchain("eucm", [0.6, 1.1], "none", ()), [0.6, 1.1], "extended_unified"),
        (camchain("ds", [-0.2, 0.6], "none", (0, 0, 0, 0)), [-0.2, 0.6], "double_sphere"),
        (camchain(distortion="radial-tangential")[5:], TERMS[:4], "brown_conrady"),  # sensor.yaml
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_reads_each_of_kalibrs_models(saved, written, terms, model):
    assert load_lens(saved(written)) == Lens(K, terms, model=model)


@pytest.mark.parametrize("printed", ["", "D = [-0.28, 0.09]\nNone\n"])
def test_reads_ost_text(saved, printed):
    assert load_lens(saved(printed + OST)) == Lens(K, TERMS)


def test_four_coefficients_in_ost_text_are_a_fisheye_unless_told(saved):
    path = saved(OST.replace("-0.280000 ", ""))
    with pytest.warns(Notice, match="fisheye"):
        assert load_lens(path) == Lens(K, TERMS[1:], model="kannala_brandt")
    assert load_lens(path, model="brown_conrady") == Lens(K, TERMS[1:])


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        (camchain(), camchain(name="cam1"), "cam1"),
        (OST, OST.replace("left", "r"), "narrow_stereo/r"),
    ],
    ids=["kalibr", "ost"],
)
def test_one_of_several_cameras_is_chosen_by_name(saved, first, second, name):
    path = saved(first + second.replace("520.", "530.").replace("640", "660"))
    with pytest.warns(Notice, match=f"{name}; reading"):
        assert load_lens(path).K[0, 0] == 520
    chosen = load_lens(path, camera=name)
    assert (chosen.K[0, 0], chosen.size) == (530, (660, 480))
    with pytest.raises(InputError, match=f"Choose from.*{name}"):
        load_lens(path, camera="rear")


@pytest.mark.parametrize("zeros", [1, 4, 10])
def test_zeros_past_a_models_coefficients_are_dropped(saved, zeros):
    padded = ECHO.replace("0.002, 0.0", "0.002, 0.0" + zeros * ", 0")
    assert load_lens(saved(padded)) == Lens(K, (0.03, -0.01, 0.002, 0), model="kannala_brandt")


@pytest.mark.parametrize("cols", [4, 8])
def test_the_data_count_for_more_than_cols(saved, cols):
    with pytest.warns(Notice, match=f"1 x {cols}, but has 5"):
        assert load_lens(saved(ROS.replace("cols: 5", f"cols: {cols}"))) == Lens(K, TERMS)


def test_the_notice_of_a_fold_gives_its_angle(saved):
    # r - r^3 / 3 turns back at r = 1, which is 45 degrees.
    with pytest.warns(Notice, match=r"(44\.9|45\.0) degrees from the axis"):
        lens = load_lens(saved(camchain(terms=(-1 / 3, 0, 0, 0))))
    assert lens.field == pytest.approx(np.pi / 2, abs=0.002)
    with pytest.raises(InputError, match=f"field={lens.field} or less"):
        load_lens(saved(camchain(terms=(-1 / 3, 0, 0, 0))), field=2.0)


@pytest.mark.parametrize("seed", range(8))
def test_a_lens_that_folds_is_opencvs_all_over_its_field(saved, seed):
    rng = np.random.default_rng(seed)
    terms = rng.uniform((-0.5, 0.1, -0.02, -0.02, -0.5), (-0.4, 0.25, 0.02, 0.02, -0.3))
    with pytest.warns(Notice, match="folds"):
        lens = load_lens(saved(camchain(terms=terms)))
    off_axis, around = np.meshgrid(np.linspace(0, 0.9999, 200) * lens.field / 2, np.arange(63) / 10)
    sideways = np.sin(off_axis) * np.array([np.cos(around), np.sin(around)])
    rays = np.dstack([*sideways, np.cos(off_axis)]).reshape(-1, 3)
    pixels = cv2.projectPoints(rays, np.zeros(3), np.zeros(3), K, terms)[0].reshape(-1, 2)
    np.testing.assert_allclose(lens.project(rays), pixels, atol=1e-6)
    np.testing.assert_allclose(lens.unproject(pixels), rays, atol=1e-5)
    thrown_back = (np.tan(lens.field / 2 + 0.1), 0, 1)
    assert np.isnan(lens.project(thrown_back)).all() and not lens.sees(thrown_back)


def test_what_a_file_leaves_out_is_asked_for_and_not_guessed(tmp_path):
    path = opencv_file(tmp_path / "camera.xml", cameraMatrix=K, distCoeffs=TERMS[None, :4])
    with pytest.raises(InputError, match="size="):
        load_lens(path)
    with pytest.raises(InputError, match="either model"):
        load_lens(path, size=(640, 480))
    assert load_lens(path, size=(640, 480), model="brown_conrady") == Lens(K, TERMS[:4])


def test_camera_settings_take_a_file_at_any_resolution(saved):
    lens = CameraSettings(lens=str(saved(ROS)), size=(160, 120)).optics()
    assert lens.K.tolist() == [[130, 0, 83.5], [0, 125, 56.6875], [0, 0, 1]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("520, 500", "no named entries"),
        ("[" * 1000, "nested"),
        (ROS[:150], "cannot be parsed"),
        ("<opencv_storage><K>", "cannot be parsed"),
        ('{"K": [1, 2', "cannot be parsed"),
        (ROS.replace("camera_matrix", "matrix"), "camera_matrix of 9"),
        (ROS.replace("distortion_coefficients", "terms"), "no distortion_coefficients"),
        (ROS.replace("335.5", "335,5"), "9 numbers, and has 10"),
        (ROS.replace("520.", "fx"), "should be numbers"),
        (ROS.replace("520.", "0"), "positive fx"),
        (ROS.replace("0.09", "nan"), "finite"),
        (ROS.replace("plumb_bob", "plumbbob"), "Did you mean 'plumb_bob'"),
        (ROS.replace("plumb_bob", "equidistant"), "not 5"),
        (ROS.replace("-0.28", "-2.8"), "fold"),
        (ROS + "image_width: 320\n", "more than once"),
        (camchain("omni"), "intrinsics of omni are .xi"),
        (camchain("ds", [0.1, 0.6]), "must be none"),
        (camchain("omni", [1], "equidistant"), "radtan or none"),
        (camchain("eucm", [1.6, 1], "none", ()), "alpha must lie"),
        (camchain("pinhol"), "Did you mean 'pinhole'"),
        (camchain(distortion="none"), "none, yet"),
        (camchain() + camchain(terms=(0, 0, 0, 0)), "more than once"),
        (OST[: OST.index("-0.28")], "without numbers"),
        (OST.replace("0.090000", "0,09"), "should be numbers"),
        (ECHO.replace("binning_x: 0", "binning_x: 2"), "Binning"),
        (ECHO.replace("width: 0", "width: 100"), "regions of interest"),
    ],
    ids=lambda value: value[:20],
)
def test_a_malformed_file_names_itself_and_the_cause(saved, text, cause):
    with pytest.raises(InputError, match=rf"camera\.yaml.*{cause}"):
        load_lens(saved(text))
