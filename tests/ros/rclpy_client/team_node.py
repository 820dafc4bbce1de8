"""A team's node in real rclpy, against `raycar ros sim --lock-step`. It prints what it saw."""

import json
import math
import sys

import numpy as np
import rclpy
from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, LaserScan
from std_msgs.msg import Bool, String
from tf2_msgs.msg import TFMessage

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
ODOM, COLLISION = "/ego_racecar/odom", "/ego_racecar/collision"
TOPICS = {
    "/scan": (LaserScan, 10),
    ODOM: (Odometry, 10),
    "/tf": (TFMessage, 100),
    "/map": (OccupancyGrid, LATCHED),
    "/tf_static": (TFMessage, LATCHED),
    "/ego_robot_description": (String, LATCHED),
    "/clock": (Clock, 10),
    "/ego_racecar/imu": (Imu, 10),
    COLLISION: (Bool, 10),
}


def turn_of(quaternion):
    """A heading, as a complex number of length 1."""
    return complex(quaternion.w, quaternion.z) ** 2


def place_of(point):
    return complex(point.x, point.y)


class TeamNode(Node):
    def __init__(self):
        super().__init__("team")
        self.last, self.has_collided = {}, False
        for name, (kind, qos) in TOPICS.items():
            self.create_subscription(kind, name, lambda got, name=name: self.hear(name, got), qos)
        self.drive = self.create_publisher(AckermannDriveStamped, "/drive", 10)
        self.reset = self.create_publisher(PoseWithCovarianceStamped, "/initialpose", 10)

    def hear(self, name, message):
        self.last[name] = message
        self.has_collided |= name == COLLISION and message.data

    def until(self, condition):
        while not condition():
            rclpy.spin_once(self, timeout_sec=0.1)

    def next_moment(self):
        """Wait for a new scan, with the odometry and the transforms of the same stamp."""
        before = self.last["/scan"].header.stamp

        def has_come():
            stamped = self.last["/scan"], self.last[ODOM], self.last["/tf"].transforms[0]
            return all(before != each.header.stamp == stamped[0].header.stamp for each in stamped)

        self.until(has_come)

    def beams(self):
        scan = self.last["/scan"]
        ranges = np.array(scan.ranges)
        return ranges, scan.angle_min + scan.angle_increment * np.arange(len(ranges))

    def share_on_walls(self):
        """Of the scan's points, taken through /tf: those within a cell of a wall's edge in /map."""
        ranges, angles = self.beams()
        points = (ranges * np.exp(1j * angles))[ranges < self.last["/scan"].range_max]
        parents = {each.child_frame_id: each for each in self.last["/tf"].transforms}
        frame, grid = self.last["/scan"].header.frame_id, self.last["/map"]
        while frame != grid.header.frame_id:
            link = parents[frame]
            points = points * turn_of(link.transform.rotation) + place_of(
                link.transform.translation
            )
            frame = link.header.frame_id
        info = grid.info
        cells = (points - place_of(info.origin.position)) / turn_of(info.origin.orientation)
        around = cells / info.resolution + np.add.outer([-1, 0, 1], [-1j, 0, 1j]).reshape(-1, 1)
        data = np.frombuffer(grid.data, np.int8).reshape(info.height, info.width)
        found = data[around.imag.astype(int), around.real.astype(int)]
        return float(((found == 100).any(axis=0) & (found == 0).any(axis=0)).mean())

    def put_car_at(self, x, y, yaw):
        message = PoseWithCovarianceStamped()
        message.header.frame_id, pose = "map", message.pose.pose
        pose.position.x, pose.position.y = x, y
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        self.reset.publish(message)
        self.next_moment()

    def steer_for_open_space(self):
        ranges, angles = self.beams()
        weights = np.minimum(ranges, 4.0) ** 2 * (np.abs(angles) < 1.5)
        message = AckermannDriveStamped()
        message.drive.steering_angle = float(0.7 * np.average(angles, weights=weights))
        message.drive.speed = 3.0
        self.drive.publish(message)
        self.next_moment()

    def pose(self):
        pose = self.last[ODOM].pose.pose
        return [pose.position.x, pose.position.y, float(np.angle(turn_of(pose.orientation)))]

    def graph(self):
        """Each topic of the simulator's node: its quality of service, and if its type is ours."""
        self.until(lambda: "raycar_sim" in self.get_node_names())
        published = self.get_publisher_names_and_types_by_node("raycar_sim", "/")
        subscribed = self.get_subscriber_names_and_types_by_node("raycar_sim", "/")
        found = {}
        for name, _ in published + subscribed:
            ends = self.get_publishers_info_by_topic(name)
            ends += self.get_subscriptions_info_by_topic(name)
            (end,) = (end for end in ends if end.node_name != self.get_name())
            kinds = end.endpoint_type, end.qos_profile.reliability, end.qos_profile.durability
            is_same_type = len({str(each.topic_type_hash) for each in ends}) == 1
            found[name] = [end.topic_type, *(kind.name for kind in kinds), is_same_type]
        return found


def main(x, y, yaw, metres):
    rclpy.init()
    node = TeamNode()
    node.until(lambda: len(node.last) == len(TOPICS))
    node.until(lambda: node.drive.get_subscription_count() and node.reset.get_subscription_count())
    seen = {"graph": node.graph(), "first_pose": node.pose(), "on_walls": []}
    node.put_car_at(x, y, yaw)
    seen["pose_after_reset"], driven = node.pose(), 0.0
    while driven < metres and not node.has_collided:
        seen["on_walls"].append(node.share_on_walls())
        before = node.pose()
        node.steer_for_open_space()
        driven += math.dist(before[:2], node.pose()[:2])
    print(json.dumps(seen | {"has_collided": node.has_collided}))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
