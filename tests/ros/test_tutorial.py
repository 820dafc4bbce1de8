"""The steps of docs/tutorial-own-car.md that run on ROS."""

import re

import pytest

from tests.ros.peers import PATIENCE
from tests.ros.test_pilot_node import real_car, sense, speed
from tests.tutorials import OWN_CAR, commands, run_smaller, write_teams_files

pytestmark = [pytest.mark.clients, pytest.mark.isolated]


def test_the_fine_tuned_agent_laps_and_then_drives_a_car(start, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_teams_files()
    for command in commands(OWN_CAR):
        if command.startswith(("fit ", "train ")):
            run_smaller(command, capsys)
    sim, rehearsal, on_the_car = (each for each in commands(OWN_CAR) if each.startswith("ros "))

    simulator, node = start(sim).until_it_says("Waiting for commands"), start(rehearsal)
    assert simulator.wait(PATIENCE) == 0
    lap_time = float(re.search(r"ego_racecar: lap 1 in ([\d.]+) s", simulator.output)[1])
    assert 15 < 2 * lap_time < 36  # at 2 m/s, between the lengths of the inner and outer walls
    node.until_it_says("Stopping").terminate()
    assert node.wait(PATIENCE) == 0

    start(on_the_car)
    car = real_car()
    car.until(lambda: speed(car) > 0, lambda: sense(car))
    assert speed(car) <= 1
    car.until(lambda: speed(car) == 0, lambda: sense(car, scan=False))
