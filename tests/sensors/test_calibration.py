import cv2
import numpy as np
import pytest

from raycar_gym import InputError, Lens, load_lens
from raycar_gym.sensors.camera import CameraSettings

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
@pytest.mark.parametrize(("fisheye", "model"), [(0, "brown_conrady"), (1, "kannala_brandt")])
def test_reads_what_opencv_writes(tmp_path, suffix, fisheye, model):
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
        (ROS.replace("335.5", "335,5"), "as many data"),
        (ROS.replace("520.", "fx"), "should be numbers"),
        (ROS.replace("520.", "0"), "positive fx"),
        (ROS.replace("0.09", "nan"), "finite"),
        (ROS.replace("plumb_bob", "plumbbob"), "Did you mean 'plumb_bob'"),
        (ROS.replace("plumb_bob", "equidistant"), "not 5"),
        (ROS.replace("-0.28", "-2.8"), "fold"),
        (ROS + "image_width: 320\n", "more than once"),
        (ECHO.replace("binning_x: 0", "binning_x: 2"), "Binning"),
        (ECHO.replace("width: 0", "width: 100"), "regions of interest"),
    ],
    ids=lambda value: value[:20],
)
def test_a_malformed_file_names_itself_and_the_cause(saved, text, cause):
    with pytest.raises(InputError, match=rf"camera\.yaml.*{cause}"):
        load_lens(saved(text))
