"""The tutorials, with only their sizes cut. tests/ros/test_tutorial.py has the steps on ROS."""

import re
import tomllib
from pathlib import Path

import nbformat
import pytest
from imageio_ffmpeg import read_frames

import raycar_gym
from docs.tools.notebook import NOTEBOOK, make_notebook
from tests.fit.test_fitting import TRUE_CAR
from tests.test_manual import PROJECT, blocks
from tests.tutorials import FIRST_AGENT, OWN_CAR, commands, run_smaller, write_teams_files


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_notebook_is_the_page_and_stores_no_output():
    stored = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(stored)
    assert stored == make_notebook(FIRST_AGENT.read_text()), "run python docs/tools/notebook.py"
    code = [cell.source for cell in stored.cells if cell.cell_type == "code"]
    assert [cell.removeprefix("!raycar ") for cell in code if cell[0] == "!"] == commands(
        FIRST_AGENT
    )
    assert all(block.strip() in code for block in blocks(FIRST_AGENT, "python"))


@pytest.mark.parametrize("page", [FIRST_AGENT, OWN_CAR], ids=lambda page: page.name)
def test_a_tutorial_installs_extras_that_exist(page):
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    (extras,) = re.findall(r"pip install '\.\[(.*)\]'", page.read_text())
    assert set(extras.split(",")) <= set(project["optional-dependencies"])


def test_the_first_tutorial_ends_with_an_agent_and_a_video(capsys):
    names, printed = {}, ""
    for cell in make_notebook(FIRST_AGENT.read_text()).cells:
        if cell.cell_type != "code":
            continue
        if cell.source.startswith("!raycar "):
            printed += run_smaller(cell.source.removeprefix("!raycar "), capsys)
        elif shown := re.search(r'IPython.*filename="(.*)"', cell.source, re.S):
            assert Path(shown[1]).stat().st_size
        else:
            exec(cell.source, names)
            printed += capsys.readouterr().out

    for promised in r"ok +Numba physics", r"\(114,\)", r"Collision: True, after 1\.", "Finished: ":
        assert re.search(promised, printed)
    assert "4,096 steps" in printed and re.search(r"furthest-pixel +harbour +1/1 +28\.", printed)
    _, first, *_, last = read_frames("runs/first/lap.mp4")
    assert first != last


def test_the_second_tutorial_fits_the_car_and_fine_tunes_an_agent_for_it(capsys):
    write_teams_files()
    offline = [command for command in commands(OWN_CAR) if not command.startswith("ros ")]
    _, fit, _, training, scores = (run_smaller(command, capsys) for command in offline)

    for picture in re.findall(r"`(\w+\.png)`", OWN_CAR.read_text()):
        assert Path(picture).exists()
    after, before = re.search(r"Yaw-rate error: ([\d.]+) .*\(([\d.]+) before", fit, re.S).groups()
    assert float(after) < float(before) / 5
    fitted = tomllib.loads(Path("fitted.toml").read_text())
    assert fitted["friction"] == pytest.approx(TRUE_CAR["friction"], rel=0.15)

    assert re.search(r"^0 steps.*^4,096 steps", training, re.M | re.S)
    assert re.search(r"runs/lab +lab +1/1", scores)
    car = raycar_gym.load_driver("runs/lab").env_options["car"]
    assert all(car[name] == fitted[name] for name in TRUE_CAR)
