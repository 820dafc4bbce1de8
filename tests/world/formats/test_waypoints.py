import numpy as np
import pytest

from raycar_gym import InputError, Notice, load_track
from raycar_gym.world import loop

pytestmark = pytest.mark.filterwarnings("error")

LAP = 16 + 5 * np.pi
X, Y = np.meshgrid(np.arange(0.025, 16, 0.05), np.arange(0.025, 8, 0.05))


def from_spine(x, y):
    return np.hypot(x - np.clip(x, 4, 12), y - 4)


def oval(along):
    """Points of a lap with straights of 8 m, from the start of one."""
    along = np.asarray(along, float) % LAP
    side, along = np.where(along < LAP / 2, 1, -1), along % (LAP / 2)
    angle = (along - 8).clip(0) / 2.5
    half = np.c_[along.clip(max=8) - 4 + 2.5 * np.sin(angle), -2.5 * np.cos(angle)]
    return (8, 4) + side[:, None] * half


def drive(begin, end, step=0.05):
    return oval(np.arange(begin, end, step))


def noise(count, sigma):
    return np.random.default_rng(count).normal(0, sigma, (count, 2))


def stand(along, count=200, sigma=0.01):
    return oval([along]) + noise(count, sigma)


def shaken(points, sigma):
    return points + noise(len(points), sigma)


def merging(points, aside, count):
    return points + np.outer((1 - np.arange(len(points)) / count).clip(0), (0, aside))


LOGS = {
    "stands first": [stand(1), drive(1, LAP + 3)],
    "stands first, in a corner": [stand(11, 2000, 0.03), drive(11, LAP + 13)],
    "stands half way": [drive(1, 14), stand(14, 900, 0.02), drive(14, LAP + 1)],
    "stands last": [drive(1, LAP + 0.5), stand(LAP + 0.5)],
    "stands first and last on one spot": [stand(1), drive(1, LAP + 1), stand(1, 300)],
    "stands often": [p for s in range(0, 36, 4) for p in (stand(s, 99 + s), drive(s, s + 4))],
    "drifts at a standstill": [oval([1]) + noise(300, 0.005).cumsum(axis=0), drive(1, LAP + 3)],
    "creeps with noise": [shaken(drive(1, LAP + 3, 0.005), 0.01)],
    "three noisy laps": [shaken(drive(1, 3 * LAP + 3), 0.01)],
    "first pose settles": [np.add(oval([1]), (0, 0.1)), stand(1, 60, 0.005), drive(1, LAP + 3)],
    "first pose is far out": [np.add(oval([1]), (0.3, 0.7)), stand(1), drive(1, LAP + 3)],
    "first pose is ahead": [oval([1.6]), drive(1, LAP + 0.9)],
    "first poses converge": [oval([1]) + np.outer(0.7 ** np.arange(20), (0, 0.6)), drive(1, 35)],
    "first poses are zero": [np.zeros((9, 2)), stand(9), drive(9, LAP + 8.8)],
    "begins beside the line": [merging(drive(1, LAP + 6), 0.6, 60)],
    "begins beside the line, for three laps": [merging(drive(1, 3 * LAP), 0.6, 60)],
    "clicked": [drive(7, LAP + 2.1, 1.0)],
    "clicked roughly": [shaken(drive(7.5, LAP + 0.6, 0.8), 0.05)],
    "clicked in the corners of one straight": [drive(8.1, LAP - 0.3, 1.0)],
    "stops short on a straight": [drive(6, LAP + 1)],
    "stops just short in a bend": [drive(13, LAP + 11.5)],
}


@pytest.fixture
def load_points(write_map):
    def load(points, free=None):
        path = write_map(np.abs(from_spine(X, Y) - 2.5) < 1 if free is None else free)
        np.savetxt(path.with_name("log.csv"), points, "%.4f", ",")
        return load_track(path, path.with_name("log.csv"))

    return load


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("log", LOGS)
def test_a_log_gives_the_lap_that_was_driven(load_points, log, way):
    track = load_points((np.vstack(LOGS[log]) - (8, 4)) * (way, 1) + (8, 4))
    assert track.length == pytest.approx(LAP, rel=0.015)
    assert from_spine(*track.centerline.T) == pytest.approx(2.5, abs=0.2)
    assert np.abs(loop.turns(track.centerline)).max() < 0.7
    assert track.direction == ("counter-clockwise" if way > 0 else "clockwise")


@pytest.mark.parametrize("log", ["stands half way", "first pose settles", "clicked"])
def test_a_log_with_widths_needs_no_map(tmp_path, log):
    points = np.vstack(LOGS[log])
    rows = np.c_[points, np.full(len(points), 2.0)]
    np.savetxt(tmp_path / "log.csv", rows, "%.4f", ",", header="x,y,width")
    assert load_track(tmp_path / "log.csv").length == pytest.approx(LAP, rel=0.015)


@pytest.mark.parametrize("in_an_open_hall", [False, True])
@pytest.mark.parametrize("step", [0.05, 1.0])
@pytest.mark.parametrize("begin", [0, 2, 4, 6, 8, 10, 12, 14])
def test_half_a_lap_does_not_close(load_points, begin, step, in_an_open_hall):
    points = np.vstack([stand(begin), drive(begin, begin + LAP / 2, step)])
    with pytest.raises(InputError, match="does not close"):
        load_points(points, X > 0 if in_an_open_hall else None)


def test_a_corridor_between_two_clicked_corners_closes_the_lap(load_points):
    corners = np.array([(14.5, 1.5), (14.5, 6.5), (1.5, 6.5), (1.5, 1.5)])
    from_block = np.maximum(np.abs(X - 8) - 5.5, np.abs(Y - 4) - 1.5)
    track = load_points(loop.interpolate(corners, np.arange(24.0)), np.abs(from_block - 1) < 1)
    assert track.length == pytest.approx(36, rel=0.02)
    with pytest.warns(Notice, match="ends 13.0 m from its start"):  # as logged, it may be cut short
        load_points(loop.interpolate(corners, np.arange(0, 23.01, 0.1)), np.abs(from_block - 1) < 1)
