"""What `raycar ros` refuses before it starts DDS, and `eval --bag`. tests/ros has the rest."""

import json
import tomllib
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory

import raycar_gym
from raycar_gym.fit.logs.log_files import read_logs
from raycar_gym.ros import node


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("sim --cars 3", "--cars must be 1 or 2"),
        ("sim --speed 0", "--speed must be from"),
        ("sim --speed nan", "--speed must be from"),
        ("sim --speed 2 --lock-step", "Choose one"),
        ("sim --set action=throttle", "action has no bearing"),
        ("sim --env RayCarCamera-v0", "cameras has no bearing"),
        ("sim --set beams=0", "evenly spaced"),
        ("sim --backend depth_row", "evenly spaced"),
        ("sim --bag run.db3", "must end in .mcap"),
        ("sim --bag old.mcap", "exists already"),
        ("sim --pose 1,2", "--pose takes X,Y,YAW"),
        ("sim --pose 1,2,nan", "--pose takes X,Y,YAW"),
        ("sim --physics numba --pose 0,0,0 --pose 1,0,0", "more poses than cars"),
        ("sim --physics numba --pose 900,0,0", "off the map"),
        ("sim -r scan", "FROM:=TO"),
        ("sim -r scan:=2nd", "not a ROS name"),
        ("sim -r scan:=a//b", "not a ROS name"),
        ("sim -r __node:=a/b", "not a ROS name"),
        ("sim -r scan:=a -r /scan:=b", "given twice"),
        ("sim --physics numba -r scan:=drive", "both drive and scan"),
        ("sim --physics numba -r scna:=lidar", "Did you mean 'scan'"),
        ("drive -r odometry:=wheels", "Did you mean 'odom'"),
        ("drive --timeout 0", "--timeout must be from"),
        ("drive --driver follow-the-gap --max-speed inf", "max_speed"),
        ("drive --driver pure-pursuit", "map"),
    ],
)
def test_what_cannot_be_honoured_is_refused(raycar, monkeypatch, line, words):
    monkeypatch.setattr(node, "Node", lambda *_: pytest.fail("it would have started DDS"))
    Path("old.mcap").write_text("a real run")
    status, _, errors = raycar(f"ros {line}")
    assert status == 1 and words in errors
    assert Path("old.mcap").read_text() == "a real run"


def read_bag(path):
    """With Foxglove's own library, which knows the types only from the file."""
    bag = defaultdict(list)
    with Path(path).open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        for _, channel, _, message in reader.iter_decoded_messages():
            bag[channel.topic].append(message)
    return bag


def test_fit_finds_the_car_in_a_bag_of_eval(raycar):
    Path("true.toml").write_text('base = "forza"\nsteer_gain = 0.8')
    rules = "--track harbour --episodes 1 --physics numba --set control_hz=50 --json"
    status, text, _ = raycar(f"eval --driver pure-pursuit --car true.toml {rules} --bag a/lap.mcap")
    assert status == 0 and [path.name for path in Path("a").iterdir()] == ["lap.mcap"]
    ((_, _, (run,)),) = read_logs("a/lap.mcap")
    assert len(run.speed) / 50 == pytest.approx(json.loads(text)[0]["mean_lap_time"], abs=0.05)
    assert raycar("fit a/lap.mcap --car forza")[0] == 0
    assert tomllib.loads(Path("car.toml").read_text())["steer_gain"] == pytest.approx(0.8, abs=0.03)


def test_a_bag_has_each_row_in_turn_with_its_map_and_its_opponents(raycar):
    rules = "--episodes 1 --physics numba --opponents 1 --backend sweep --set time_limit=2"
    assert raycar(f"eval --track speedway --track meadow {rules} --bag race.mcap")[0] == 0
    ((_, sources, runs),) = read_logs("race.mcap")
    assert len(runs) == 2 and sources["speed"] == "/ego_racecar/odom"

    bag = read_bag("race.mcap")
    shapes = [raycar_gym.load_track(name).grid.occupied.shape for name in ("speedway", "meadow")]
    assert [(grid.info.height, grid.info.width) for grid in bag["/map"]] == shapes
    assert len(bag["/opp_racecar/odom"]) == len(bag["/scan"]) == 2 * 51

    # The baseline sees through a pinhole, whose pixels are not evenly spaced.
    scan, wanted = bag["/scan"][0], raycar_gym.load_driver("furthest-pixel").env_options
    angles = scan.angle_min + scan.angle_increment * np.flatnonzero(np.isfinite(scan.ranges))
    pixels = ((np.arange(wanted["beams"]) + 0.5) / wanted["beams"] * 2 - 1) * np.tan(
        wanted["fov"] / 2
    )
    np.testing.assert_allclose(angles, np.arctan(pixels), atol=0.002)
