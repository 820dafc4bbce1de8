from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import raycar_gym
from raycar_gym.ros.messages import decode
from raycar_gym.ros.names import Names
from raycar_gym.ros.race_publisher import RacePublisher
from raycar_gym.ros.sim_settings import make_race
from raycar_gym.ros.topics import RaceTopics


def published(steps=0, **options):
    race, sent = make_race("RayCarFast-v0", 1, options), {}

    def publish(topic, data):
        sent[topic.name] = decode(topic.type, data)

    race.reset(seeds=[0])
    for _ in range(steps):
        race.step(np.array([0.0, 0.2]))
    publisher = RacePublisher(race, RaceTopics(Names(), 1, race.cars), publish)
    publisher.publish_latched(5)
    publisher.publish_step(5, race.observe())
    return sent


def moved(points, shift, turn):
    rotation = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w])
    return rotation.apply(points) + np.array([shift.x, shift.y, shift.z])


def test_a_turned_scanners_points_lie_on_the_walls_of_a_turned_map(tmp_path):
    raycar_gym.save_track(raycar_gym.load_track("speedway"), tmp_path)
    path = tmp_path / "turned.yaml"
    resolution = raycar_gym.load_track("speedway").grid.resolution
    saved = (tmp_path / "speedway_map.yaml").read_text()
    path.write_text(yaml.safe_dump(yaml.safe_load(saved) | {"origin": [3, -7, 0.8]}))
    (tmp_path / "speedway_centerline.csv").unlink()
    sent = published(track=str(path), mount={"y": 0.1, "yaw": 0.4})

    scan, grid = sent["/scan"], sent["/map"]
    angles = scan.angle_min + scan.angle_increment * np.arange(1080)
    points = (scan.ranges * [np.cos(angles), np.sin(angles), 0 * angles]).T[scan.ranges < 30]
    links = {link.child_frame_id: link.transform for link in sent["/tf"].transforms}
    assert links["ego_racecar/laser"].translation.x == 0.275
    for frame in ("ego_racecar/laser", "ego_racecar/base_link"):
        points = moved(points, links[frame].translation, links[frame].rotation)
    rows, columns = np.divmod(np.flatnonzero(grid.data == 100), grid.info.width)
    cells = (np.column_stack([columns, rows, rows * 0]) + 0.5) * grid.info.resolution
    walls = moved(cells, grid.info.origin.position, grid.info.origin.orientation)
    distances = KDTree(walls[:, :2]).query(points[:, :2])[0]
    assert len(points) > 1000 and distances.max() < 1.5 * resolution
    assert grid.info.origin.orientation.z == pytest.approx(np.sin(0.4))


def test_every_link_of_a_cars_model_has_its_transform():
    sent = published(opponents=1)
    links = [*sent["/tf"].transforms, *sent["/tf_static"].transforms]
    parents = {link.child_frame_id: link.header.frame_id for link in links}
    places = {link.child_frame_id: link.transform.translation for link in links}
    assert places["ego_racecar/laser_model"] == places["ego_racecar/laser"]
    for name in ("/ego_robot_description", "/opp_robot_description"):
        robot = ElementTree.fromstring(sent[name].data)
        assert len(robot.findall("link")) == 8 == len(robot.findall("joint")) + 1
        for joint in robot.iter("joint"):
            assert parents[joint.find("child").get("link")] == joint.find("parent").get("link")


def test_the_errors_of_odometry_reach_the_speed_and_the_gyro_but_not_the_pose():
    true, faulty = published(100), published(100, odometry={"speed_bias": 0.5, "yaw_rate_bias": 1})
    one, other = true["/ego_racecar/odom"], faulty["/ego_racecar/odom"]
    assert one.pose.pose == other.pose.pose
    assert one.twist.twist.linear.x == pytest.approx(2, abs=0.05)
    assert 0.01 < abs(other.twist.twist.linear.x - one.twist.twist.linear.x) < 1
    gyro = faulty["/ego_racecar/imu"].angular_velocity.z
    assert gyro == other.twist.twist.angular.z and 0.01 < abs(gyro) < 1
