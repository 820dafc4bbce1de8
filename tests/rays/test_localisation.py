import re

from examples import localisation


def test_the_filter_keeps_up_where_odometry_drifts_away(tmp_path, capsys):
    localisation.main(particles=200, plot=tmp_path / "error.png")
    odometry, filtered = map(float, re.findall(r"mean error ([\d.]+)", capsys.readouterr().out))
    assert filtered < 0.1 < 1 < odometry
    assert (tmp_path / "error.png").stat().st_size > 10_000
