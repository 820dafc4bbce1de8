"""The topics of a race. They have the names that f1tenth_gym_ros gives them."""

from raycar_gym.ros import messages
from raycar_gym.ros.messages import Topic
from raycar_gym.ros.names import Names


class CarTopics:
    """One car's topics. Only a player, which is driven from outside, has sensors and commands."""

    def __init__(self, names: Names, index: int, players: int, cars: int) -> None:
        role = ("ego", "opp")[index] if index < 2 else f"opp{index}"
        own, prefix = f"{role}_racecar", f"{role}_" if index else ""
        self.namespace = names.namespace(own)
        self.odometry = names.topic(f"{own}/odom", messages.ODOMETRY)
        self.model = names.topic(f"{role}_robot_description", messages.STRING, is_latched=True)
        self.published = [self.odometry, self.model]
        if index < players:
            self.drive = names.topic(f"{prefix}drive", messages.DRIVE)
            self.scan = names.topic(f"{prefix}scan", messages.SCAN)
            self.imu = names.topic(f"{own}/imu", messages.IMU)
            self.collision = names.topic(f"{own}/collision", messages.BOOL)
            self.published += [self.scan, self.imu, self.collision]
            if cars > 1:
                self.other_odometry = names.topic(f"{own}/opp_odom", messages.ODOMETRY)
                self.published.append(self.other_odometry)

    def frame(self, link: str = "base_link") -> str:
        return f"{self.namespace}/{link}"


class RaceTopics:
    def __init__(self, names: Names, players: int, cars: int) -> None:
        self.cars = [CarTopics(names, index, players, cars) for index in range(cars)]
        self.players = self.cars[:players]
        self.map = names.topic("map", messages.MAP, is_latched=True)
        self.transforms = names.topic("tf", messages.TRANSFORMS)
        self.fixed_transforms = names.topic("tf_static", messages.TRANSFORMS, is_latched=True)
        self.clock = names.topic("clock", messages.CLOCK)
        self.teleop = names.topic("cmd_vel", messages.TWIST)
        self.poses = [names.topic("initialpose", messages.POSE_WITH_COVARIANCE)]
        if cars > 1:
            self.poses.append(names.topic("goal_pose", messages.POSE))

    @property
    def published(self) -> list[Topic]:
        of_cars = [topic for car in self.cars for topic in car.published]
        return [self.map, self.transforms, self.fixed_transforms, self.clock, *of_cars]
