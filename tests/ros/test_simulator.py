import itertools
import math
import signal
import time

import numpy as np
import pytest
from cyclonedds.sub import DataReader
from rosbags.highlevel import AnyReader

from raycar_gym.ros import messages as kinds
from raycar_gym.ros.messages import SECOND, heading, xyz
from tests.ros.peers import PATIENCE, Peer, place_of, time_of

pytestmark = pytest.mark.isolated
ODOM, STEP = "/ego_racecar/odom", SECOND // 25


def lock_step(peer, commands, steps=1):
    """Answer the latest scan, and wait for all that comes of it."""
    for _ in range(steps):
        now = time_of(peer.last("/scan"))
        for name, fields in commands.items():
            peer.send(name, **fields)
        peer.until(lambda now=now: time_of(peer.last("/scan")) > now)
        assert time_of(peer.last("/scan")) == now + STEP
    stamped = [heard for heard in peer.heard.values() if hasattr(heard[-1], "header")]
    moving = [heard for heard in stamped if not hasattr(heard[-1], "info")]
    peer.until(lambda: all(time_of(heard[-1]) == now + STEP for heard in moving))


def drive(speed, steering=0.0):
    return {"drive": {"speed": speed, "steering_angle": steering}}


def test_one_car_in_lock_step(start, tmp_path):
    options = "--physics numba --car f1tenth --set control_hz=25 --bag run.mcap"
    sim = start(f"ros sim --lock-step --track speedway {options}").until_it_says("Waiting")
    hears = {"/scan": kinds.SCAN, ODOM: kinds.ODOMETRY, "/map": kinds.MAP, "/clock": kinds.CLOCK}
    hears |= {"/ego_racecar/imu": kinds.IMU, "/ego_racecar/collision": kinds.BOOL}
    says = {"/drive": kinds.DRIVE, "/cmd_vel": kinds.TWIST}
    peer = Peer(hears, says | {"/initialpose": kinds.POSE_WITH_COVARIANCE}, latched=["/map"])
    peer.until_matched()
    peer.until(lambda: all(peer.heard[name] for name in hears) and len(peer.heard["/clock"]) > 2)
    first, scan = place_of(peer.last(ODOM)), peer.last("/scan")
    assert {kinds.time_of(tick.clock) for tick in peer.heard["/clock"]} == {time_of(scan)}
    assert (len(scan.ranges), scan.header.frame_id) == (1080, "ego_racecar/laser")
    assert (scan.angle_min, scan.angle_max, scan.range_max) == pytest.approx((-2.35, 2.35, 30))
    felt = peer.last("/ego_racecar/imu").linear_acceleration
    assert (felt.x, felt.y, felt.z) == pytest.approx((0, 0, 9.81), abs=0.01)

    lock_step(peer, {"/drive": drive(1.0)}, 20)
    assert peer.last(ODOM).twist.twist.linear.x == pytest.approx(1, abs=0.02)
    lock_step(peer, {"/drive": drive(math.nan)})
    lock_step(peer, {"/drive": drive(0.0, math.inf)})
    lock_step(peer, {"/cmd_vel": {"angular": {"z": math.nan}}})
    assert peer.last(ODOM).twist.twist.linear.x == pytest.approx(1, abs=0.02)
    for topic in ("/drive", "/cmd_vel"):
        assert sim.output.count(f"Note: Commands on {topic} that hold NaN or infinity") == 1
    assert not any(message.data for message in peer.heard["/ego_racecar/collision"])

    lock_step(peer, {"/cmd_vel": {"linear": {"x": 1.0}, "angular": {"z": 1e300}}}, 10)
    rolling = math.tan(0.3) / 0.3302
    assert peer.last(ODOM).twist.twist.angular.z == pytest.approx(rolling, rel=0.1)
    assert peer.last("/ego_racecar/imu").angular_velocity.z == pytest.approx(rolling, rel=0.1)
    assert peer.last("/ego_racecar/imu").linear_acceleration.y == pytest.approx(rolling, rel=0.2)

    for x, words in ((math.nan, "Poses on /initialpose that hold NaN"), (1e30, "off the map")):
        peer.send("/initialpose", pose={"pose": {"position": xyz(x, 0.0)}})
        sim.until_it_says(words)
    across = first[0], first[1], math.remainder(first[2] + math.pi / 2, math.tau)
    pose = {"position": xyz(*across[:2]), "orientation": heading(across[2])}
    now = time_of(peer.last("/scan"))
    peer.send("/initialpose", pose={"pose": pose})
    peer.until(lambda: min(time_of(peer.last(ODOM)), time_of(peer.last("/scan"))) > now)
    assert place_of(peer.last(ODOM)) == pytest.approx(across)
    lock_step(peer, {"/drive": drive(1e30)}, 40)
    assert any(message.data for message in peer.heard["/ego_racecar/collision"])
    last = time_of(peer.last("/scan"))
    peer.until(lambda: kinds.time_of(peer.last("/clock").clock) == last)

    sim.send_signal(signal.SIGTERM)
    assert sim.wait(PATIENCE) == 0 and "Wrote run.mcap" in sim.output
    with AnyReader([tmp_path / "run.mcap"]) as bag:
        stamps = [at for _, at, _ in bag.messages(bag.topics["/scan"].connections)]
        assert stamps[-1] == last and set(np.diff(stamps)) == {STEP}
        assert (bag.topics["/drive"].msgcount, bag.topics["/map"].msgcount) == (73, 1)


def test_two_cars_and_an_opponent_under_other_names(start, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "17")
    names = "-r ego_racecar:=blue -r /opp_drive:=/red/go -r opp_racecar/odom:=/red/odom"
    start(f"ros sim --lock-step --cars 2 --opponents ppo-lidar --physics numba {names}")
    odometries = ["/blue/odom", "/red/odom", "/opp2_racecar/odom"]
    hears = dict.fromkeys([*odometries, "/blue/opp_odom", "/opp_racecar/opp_odom"], kinds.ODOMETRY)
    hears |= {"/scan": kinds.SCAN, "/opp_scan": kinds.SCAN, "/tf": kinds.TRANSFORMS}
    says = {"/drive": kinds.DRIVE, "/red/go": kinds.DRIVE, "/goal_pose": kinds.POSE}
    peer = Peer(hears | {"/clock": kinds.CLOCK}, says)
    peer.until_matched()
    peer.until(lambda: all(peer.heard[name] for name in hears))
    assert peer.domain == 17 and peer.last("/scan").header.frame_id == "blue/laser"
    links = {(t.header.frame_id, t.child_frame_id) for t in peer.last("/tf").transforms}
    assert {("map", f"{car}/base_link") for car in ("blue", "opp_racecar", "opp2_racecar")} < links

    now, heard = time_of(peer.last("/scan")), len(peer.heard["/clock"])
    for _ in range(5):
        peer.send("/drive", **drive(0.5))
    peer.until(lambda: len(peer.heard["/clock"]) > heard + 1)
    assert time_of(peer.last("/scan")) == now, "it waits for the second car"
    lock_step(peer, {"/red/go": drive(-0.3)})
    lock_step(peer, {"/drive": drive(0.5), "/red/go": drive(-0.3)}, 10)
    blue, red, built_in = (peer.last(name) for name in odometries)
    assert blue.twist.twist.linear.x == pytest.approx(0.5, abs=0.03)
    assert red.twist.twist.linear.x == pytest.approx(-0.3, abs=0.03)
    assert built_in.twist.twist.linear.x > 1
    assert place_of(peer.last("/blue/opp_odom")) == place_of(red)
    assert place_of(peer.last("/opp_racecar/opp_odom")) == place_of(blue)

    x, y, yaw = place_of(blue)
    ahead = x + math.cos(yaw), y + math.sin(yaw)
    peer.send("/goal_pose", pose={"position": xyz(*ahead), "orientation": heading(yaw)})
    peer.until(
        lambda: min(time_of(peer.last(name)) for name in hears if name != "/tf") > time_of(blue)
    )
    assert place_of(peer.last("/red/odom")) == pytest.approx((*ahead, yaw))
    assert place_of(peer.last("/blue/odom")) == pytest.approx((x, y, yaw))
    assert peer.last("/scan").ranges[540] == pytest.approx(1 - 0.275 - 0.29, abs=0.01)


def test_a_flood_of_commands_does_not_keep_a_node_taking():
    with Peer({"/drive": kinds.DRIVE}, {"/drive": kinds.DRIVE}) as peer:
        ((topic, reader),), take = peer._readers.items(), DataReader.take
        sent = iter(range(5))

        def take_as_another_arrives(count):
            for _ in itertools.islice(sent, 1):
                peer.send("/drive", **drive(1.0))
            return take(reader, count)

        reader.take = take_as_another_arrives
        assert len(peer.take(topic)) == 1


def test_real_time_runs_without_commands_and_the_cars_wait(start):
    start("ros sim --opponents 1 --physics numba")
    peer = Peer({"/opp_racecar/odom": kinds.ODOMETRY})
    peer.until(lambda: len(peer.heard["/opp_racecar/odom"]) > 50)
    heard = peer.heard["/opp_racecar/odom"]
    assert time_of(heard[-1]) <= time.time_ns() + SECOND // 100
    assert min(np.diff([time_of(message) for message in heard])) == SECOND // 100
    assert place_of(heard[0]) == place_of(heard[-1])
