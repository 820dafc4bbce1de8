import json

import numpy as np
import pytest
from imageio_ffmpeg import read_frames
from PIL import Image, ImageSequence

from raycar_gym.support.errors import UnavailableError
from raycar_gym.viewer import palette
from tests.driving import save_short_lap

SHORT = "eval --episodes 1 --set time_limit=0.4"


@pytest.fixture
def raycar(raycar):
    """The same, with the messages on one line."""

    def run(line):
        status, printed, said = raycar(line)
        return status, printed, " ".join(said.split())

    return run


def watch(path):
    """The frames of a video, and its length in seconds."""
    if path.endswith(".gif"):
        with Image.open(path) as gif:
            played = [(f.convert("RGB"), f.info["duration"]) for f in ImageSequence.Iterator(gif)]
        frames, delays = zip(*played, strict=True)
        return np.array(frames), sum(delays) / 1000
    facts, *frames = read_frames(path)
    pixels = np.frombuffer(b"".join(frames), np.uint8)
    return pixels.reshape(len(frames), *facts["size"][::-1], 3), len(frames) / facts["fps"]


def shows(frame, colour):
    return (abs(frame - np.array(colour)).max(axis=-1) < 40).sum() > 15


def is_from_above(frame):
    return not shows(frame[:20, 150:220], (110, 160, 235))  # no sky


@pytest.mark.parametrize(("path", "view"), [("race.mp4", ""), ("race.gif", "--view top")])
def test_eval_films_a_race_with_its_opponents_and_the_chosen_pixel(raycar, path, view):
    status, printed, said = raycar(f"{SHORT} --opponents 2 --json --video {path} {view}")
    assert (status, json.loads(printed)[0]["episodes"]) == (0, 1)
    assert f"Wrote {path}" in said
    frames, seconds = watch(path)
    assert frames.shape == (11, 360, 640, 3) and seconds == pytest.approx(0.44)
    assert is_from_above(frames[-1]) == bool(view)
    for colour in *map(palette.car_colour, range(3)), palette.CHOSEN:
        assert shows(frames[-1][40:, 150:540], colour)


def test_each_driver_and_track_follows_the_last_in_real_time(raycar):
    drivers = "--driver follow-the-gap --driver pure-pursuit --track meadow --track harbour"
    assert raycar(f"{SHORT} {drivers} --set control_hz=10 --video all.mp4 --view top")[0] == 0
    assert watch("all.mp4")[1] == pytest.approx(4 * 0.44)


def test_the_size_of_a_video_can_be_set(raycar):
    assert raycar(f"{SHORT} --video small.gif --set view_size=[128,72]")[0] == 0
    assert watch("small.gif")[0].shape[1:3] == (72, 128)


def test_demo_films_the_laps_that_it_timed(raycar):
    save_short_lap("ring.csv")
    status, printed, _ = raycar("demo --track ring.csv --video demo.mp4 --view top")
    times = [float(line.split()[-2]) for line in printed.splitlines() if "lapped" in line]
    assert (status, len(times)) == (0, 2)
    assert watch("demo.mp4")[1] == pytest.approx(sum(times), abs=0.2)


def test_with_no_opengl_the_default_view_is_the_top_one_and_says_so(raycar, monkeypatch):
    def missing():
        raise UnavailableError("Install EGL.")

    monkeypatch.setattr("raycar_gym.gl.context.renderer", missing)
    line = f"{SHORT} --driver follow-the-gap --video a.gif"
    assert raycar(f"{line} --view chase")[::2] == (1, "Error: Install EGL.")
    assert "Showing the top view" in raycar(line)[2]
    assert is_from_above(watch("a.gif")[0][0])


@pytest.mark.parametrize("command", ["eval", "demo"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--video lap.avi", ".mp4"),
        ("--video lap.mp4 --view chace", "Did you mean 'chase'"),
        ("--view top", "give --video too"),
        ("--video taken.gif", "is a folder"),
    ],
)
def test_a_video_that_cannot_be_made_is_refused_before_any_driving(
    raycar, tmp_path, command, options, cause
):
    (tmp_path / "taken.gif").mkdir()
    status, printed, said = raycar(f"{command} {options}")
    assert (status, printed) == (1, "")
    assert cause in said
