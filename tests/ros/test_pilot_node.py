import itertools
import re
import signal
import time

import numpy as np
import pytest

from raycar_gym.fit.logs.log_files import read_logs
from raycar_gym.ros import messages as kinds
from raycar_gym.ros.messages import SECOND, header, stamp
from tests.ros.peers import PATIENCE, Peer, corridor_scan, time_of

pytestmark = pytest.mark.isolated
ODOM = "/ego_racecar/odom"

COUNTING_DRIVER = """
import itertools, pathlib
calls = itertools.count(1)

def drive(observation):
    if pathlib.Path("fail").exists():
        raise RuntimeError("it broke")
    if pathlib.Path("exit").exists():
        raise SystemExit(1)
    if pathlib.Path("nan").exists():
        return [0.0, float("nan")]
    return [next(calls) % 500 / 1000, 1.0]
"""


@pytest.fixture
def counting(tmp_path):
    """A driver at full throttle, whose steering tells how often it has been called."""
    (tmp_path / "counting.py").write_text(COUNTING_DRIVER)
    return "--driver counting.py:drive"


def real_car():
    return Peer({"/drive": kinds.DRIVE}, {"/scan": kinds.SCAN, "/odom": kinds.ODOMETRY})


def sense(peer, scan=True, odometry=True):
    if scan:
        peer.send("/scan", **corridor_scan(time.time_ns()))
    if odometry:
        twist = {"twist": {"linear": {"x": 1.0}}}
        peer.send("/odom", header=header(time.time_ns(), "odom"), twist=twist)


def speed(peer):
    return peer.last("/drive").drive.speed if peer.heard["/drive"] else np.nan


def test_it_laps_against_the_simulator(start, tmp_path):
    start("ros drive --use-sim-time --max-speed 4 --timeout 60")
    rules = "--laps 1 --set end_on_collision=true --set time_limit=60 --set control_hz=50"
    sim = start(f"ros sim --lock-step --track speedway --physics numba {rules} --bag lap.mcap")
    assert sim.wait(2 * PATIENCE) == 0
    lap_time = float(re.search(r"ego_racecar: lap 1 in ([\d.]+) s", sim.output)[1])
    ((_, _, (run,)),) = read_logs(tmp_path / "lap.mcap")
    assert len(run.speed) / 50 == pytest.approx(lap_time, abs=0.2)
    assert 3 < run.target_speed.max() <= 4


def test_it_stops_the_simulated_car_when_the_scans_stop(start):
    start("ros sim --track speedway --physics numba -r scan:=lidar")
    pilot = start("ros drive --driver follow-the-gap")
    peer = Peer({"/lidar": kinds.SCAN, ODOM: kinds.ODOMETRY}, {"/scan": kinds.SCAN})

    def pass_on():
        for scan in peer.heard["/lidar"][-1:]:
            fields = {name: getattr(scan, name) for name in corridor_scan(0)}
            peer.send("/scan", **fields | {"header": header(time_of(scan), "laser")})

    def moves_at():
        return peer.last(ODOM).twist.twist.linear.x if peer.heard[ODOM] else 0

    for _ in range(2):
        peer.until(lambda: moves_at() > 1, pass_on)
        peer.until(lambda: abs(moves_at()) < 0.01)
        assert max(odometry.twist.twist.linear.x for odometry in peer.heard[ODOM]) < 1.55
    assert "Stopping: nothing new on /scan" in pilot.output


def test_it_stops_for_each_sensor_that_fails_and_then_drives_on(start, counting, tmp_path):
    pilot, peer = start(f"ros drive {counting} --timeout 0.5"), real_car()
    frozen = corridor_scan(time.time_ns())
    blind = {"ranges": np.full(720, 0.01, np.float32)}  # under its range_min

    def send_scan(fields):
        peer.send("/scan", **fields)
        sense(peer, scan=False)

    def send_nan():
        sense(peer, odometry=False)
        peer.send("/odom", twist={"twist": {"linear": {"x": np.nan}}})

    failures = [
        ("nothing new on /odom.", lambda: sense(peer, odometry=False)),
        ("nothing new on /scan.", lambda: send_scan(frozen)),
        ("speed is nan", send_nan),
        ("invalid or too close", lambda: send_scan(corridor_scan(time.time_ns()) | blind)),
        ("is NaN or infinite", lambda: ((tmp_path / "nan").touch(), sense(peer))),
        ("it broke", lambda: ((tmp_path / "fail").touch(), sense(peer))),
    ]
    for words, fail in failures:
        (tmp_path / "nan").unlink(missing_ok=True)
        peer.until(lambda: speed(peer) == 1.5, lambda: sense(peer))
        said = len(pilot.output)
        peer.until(lambda w=words, said=said: speed(peer) == 0 and w in pilot.output[said:], fail)
    assert {message.drive.speed for message in peer.heard["/drive"]} == {0, 1.5}


@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGHUP", "SIGTSTP", "exception"])
def test_its_last_command_is_a_stop(start, counting, tmp_path, ending):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # under nohup, a child would ignore it
    pilot, peer = start(f"ros drive {counting} --timeout 600"), real_car()
    peer.until(lambda: speed(peer) > 0, lambda: sense(peer))
    if ending == "exception":
        (tmp_path / "exit").touch()
    else:
        pilot.send_signal(signal.Signals[ending])
    assert pilot.wait(PATIENCE) == (ending == "exception") and "Traceback" not in pilot.output
    peer.until(lambda: speed(peer) == 0)


def test_the_pilot_keeps_its_period_of_simulated_time_at_any_scan_rate(start, counting):
    pilot = start(f"ros drive {counting} --use-sim-time -r odom:=/vesc/odom --timeout 600")
    says = {"/scan": kinds.SCAN, "/vesc/odom": kinds.ODOMETRY, "/clock": kinds.CLOCK}
    peer, ticks = Peer({"/drive": kinds.DRIVE}, says), itertools.count(100)
    peer.until_matched()

    def tick(has_scan):
        now = next(ticks) * SECOND // 100
        if has_scan:
            peer.send("/vesc/odom", header=header(now, "odom"))
            peer.send("/scan", **corridor_scan(now))
        peer.send("/clock", clock=stamp(now))
        return now

    def calls_after_answer(has_scan):
        now = tick(has_scan)
        peer.until(lambda: time_of(peer.last("/drive")) == now)
        return round(peer.last("/drive").drive.steering_angle / 0.4189 * 1000)

    peer.until(lambda: peer.heard["/drive"], lambda: tick(has_scan=True))
    calls = [calls_after_answer(has_scan=True) for _ in range(24)][8:]
    assert calls[-1] - calls[3] == 3, "at 100 scans a second"
    while calls_after_answer(has_scan=True) == calls[-1]:
        pass
    for period in range(8):
        for _ in range(3):
            tick(has_scan=False)
        assert calls_after_answer(has_scan=period % 4 == 0) == calls[-1] + 2 + period
    assert "Stopping" not in pilot.output
