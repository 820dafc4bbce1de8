"""What a real car's drivers publish, in real rclpy, against `raycar ros drive`."""

import json

import numpy as np
import rclpy
from ackermann_msgs.msg import AckermannDriveStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data as best_effort
from sensor_msgs.msg import LaserScan

rclpy.init()
node, commands = rclpy.create_node("car"), []
lidar = node.create_publisher(LaserScan, "/lidar/scan", best_effort)
wheels = node.create_publisher(Odometry, "/vesc/odom", best_effort)
node.create_subscription(AckermannDriveStamped, "/nav", lambda got: commands.append(got.drive), 10)
corridor = None  # its direction, in rad to the left. None turns the lidar off


def sense():
    odometry = Odometry()
    odometry.header.stamp, odometry.twist.twist.linear.x = node.get_clock().now().to_msg(), 1.0
    wheels.publish(odometry)
    if corridor is not None:
        angles, step = np.linspace(2.356, -2.356, 811, retstep=True)  # it turns clockwise
        ranges = 1 / np.abs(np.sin(angles - corridor))
        scan = LaserScan(header=odometry.header, range_min=0.05, range_max=10.0)
        scan.angle_min, scan.angle_max, scan.angle_increment = 2.356, -2.356, float(step)
        scan.ranges = np.where(ranges < 10, ranges, np.inf).tolist()
        lidar.publish(scan)


def until(condition):
    commands.clear()
    while not (commands and condition(commands[-1])):
        rclpy.spin_once(node, timeout_sec=0.1)
    return commands[-1]


node.create_timer(1 / 15, sense)
corridor = 0.5
moving = until(lambda command: command.speed > 0)
until(lambda _: "raycar_drive" in node.get_node_names())
corridor = None
until(lambda command: command.speed == 0)
topics = node.get_subscriber_names_and_types_by_node("raycar_drive", "/")
print(json.dumps({"command": [moving.steering_angle, moving.speed], "hears": sorted(dict(topics))}))
