"""Real rclpy, which `make test-clients` installs into a venv of its own."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import raycar_gym
from tests.ros.peers import PATIENCE

pytestmark = [pytest.mark.clients, pytest.mark.isolated]
SCRIPTS = Path(__file__).with_name("rclpy_client")
VENV = Path(os.environ.get("RAYCAR_TEST_RCLPY", Path(__file__).parents[2] / ".venv/rclpy"))


def run_client(start, script, *arguments):
    """On a machine with a network card, and with ROS's default discovery."""
    card = "ip link add near type veth peer name far && ip address add 10.9.0.1/24 dev near"
    subprocess.run(f"{card} && ip link set near up && ip link set far up", shell=True, check=True)
    command = [VENV / "bin/python", SCRIPTS / script, *map(str, arguments)]
    client = start(command, AMENT_PREFIX_PATH=str(VENV), ROS_HOME="ros", PYTHONPATH="")
    assert client.wait(2 * PATIENCE) == 0
    (only_line,) = client.output.splitlines()
    return json.loads(only_line)


def test_a_node_finds_its_scan_on_the_map_resets_the_car_and_laps(start):
    track = raycar_gym.load_track("speedway")
    here, ahead = track.from_frenet([[30.0, 0.0], [30.1, 0.0]])
    pose = [*here, np.arctan2(*(ahead - here)[::-1])]
    sim = start("ros sim --lock-step --track speedway --set control_hz=25")
    sim.until_it_says("Waiting")
    seen = run_client(start, "team_node.py", *pose, 1.05 * track.length)

    assert np.hypot(*(seen["first_pose"][:2] - here)) > 5
    assert seen["pose_after_reset"] == pytest.approx(pose)
    assert len(seen["on_walls"]) > 500 and min(seen["on_walls"]) > 0.99
    assert not seen["has_collided"] and "ego_racecar: lap 1 in" in sim.output

    volatile, latched = ["RELIABLE", "VOLATILE", True], ["RELIABLE", "TRANSIENT_LOCAL", True]
    assert seen["graph"] == {
        "/scan": ["sensor_msgs/msg/LaserScan", "PUBLISHER", *volatile],
        "/ego_racecar/odom": ["nav_msgs/msg/Odometry", "PUBLISHER", *volatile],
        "/ego_racecar/imu": ["sensor_msgs/msg/Imu", "PUBLISHER", *volatile],
        "/ego_racecar/collision": ["std_msgs/msg/Bool", "PUBLISHER", *volatile],
        "/tf": ["tf2_msgs/msg/TFMessage", "PUBLISHER", *volatile],
        "/clock": ["rosgraph_msgs/msg/Clock", "PUBLISHER", *volatile],
        "/map": ["nav_msgs/msg/OccupancyGrid", "PUBLISHER", *latched],
        "/tf_static": ["tf2_msgs/msg/TFMessage", "PUBLISHER", *latched],
        "/ego_robot_description": ["std_msgs/msg/String", "PUBLISHER", *latched],
        "/drive": ["ackermann_msgs/msg/AckermannDriveStamped", "SUBSCRIPTION", *volatile],
        "/cmd_vel": ["geometry_msgs/msg/Twist", "SUBSCRIPTION", *volatile],
        "/initialpose": ["geometry_msgs/msg/PoseWithCovarianceStamped", "SUBSCRIPTION", *volatile],
    }


def test_drive_follows_a_best_effort_lidar_of_another_make(start):
    names = "-r scan:=lidar/scan -r odom:=vesc/odom -r drive:=nav"
    start(f"ros drive --driver follow-the-gap {names}")
    seen = run_client(start, "real_car.py")
    steering, speed = seen["command"]
    assert steering > 0.05 and 0 < speed <= 1.5
    assert seen["hears"] == ["/lidar/scan", "/vesc/odom"]
