"""The tutorials' commands with their sizes cut, and the files that a team would bring."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw

from raycar_gym.cli.app import main
from tests.fit.made_up import only, write_csv
from tests.fit.test_fitting import TRUE_CAR, noisy, record
from tests.test_manual import PROJECT, blocks

FIRST_AGENT = PROJECT / "docs/tutorial-first-agent.md"
OWN_CAR = PROJECT / "docs/tutorial-own-car.md"

# Each is added to a command that has the word. The last value of a flag counts.
SMALLER = {
    "train": "--steps 4096 --set cars=64 --set pool_size=2 --set evaluation.episodes=2",
    "eval": "--episodes 1",
    "--video": "--set time_limit=0.4 --set view_size=[160,90]",
}


def commands(page):
    """What follows `raycar` in each of a page's commands."""
    lines = "".join(blocks(page, "sh")).splitlines()
    return [line.removeprefix("raycar ") for line in lines if line.startswith("raycar ")]


def run_smaller(command, capsys):
    """Returns what it printed."""
    words = shlex.split(command)
    with pytest.raises(SystemExit) as ending:
        main([*words, *(flag for word in words for flag in SMALLER.get(word, "").split())])
    printed = "".join(capsys.readouterr())
    assert ending.value.code == 0, printed
    return printed


def write_teams_files():
    """A map, a log and a measured car, as the second tutorial describes them."""
    unknown, wall, free = 205, 0, 254
    image = Image.new("L", (240, 170), unknown)
    ImageDraw.Draw(image).rounded_rectangle((10, 10, 230, 160), 50, free, wall, 2)
    ImageDraw.Draw(image).rounded_rectangle((60, 60, 180, 110), 24, unknown, wall, 2)
    image.save("lab.pgm")
    Path("lab.yaml").write_text(
        "image: lab.pgm\nmode: trinary\nresolution: 0.05\norigin: [-6, -1.75, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    (sample,), (known,) = blocks(OWN_CAR, "csv"), blocks(OWN_CAR, "toml")
    log = only(noisy(record(TRUE_CAR, 20)), *sample.splitlines()[0].split(","))
    write_csv(Path("run.csv"), {name: np.round(values, 4) for name, values in log.items()})
    Path("known.toml").write_text(known)
