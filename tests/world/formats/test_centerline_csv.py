import numpy as np
import pytest

from raycar_gym import InputError, Notice, load_track
from raycar_gym.world import loop

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "x_m,y_m,w_tr_right_m,w_tr_left_m\n"


def text(rows, separator=","):
    return "".join(separator.join(f"{value:.4f}" for value in row) + "\n" for row in rows)


def with_count(rows):
    return np.column_stack([np.arange(len(rows)), rows])


FORMS = {
    "no header": text,
    "commented header": lambda rows: "# " + HEADER.replace(",", ", ") + text(rows, ", "),
    "semicolons": lambda rows: "sep=;\n" + (HEADER + text(rows)).replace(",", ";"),
    "tabs": lambda rows: text(rows, "\t"),
    "spaces": lambda rows: "# " + HEADER + text(rows, "   "),
    "decimal commas": lambda rows: text(rows, ";").replace(".", ","),
    "decimal commas and spaces": lambda rows: text(rows, " ").replace(".", ","),
    "quoted decimal commas": lambda rows: "".join(
        f'"{line}"\n' for line in text(rows, '","').replace(".", ",").split()
    ),
    "title and blanks": lambda rows: f"Lab, 3 May\n,,,\n{HEADER.upper()}\n{text(rows)}\n,,,\n",
    "a row commented out": lambda rows: "# 1,2,3,4\n" + text(rows),
    "title alone": lambda rows: "Our lap\n" + text(rows),
    "comments": lambda rows: f"% a\n{text(rows[:9])}# b\n" + text(rows[9:]).replace("\n", " # c\n"),
    "trailing separators": lambda rows: (HEADER + text(rows)).replace("\n", ",\r\n"),
    "repeated points": lambda rows: text(rows.repeat(2, axis=0)),
    "closed": lambda rows: text(np.vstack([rows, rows[:1]])),
    "run on past the start": lambda rows: text(np.vstack([rows, rows[:5]])),
    "two and a half laps": lambda rows: text(np.vstack([rows, rows, rows[:30]])),
    "reordered": lambda rows: "Left width,Right width,Y (m),X (m)\n" + text(rows[:, ::-1]),
    "millimetres": lambda rows: HEADER.replace("_m", "_mm") + text(rows * 1000),
    "row numbers": lambda rows: "," + HEADER + text(with_count(rows)),
    "unnamed distance": lambda rows: text(with_count(rows)),
    "a text column": lambda rows: (
        "note," + HEADER + "".join(f"a b,{r}\n" for r in text(rows).split())
    ),
}


@pytest.fixture
def load_text(tmp_path):
    def load(content, **options):
        (tmp_path / "lap.csv").write_text(content)
        return load_track(tmp_path / "lap.csv", **options)

    return load


def test_a_coarse_line_becomes_an_even_curve(load_text, circle):
    track = load_text(HEADER + text(circle[::3]))
    assert np.hypot(*(track.centerline - 7).T) == pytest.approx(4, abs=0.002)
    assert loop.steps(track.centerline) == pytest.approx(0.15, abs=0.002)
    walls = np.hypot(*(track.outline[:, :2] - 7).T)
    assert np.where(walls > 4, walls - 4.9, walls - 2.9) == pytest.approx(0, abs=0.025)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_track(load_text, circle, form):
    clean, track = load_text(HEADER + text(circle)), load_text(FORMS[form](circle))
    np.testing.assert_allclose(track.centerline, clean.centerline, atol=1e-9)
    np.testing.assert_allclose(track.widths, clean.widths, atol=1e-9)


@pytest.mark.parametrize(
    ("header", "third", "fourth"),
    [
        ("x,y,vx_mps,kappa_radpm\n", 1.0, 1.0),
        ("", 5.0, 0.25),
        ("", 0.25, 3.0),
        ("", np.linspace(0.1, 6.2, 60), 3.0),
        ("", np.linspace(-3, 3, 60), 1.0),
    ],
)
def test_speed_heading_and_curvature_are_not_widths(
    load_text, write_map, ring, circle, header, third, fourth
):
    circle[:, 2], circle[:, 3] = third, fourth
    with pytest.raises(InputError, match="no track widths"):
        load_text(header + text(circle))
    path = write_map(ring)
    assert load_track(path, path.with_name("lap.csv")).widths == pytest.approx(1, abs=0.06)


def test_the_z_of_a_quaternion_is_not_a_height(write_map, ring, circle):
    half_yaw = np.linspace(0, np.pi, 60)
    circle[:, 2], circle[:, 3] = np.sin(half_yaw), np.cos(half_yaw)
    path = write_map(ring)
    path.with_name("lab_waypoints.csv").write_text("x,y,z,w\n" + text(circle))
    assert load_track(path).ground is None


def test_a_line_that_crosses_itself_at_its_start_is_kept_whole(load_text, circle):
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    circle[:, 0], circle[:, 1] = 20 * np.sin(angles), 6 * np.sin(2 * angles)
    length = loop.steps(circle[:, :2]).sum()
    assert load_text(HEADER + text(circle)).length == pytest.approx(length, rel=0.01)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: "", "no rows of numbers"),
        (lambda rows: text(rows[:3]), "at least 4"),
        (lambda rows: text(rows[:40]), "does not close"),
        (lambda rows: text(rows) + "1.0,2.0\n", "line 61: expected 4"),
        (lambda rows: text(rows).replace("11.0000", "n/a"), "line 1: column 1 .* 'n/a'"),
        (lambda rows: text(rows).replace("11.0000", "#DIV/0!"), "line 1: column 1"),
        (lambda rows: HEADER + text(rows).replace(".", ","), "decimal commas"),
        (lambda rows: "lat,lon,a,b\n" + text(rows), "must be x_m and y_m"),
        (lambda rows: "x,y,x,width\n" + text(rows), "two columns for x"),
        (lambda rows: text(np.random.default_rng(0).permutation(rows)), "driving order"),
        (lambda rows: HEADER + text(rows * (1, 1, -1, 1)), "widths .* must be positive"),
        (lambda rows: text(rows * 1e6), "past the limit"),
        (lambda rows: "1,2\n" * 500_000, "limit of 200,000"),
    ],
)
def test_a_bad_table_is_refused_by_its_cause(load_text, circle, spoil, cause):
    with pytest.raises(InputError, match=cause):
        load_text(spoil(circle))


@pytest.mark.parametrize("name", ["lab_centerline", "LAB_Centreline", "centerline", "lab_raceline"])
def test_the_line_beside_a_map_is_used(write_map, ring, circle, name):
    path = write_map(ring, "lab_map")
    path.with_name(f"{name}.csv").write_text(text(circle[::-1]))
    track = load_track(path)
    assert (track.name, track.direction) == ("lab", "clockwise")
    assert track.widths[0] == pytest.approx((0.9, 1.1))


@pytest.mark.parametrize(("scale", "shift"), [(1, 1.5), (1, 50), (0.4, 0), (1.6, 0)])
def test_a_line_that_does_not_fit_its_map_is_refused(write_map, radius, circle, scale, shift):
    path = write_map(np.abs(np.abs(radius - 4) - 1) > 0.04)  # drawn as two thin lines
    circle[:, :2] = (circle[:, :2] - 7) * scale + 7 + shift
    path.with_name("centerline.csv").write_text(HEADER + text(circle))
    with pytest.raises(InputError, match="does not fit"):
        load_track(path)
    write_map(radius < 6, "other")
    with pytest.warns(Notice, match="another map"):
        assert load_track(path).length == pytest.approx(8 * np.pi, rel=0.03)


def test_a_line_defines_the_lap_in_an_open_hall(write_map, radius, circle):
    path = write_map(radius < 6.9)
    path.with_name("lab_wp.csv").write_text(text(circle[:, :2]))
    assert load_track(path).length == pytest.approx(8 * np.pi, rel=0.001)


@pytest.mark.parametrize(
    "options",
    [{"direction": "clockwise"}, {"direction": "reverse"}, {"start": (7, 11.2, 0.3)}],
)
def test_the_start_and_direction_can_be_set(load_text, circle, options):
    track = load_text(text(circle), **{"start": (7, 11.2)} | options)
    assert track.centerline[0] == pytest.approx((7, 11), abs=0.08)
    assert track.centerline[1, 0] > track.centerline[0, 0]
    assert track.widths[0] == pytest.approx((1.1, 0.9))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": (70, 70)}, "from the lap"),
        ({"start": (1,)}, "start should be"),
        ({"start": (7, 11, 0), "direction": "counter-clockwise"}, "faces against"),
        ({"direction": "clockwize"}, "Did you mean 'clockwise'"),
        ({"strict": True}, "option for a map"),
        ({"strat": (0, 0)}, "Did you mean 'start'"),
    ],
)
def test_an_option_is_honoured_or_refused(load_text, circle, options, cause):
    with pytest.raises(InputError, match=cause):
        load_text(text(circle), **options)
