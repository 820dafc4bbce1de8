from pathlib import Path

import numpy as np
import pytest

from raycar_gym.vehicle.car import load_car
from tests.fit.made_up import drive, only, write_csv


@pytest.fixture
def files(raycar):
    log = only(drive(np.arange(400) / 50))
    write_csv(Path("log.csv"), log | {"steer": np.degrees(log["steer"])}, "t,servo,speed,yaw_rate")
    Path("known.toml").write_text("mass = 4.2\n")


def test_fit_writes_a_car_and_a_plot_and_names_what_is_open(raycar, files):
    status, out, err = raycar(
        "fit log.csv --car known.toml --out cars/my.toml --column steer=servo --unit steer=deg"
    )
    assert status == 0, err
    car = load_car("cars/my.toml")
    assert car.mass == 4.2 and f"{car.steer_gain:g}" in out and Path("cars/my.png").exists()
    assert "held out" in out and "steer from servo" in err
    assert "speed_lag" in out.partition("cannot determine")[2]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("log.csv", "--column steer=NAME"),
        ("log.csv --column steer=servo", "--unit steer=deg"),
        ("log.csv --column servo", "--column takes SIGNAL=VALUE"),
        ("log.csv --unit steer=deg --unit steer=rad", "given twice"),
        ("lost.csv", "There is no log lost.csv"),
        ("log.csv --car lost.toml", "There is no file lost.toml"),
        ("log.csv --out log.csv", "must end in .toml"),
        ("log.csv --plot log.csv", "picture format"),
        ("log.csv --car known.toml --out ./known.toml", "would replace the known car"),
    ],
)
def test_a_refusal_writes_nothing(raycar, files, arguments, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, _, err = raycar(f"fit {arguments}")
    assert status == 1 and message in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
