import array
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from raycar_gym import InputError, grid_from_ros, load_map, make_caster

STORE = get_typestore(Stores.ROS2_HUMBLE)


def message(cells, orientation=(0, 0, 0, 1), position=(0, 0), resolution=0.05):
    """An OccupancyGrid that has been through rosbags' serialiser."""

    def make(name, *fields):
        return STORE.types[name.replace("/", "/msg/")](*fields)

    cells, time = np.array(cells, np.int8), make("builtin_interfaces/Time", 0, 0)
    place = make("geometry_msgs/Point", *position, 0)
    origin = make("geometry_msgs/Pose", place, make("geometry_msgs/Quaternion", *orientation))
    info = make("nav_msgs/MapMetaData", time, resolution, *cells.shape[::-1], origin)
    sent = make("nav_msgs/OccupancyGrid", make("std_msgs/Header", time, "map"), info, cells.ravel())
    return STORE.deserialize_cdr(STORE.serialize_cdr(sent, sent.__msgtype__), sent.__msgtype__)


@pytest.mark.parametrize("yaw", [0.0, 0.4, 3.14, -2.0])
@pytest.mark.parametrize("length", [1, -1, 3])
def test_a_ray_meets_the_wall_where_the_origin_and_yaw_put_it(yaw, length):
    cells, turn = np.zeros((40, 100)), Rotation.from_euler("z", yaw)
    cells[:10, 80] = 100
    grid = grid_from_ros(message(cells, turn.as_quat() * length, (25.9, -48.5)))
    start = np.add(turn.apply((1.0, 0.25, 0))[:2], (25.9, -48.5))
    assert make_caster("bresenham", grid).cast([(*start, yaw)]) == pytest.approx(3.0, abs=1e-5)


def test_a_message_gives_the_grid_of_the_map_that_it_was_served_from(tmp_path):
    kinds = np.random.default_rng(0).integers(3, size=(7, 11))
    Image.fromarray(np.uint8([254, 0, 205])[kinds[::-1]]).save(tmp_path / "lab.pgm")
    (tmp_path / "lab.yaml").write_text(
        "image: lab.pgm\nresolution: 0.0504\norigin: [2, -3, 1.2]\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196"
    )
    turn = Rotation.from_euler("z", 1.2).as_quat()
    served = grid_from_ros(message(np.array([0, 100, -1])[kinds], turn, (2, -3), 0.0504))
    saved = load_map(tmp_path / "lab.yaml")
    assert np.array_equal(served.occupied, saved.occupied)
    assert np.array_equal(served.unknown, saved.unknown)
    assert served.resolution == saved.resolution
    assert served.origin == pytest.approx(saved.origin)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, "?..??##?"),
        ({"free_thresh": 0, "occupied_thresh": 0.26}, "?.?####?"),
        ({"unknown_is_free": True}, ".....##."),
    ],
)
def test_cells_are_sorted_by_the_thresholds(options, expected):
    grid = grid_from_ros(message([[-1, 0, 25, 26, 64, 65, 100, 101]]), **options)
    assert "".join(".#?"[k] for k in grid.occupied[0] * 1 + grid.unknown[0]) == expected


@pytest.mark.parametrize(
    "store",
    [
        lambda cells: tuple(cells.tolist()),  # rospy
        lambda cells: array.array("b", cells),  # rclpy
        lambda cells: cells.tobytes(),
        lambda cells: cells.view(np.uint8),
    ],
)
def test_every_clients_data_reads_alike(store):
    sent = message([[0, 100, -1], [0, 0, 100]], orientation=(0, 0, 0, 0))
    grid = grid_from_ros(SimpleNamespace(info=sent.info, data=store(sent.data)))
    assert grid.occupied.tolist() == [[0, 1, 1], [0, 0, 1]]
    assert grid.unknown.tolist() == [[0, 0, 1], [0, 0, 0]]
    assert grid.origin == (0, 0, 0)


@pytest.mark.parametrize(
    ("sent", "options", "complaint"),
    [
        ("lab.yaml", {}, "str is not a nav_msgs OccupancyGrid"),
        (SimpleNamespace(map=message([[0]])), {}, r"Pass its \.map"),
        (message(np.zeros((0, 0))), {}, "is empty"),
        (SimpleNamespace(info=message([[0, 0]]).info, data=[0]), {}, "has 1 values"),
        (SimpleNamespace(info=message([[0]]).info, data=[0.7]), {}, "whole numbers"),
        (message([[0]], orientation=(1, 0, 0, 0)), {}, "about z alone"),
        (message([[0]], orientation=(0, 0, np.nan, 1)), {}, "about z alone"),
        (message([[0]], resolution=0), {}, "resolution must be positive"),
        (message([[0]]), {"occupied_thresh": 65}, "occupied_thresh: should be less"),
        (message([[0]]), {"free_thresh": 0.7}, "must be below"),
    ],
)
def test_a_bad_message_is_refused_by_its_cause(sent, options, complaint):
    with pytest.raises(InputError, match=complaint):
        grid_from_ros(sent, **options)
