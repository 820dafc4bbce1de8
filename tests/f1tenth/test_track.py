import numpy as np
import pytest

from raycar_gym import InputError, load_track, save_track
from raycar_gym.f1tenth import Raceline, Track
from raycar_gym.world import loop

HEADER = "s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2"
ROWS = np.array([(k, np.cos(k), np.sin(k), k + 1.5, 1, 2 + k, 0.5) for k in range(6)], np.float32)


def text(rows, separator=";"):
    return "".join(separator.join(f"{value:.9g}" for value in row) + "\n" for row in rows)


def test_a_line_and_its_spline_follow_the_circle(floor):
    line, spline = floor.centerline, floor.centerline.spline
    assert line.n == 189 and line.length == pytest.approx(18.8, abs=0.01)
    assert {each.dtype for each in (line.ss, line.xs, line.yaws, line.vxs)} == {np.dtype("f4")}
    assert line.ks == pytest.approx(1 / 3, rel=0.01) and line.vxs[95] == pytest.approx(2.5)
    s = 3 * np.pi / 2 * 5  # a quarter of the way round the second lap
    assert spline.calc_position(s) == pytest.approx((0, 3), abs=0.02)
    assert spline.calc_yaw(s) == pytest.approx(np.pi, abs=0.01)
    for found in spline.calc_arclength(0, 4, 4.0), spline.calc_arclength_inaccurate(0, 4):
        assert found == pytest.approx((3 * np.pi / 2, 1), abs=0.01)


@pytest.mark.parametrize("ey", [-0.5, 0.5])
def test_frenet_coordinates_are_positive_to_the_left(floor, ey):
    x, y, yaw = floor.frenet_to_cartesian(3.0, ey, 0.2)
    assert (np.hypot(x, y), yaw) == pytest.approx((3 - ey, 1.2 + np.pi / 2), abs=0.01)
    assert floor.cartesian_to_frenet(x, y, yaw) == pytest.approx((3, ey, 0.2), abs=0.03)


def test_a_straight_reference_line_makes_a_floor():
    track = Track.from_refline(np.arange(10.0), np.zeros(10), np.ones(10))
    assert track.occupancy_map.min() == 255 and track.raceline.xs.max() == pytest.approx(9, abs=0.6)


def test_a_folder_gives_its_lines_or_else_the_lap_is_found(tmp_path):
    ours = load_track("speedway")
    save_track(ours, tmp_path)
    track = Track.from_track_name(tmp_path)
    assert track.raceline is track.centerline and set(track.raceline.vxs) == {1}
    assert track.centerline.length == pytest.approx(ours.length, abs=0.2)
    assert (track.occupancy_map == 255 * ~ours.grid.occupied).all()
    assert (track.filepath, track.ext) == (str(tmp_path / "speedway_map"), ".png")
    (tmp_path / "speedway_centerline.csv").unlink()
    for way in 1, -1:
        points = ours.centerline[::way]
        rows = np.column_stack([loop.stations(points)[:-1], points, np.full((len(points), 4), 4)])
        (tmp_path / "speedway_raceline.csv").write_text(text(rows))
        track = Track.from_track_name(tmp_path / "speedway_map.yaml")
        assert track.raceline.n == len(rows) and set(track.raceline.vxs) == {4}
        area = loop.signed_area(track.centerline.spline.points)
        assert area == pytest.approx(loop.signed_area(points), rel=0.03)


@pytest.mark.parametrize(
    "content",
    [
        text(ROWS).encode(),
        f"{HEADER.replace(';', ' ;')} ; note\n{text(np.hstack([ROWS, ROWS[:, :1]]))}".encode(),
        f"# a title\n# {HEADER}\n{text(ROWS)}".replace(".", ",").encode("utf-16"),
        f"{','.join(HEADER.split('; ')[::-1])}\r\n{text(ROWS[:, ::-1], ',')}".encode("utf-8-sig"),
    ],
)
def test_a_raceline_reads_the_same_however_it_was_saved(tmp_path, content):
    (path := tmp_path / "line.csv").write_bytes(content)
    line = Raceline.from_raceline_file(path)
    columns = line.ss, line.xs, line.ys, line.yaws, line.ks, line.vxs, line.axs
    np.testing.assert_array_equal(np.transpose(columns), ROWS, strict=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(ROWS[:, :3]), "line 1: expected 7 values"),
        (text(ROWS) + "6;1;0\n", "line 7: expected 7 values"),
        ("x;y;z;a;b;c;d\n" + text(ROWS), "A raceline needs s_m"),
        (text(ROWS).replace("3.5", "nan"), "line 3: column 4"),
        (text(ROWS * 1e30), "past the limit"),
        (text(ROWS[:2]), "at least 3 distinct points"),
    ],
)
def test_a_bad_raceline_is_refused(tmp_path, content, message):
    (path := tmp_path / "line.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        Raceline.from_raceline_file(path)


def test_a_published_circuit_keeps_its_raceline_row_for_row(maps):
    folder = maps / "circuits" / "Spielberg"
    track = Track.from_track_name(str(folder))
    rows = np.loadtxt(folder / "Spielberg_raceline.csv", np.float32, delimiter=";")
    assert (track.raceline.xs == rows[:, 1]).all() and (track.raceline.vxs == rows[:, 5]).all()
    assert track.spec.name == "Spielberg" and track.centerline.ss[1] == np.float32(0.1)
