from PIL import Image

from benchmarks import rays


def test_the_benchmark_reports_each_method_and_draws_its_chart(tmp_path, monkeypatch, capsys):
    for name in ("SCANS", "LOOSE_RAYS", "CHECKED_RAYS"):
        monkeypatch.setattr(rays, name, 20)
    rays.main("random:0", ["march", "sweep", "marsh"], chart=tmp_path / "rays.png")
    printed = capsys.readouterr().out
    assert "Did you mean 'march'" in printed
    assert [line.split()[1] for line in printed.splitlines() if "│" in line] == ["march", "sweep"]
    assert Image.open(tmp_path / "rays.png").width > 500
