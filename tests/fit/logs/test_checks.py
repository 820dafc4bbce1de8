import numpy as np
import pytest

from raycar_gym import InputError, Notice
from raycar_gym.fit.logs.checks import check_logs
from raycar_gym.fit.logs.log_files import read_logs
from tests.fit.made_up import drive, only, write_csv

pytestmark = pytest.mark.filterwarnings("error")

TIMES = np.arange(500) / 50
DRIVE = drive(TIMES)
NOISE = np.random.default_rng(0).normal(size=500)
STRAIGHT = {"steer": 0.005 * NOISE, "yaw_rate": 0.02 * NOISE[::-1]}


def check(folder, *changes):
    for k, change in enumerate(changes):
        write_csv(folder / f"{k}.csv", only(DRIVE) | change)
    check_logs(read_logs(folder), wheelbase=0.33)


@pytest.mark.parametrize(
    "change, message",
    [
        (STRAIGHT, "only drives straight"),
        ({"steer": 0 * TIMES, "yaw_rate": 0 * TIMES}, "only drives straight"),
        (STRAIGHT | {"steer": 0.05 + 0 * TIMES}, "only drives straight"),
        ({"steer": 0.05 + 0 * TIMES, "yaw_rate": 0.06 * NOISE}, "only drives straight"),
        (STRAIGHT | {"steer": 0.025 * NOISE}, "only drives straight"),
        ({"speed": -DRIVE["speed"]}, "--unit speed=-1"),
        ({"speed": 0 * TIMES}, "moves for 0.0 s"),
        ({"steer": np.degrees(DRIVE["steer"])}, "--unit steer=deg"),
        ({"steer": 3 * DRIVE["steer"], "yaw_rate": DRIVE["yaw_rate"] / 19}, "--unit steer=deg"),
        ({"yaw_rate": np.degrees(DRIVE["yaw_rate"])}, "--unit yaw_rate=deg/s"),
        ({k: np.degrees(DRIVE[k]) for k in ("steer", "yaw_rate")}, "--unit steer=deg"),
        ({"speed": 1000 * DRIVE["speed"]}, "--unit speed=mm/s"),
        ({"speed": 3.6 * DRIVE["speed"], "yaw_rate": 2 * DRIVE["yaw_rate"]}, "speed=km/h"),
        ({"steer": -DRIVE["steer"]}, "--unit steer=-1"),
        ({"yaw_rate": NOISE}, "does not follow the steering"),
    ],
)
def test_a_log_that_cannot_be_fitted_says_why(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        check(tmp_path, change)


def test_a_heading_in_degrees_is_refused(tmp_path):
    columns = only(DRIVE, "time", "steer", "speed") | {"yaw": np.degrees(DRIVE["yaw"])}
    with pytest.raises(InputError, match="--unit yaw=deg"):
        read_logs(write_csv(tmp_path / "log.csv", columns))


def test_the_one_bad_log_of_several_is_named_and_a_straight_one_is_not(tmp_path):
    with pytest.raises(InputError, match=r"2\.csv: steer reaches"):
        check(tmp_path, {}, STRAIGHT, {"steer": np.degrees(DRIVE["steer"])})


def test_a_yaw_rate_that_was_computed_from_the_command_is_noticed(tmp_path):
    with pytest.warns(Notice, match="computes it from the command"):
        check(tmp_path, {"yaw_rate": DRIVE["speed"] * np.tan(DRIVE["steer"]) / 0.25})
