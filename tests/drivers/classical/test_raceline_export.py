import numpy as np
import pytest
import shapely

from raycar_gym import InputError, load_track, plan_raceline, save_track
from tests.driving import G, hall, ring


def check_conventions(path):
    """What holds of the published racelines, each from the file's own x, y and speed."""
    lines = path.read_text().splitlines()
    assert lines[2] == "# s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2"
    rows = np.loadtxt(lines[3:], delimiter=";", comments=None)
    s, x, y, psi, kappa, vx, ax = rows.T
    assert s[0] == 0 and (rows[-1, 1:] == rows[0, 1:]).all()
    assert psi.min() >= 0 and np.pi < psi.max() <= 2 * np.pi
    chords, steps, turns = np.diff(x + 1j * y), np.diff(s), np.diff(np.unwrap(psi))
    np.testing.assert_allclose(np.abs(chords), steps, atol=1e-3)
    assert np.abs(np.angle(chords / np.exp(1j * (psi[:-1] + turns / 2)))).max() < 0.02
    np.testing.assert_allclose(turns / steps, (kappa[1:] + kappa[:-1]) / 2, atol=0.05)
    np.testing.assert_allclose(np.diff(vx**2) / (2 * steps), ax[:-1], atol=1e-3)


def test_the_published_racelines_have_these_conventions(maps):
    paths = list(maps.glob("circuits/*/*_raceline.csv"))
    assert paths
    for path in paths:
        check_conventions(path)


def test_ours_has_them_too_and_loads_back_as_a_lap(tmp_path):
    line = plan_raceline("harbour")
    line.save(table := tmp_path / "line.csv")
    check_conventions(table)
    back = load_track(save_track(load_track("harbour"), tmp_path), centerline=table)
    assert back.length == pytest.approx(line.length, rel=0.002)
    assert np.abs(back.to_frenet(line.points)[:, 1]).max() < 0.02


def test_on_a_ring_it_keeps_its_margin_at_the_speed_that_grip_allows():
    line = plan_raceline(ring(4, 1), car={"friction": 0.5}, margin=0.3)
    radius = 5 - 0.3 - 0.31 / 2
    np.testing.assert_allclose(np.hypot(*line.points.T), radius, atol=0.03)
    speed = (0.92 * 0.5 * G * radius) ** 0.5
    np.testing.assert_allclose(line.speed, speed, rtol=0.03)
    assert line.lap_time == pytest.approx(2 * np.pi * radius / speed, rel=0.03)


@pytest.mark.parametrize(("margin", "car"), [(0, "f1tenth"), (0.3, "f1tenth"), (0.3, "forza")])
def test_the_car_stays_clear_of_the_walls(margin, car):
    track = load_track("meadow")
    walls = shapely.multilinestrings(track.outline.reshape(-1, 2, 2))
    nearest = shapely.distance(walls, shapely.points(plan_raceline(track, car, margin).points))
    assert nearest.min() == pytest.approx(margin + 0.31 / 2, abs=0.02)


def test_what_cannot_be_planned_or_saved_is_refused(tmp_path):
    with pytest.raises(InputError, match="free roam"):
        plan_raceline(hall())
    for margin in -0.1, 5, np.nan, "wide":
        with pytest.raises(InputError, match="margin must be from 0 to"):
            plan_raceline(ring(), margin=margin)
    (path := tmp_path / "line.csv").write_text("mine")
    with pytest.raises(InputError, match="overwrite"):
        plan_raceline("harbour").save(path)
    assert path.read_text() == "mine"
