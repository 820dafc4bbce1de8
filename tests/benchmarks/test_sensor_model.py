from benchmarks import sensor_model


def test_the_benchmark_times_each_method_tracking_and_searching(capsys):
    sensor_model.main("arena:3", ["march", "pcddt"], particles=20, places=1)
    rows = [line.split("│")[1:4] for line in capsys.readouterr().out.splitlines() if "│" in line]
    assert sorted(name.strip() for name, *_ in rows) == sorted(
        ["march", "pcddt", "pcddt, snapped"] * 2
    )
    assert all(float(milliseconds) > 0 for *_, milliseconds in rows)
