from datetime import datetime, timedelta

import numpy as np
import pytest

from raycar_gym import InputError, Notice
from raycar_gym.fit.logs.log_files import read_logs
from tests.fit.made_up import assert_is_the_drive, drive, only, write_csv

TIMES = np.arange(801) / 100
DRIVE = drive(TIMES)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


def runs_of(path, **options):
    [log] = read_logs(path, **options)
    return log.runs


def test_a_plain_log_is_read_whole(path):
    [run] = runs_of(write_csv(path, DRIVE))
    assert len(run.steer) == 401
    assert_is_the_drive(run, run._fields, within=1e-9)


@pytest.mark.parametrize(
    "header, factors",
    [
        ("# A test\n# Start:,1,2\n#\nTime,Steering,vx,Omega", (1, 1, 1, 1)),
        ("# time steer speed yaw_rate", (1, 1, 1, 1)),
        ("t_ms,steer_deg,speed_kph,yawRate_dps", (1e3, 180 / np.pi, 3.6, 180 / np.pi)),
        ("Time (µs),Steer [°],Speed (m/s),Yaw rate (°/s)", (1e6, 180 / np.pi, 1, 180 / np.pi)),
        ("time,steer,speed,yaw_rate\nms,deg,km/h,rad/s", (1e3, 180 / np.pi, 3.6, 1)),
    ],
)
def test_headers_and_their_units(path, header, factors):
    scaled = {k: v * factor for (k, v), factor in zip(only(DRIVE).items(), factors, strict=True)}
    assert_is_the_drive(runs_of(write_csv(path, scaled, header))[0], within=1e-6)


def test_a_spreadsheets_semicolons_and_decimal_commas(path):
    text = write_csv(path, only(DRIVE), separator=";").read_text().replace(".", ",")
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert_is_the_drive(runs_of(path)[0], within=1e-9)


def test_named_columns_and_units_overrule_the_header(path):
    columns = only(DRIVE) | {"steer": 0 * TIMES, "Servo (left)": -100 * DRIVE["steer"]}
    options = {"columns": {"steer": "Servo (left)"}, "units": {"steer": "-0.01"}}
    assert_is_the_drive(runs_of(write_csv(path, columns), **options)[0], within=1e-9)


@pytest.mark.parametrize(
    "written",
    [
        lambda t: round((1.7e9 + t) * 1e9),
        lambda t: round((1.7e9 + t) * 1e3),
        lambda t: 1.7e9 + t,
        lambda t: datetime(2025, 3, 1, 23, 59, 57) + timedelta(seconds=t),
        lambda t: (datetime(2025, 3, 1, 9, 59, 57) + timedelta(seconds=t)).time(),
    ],
)
def test_clocks(path, written):
    [run] = runs_of(write_csv(path, only(DRIVE) | {"time": [written(t) for t in TIMES]}))
    assert len(run.steer) == 401
    assert_is_the_drive(run, within=1e-4)


def test_uneven_repeated_and_swapped_rows(path):
    times = np.append(0, np.cumsum(np.random.default_rng(0).uniform(0.005, 0.06, 250)))
    times[[50, 51]], times[100] = times[[51, 50]], times[99]
    for order in times, times[::-1]:
        [run] = runs_of(write_csv(path, only(drive(order))))
        assert_is_the_drive(run)


def test_a_gap_ends_a_run(path):
    before, after = runs_of(write_csv(path, only(drive(TIMES[(TIMES <= 3) | (TIMES >= 4)]))))
    assert (len(before.steer), len(after.steer)) == (151, 201)
    assert_is_the_drive(after, start=4)


def test_each_signal_may_have_rows_of_its_own(path):
    columns = only(DRIVE)
    for turn, (name, blank) in enumerate([("steer", ""), ("speed", "NaN"), ("yaw_rate", "")]):
        columns[name] = [v if k % 3 == turn else blank for k, v in enumerate(columns[name])]
    [run] = runs_of(write_csv(path, columns))
    assert_is_the_drive(run, start=0.02)


def test_joined_files_with_a_last_line_cut_short(path):
    text = write_csv(path, only(DRIVE)).read_text()
    path.write_text(text + text + "8.01,1e-")
    runs = runs_of(path)
    assert [len(run.steer) for run in runs] == [401, 401]
    assert_is_the_drive(runs[1])


def test_a_row_may_hold_a_scan(path):
    scan = {f"range_{beam}": ["1.234567"] * 200 for beam in range(1080)}
    assert_is_the_drive(runs_of(write_csv(path, only(drive(TIMES[:200])) | scan))[0])


@pytest.mark.parametrize("heading", [["yaw"], ["qz", "qw"]])
def test_poses_stand_in_for_rates(path, heading):
    [run] = runs_of(write_csv(path, only(DRIVE, "time", "steer", "x", "y", *heading)))
    assert_is_the_drive(run, ["speed", "yaw_rate", "sideways_speed"])


def test_a_pose_that_jumps_gives_no_burst_of_speed(path):
    poses = only(DRIVE, "time", "steer", "x", "y", "yaw") | {"x": DRIVE["x"] + (TIMES > 4)}
    before, after = runs_of(write_csv(path, poses))
    assert_is_the_drive(before)
    assert_is_the_drive(after, start=4.01)


def test_a_pose_that_is_asked_for_comes_before_a_rate(path):
    write_csv(path, DRIVE | {"yaw_rate": 0 * TIMES})
    assert_is_the_drive(runs_of(path, columns={"yaw": "yaw"})[0])


def test_a_folder_gives_each_usable_log_once(tmp_path, path):
    write_csv(path, only(DRIVE))
    write_csv(tmp_path / "brief.csv", only(drive(TIMES[:50])))
    (tmp_path / "notes.txt").write_text("Wet floor")
    with pytest.warns(Notice, match="brief.csv .* left out"):
        assert [log.path for log in read_logs([tmp_path, path])] == [path]


@pytest.mark.parametrize(
    "header, options, message",
    [
        ("time,steering_angle,speed,yaw_rate", {}, "--column steer=NAME.*steering_angle"),
        ("time,steer,speed,x", {}, "no column for yaw_rate"),
        ("time,steer,v,vx,yaw_rate", {}, "two columns for speed"),
        ("time,steer,speed", {}, "names 3 columns, but line 2 has 4"),
        ("#", {}, "no header"),
        (None, {"columns": {"steer": "stear"}}, "Did you mean 'steer'"),
        (None, {"columns": {"steering": "steer"}}, "Unknown signal 'steering'"),
        (None, {"units": {"steer": "km/h"}}, "Choose from: rad, deg"),
        (None, {"units": {"steer": "nan"}}, "finite and not zero"),
        (None, {"units": {"time": 1000}}, "a sample every 10 s.*time=ms"),
        (None, {"topics": {"steer": "/drive"}}, "--topic is for bags"),
    ],
)
def test_refusals(path, header, options, message):
    with pytest.raises(InputError, match=message):
        read_logs(write_csv(path, only(DRIVE), header), **options)


def test_text_among_the_numbers_is_refused_by_line(path):
    speeds = [*DRIVE["speed"][:9], "fast", *DRIVE["speed"][10:]]
    with pytest.raises(InputError, match="line 11: speed should be a number, but is 'fast'"):
        read_logs(write_csv(path, only(DRIVE) | {"speed": speeds}))


def test_a_real_log_as_saved_gives_what_numpy_reads(logs):
    [saved] = read_logs(logs / "zurich_as_saved.csv", {"steer": "angular_control"})
    [run] = saved.runs
    assert saved.sources["yaw_rate"] == "angular_vel_z"
    raw = np.genfromtxt(logs / "zurich_as_saved.csv", delimiter=",", skip_header=8, names=True)
    np.testing.assert_allclose(run.steer[::2], raw["angular_control"], atol=1e-6)
    np.testing.assert_allclose(run.sideways_speed[::2], raw["linear_vel_y"], atol=1e-6)
