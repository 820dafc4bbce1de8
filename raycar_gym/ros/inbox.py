"""What nodes ask of the simulator: commands, and places to put the cars."""

import math
from typing import Any

from scipy.spatial.transform import Rotation

from raycar_gym.ros import messages
from raycar_gym.ros.node import Node
from raycar_gym.ros.placing import Pose
from raycar_gym.ros.topics import RaceTopics
from raycar_gym.support.errors import notice

Command = tuple[float, float]  # the steering angle in rad, and the speed in m/s

_TELEOP_STEERING = 0.3  # rad. f1tenth_gym_ros takes only the sign of a Twist's turn


class Inbox:
    def __init__(self, node: Node, topics: RaceTopics) -> None:
        self._node, self._topics = node, topics
        self._sources = [(0, topics.teleop), *enumerate(car.drive for car in topics.players)]
        for topic in (*topics.poses, *(topic for _, topic in self._sources)):
            node.subscribe(topic)

    def take_commands(self) -> dict[int, Command | None]:
        """The latest for each player that was sent any, or None if all of those were dropped."""
        commands: dict[int, Command | None] = {}
        for player, topic in self._sources:
            for message in self._node.take(topic):
                if (command := _command(topic.type, message)) is None:
                    notice(f"Commands on {topic.name} that hold NaN or infinity are dropped.")
                commands[player] = command or commands.get(player)
        return commands

    def take_poses(self) -> dict[int, Pose]:
        """The latest pose that was asked for each car."""
        poses = {}
        for car, topic in enumerate(self._topics.poses):
            for message in self._node.take(topic):
                pose = message.pose if topic.type == messages.POSE else message.pose.pose
                at, turn = pose.position, pose.orientation
                quaternion = turn.x, turn.y, turn.z, turn.w
                if all(map(math.isfinite, (at.x, at.y, *quaternion))):
                    poses[car] = at.x, at.y, _yaw(*quaternion)
                else:
                    notice(f"Poses on {topic.name} that hold NaN or infinity are dropped.")
        return poses


def _command(kind: str, message: Any) -> Command | None:
    if kind == messages.DRIVE:
        turn, speed = message.drive.steering_angle, message.drive.speed
        steering = turn
    else:
        turn, speed = message.angular.z, message.linear.x
        steering = math.copysign(_TELEOP_STEERING, turn) if turn else 0.0
    return (steering, speed) if math.isfinite(turn) and math.isfinite(speed) else None


def _yaw(x: float, y: float, z: float, w: float) -> float:
    """Of a quaternion of any length. One that was left at zero faces along x."""
    if not (size := max(map(abs, (x, y, z, w)))):
        return 0.0
    forward = Rotation.from_quat([part / size for part in (x, y, z, w)]).apply((1, 0, 0))
    return math.atan2(forward[1], forward[0])
