import numpy as np
import pytest
from imageio_ffmpeg import read_frames
from PIL import Image, ImageSequence

from raycar_gym import InputError, UnavailableError
from raycar_gym.viewer.video import save_video


def sliding(count, width=64, height=48):
    """A red bar that crosses a slowly fading blue."""
    for k in range(count):
        frame = np.full((height, width, 3), (20, 60, 250 - 2 * k), np.uint8)
        frame[:, k : k + 8] = 240, 30, 30
        yield frame


def test_an_mp4_has_every_frame_at_its_rate_even_with_odd_sides(tmp_path):
    save_video(sliding(20, 63, 47), tmp_path / "a.MP4", 12.5)
    facts, *frames = read_frames(str(tmp_path / "a.MP4"))
    assert (facts["codec"], facts["fps"], facts["size"]) == ("h264", 12.5, (64, 48))
    played = np.frombuffer(b"".join(frames), np.uint8).reshape(20, 48, 64, 3)[:, :47, :63]
    assert abs(played.astype(int) - list(sliding(20, 63, 47))).mean() < 8


def test_a_gif_loops_keeps_time_and_does_not_drift_in_colour(tmp_path):
    save_video(sliding(45), tmp_path / "a.gif", 30)
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.info["loop"] == 0
        played = [(f.info["duration"], f.convert("RGB")) for f in ImageSequence.Iterator(gif)]
    delays, frames = zip(*played, strict=True)
    assert sum(delays) == 1500
    assert abs(np.array(frames, int) - list(sliding(45))).max() <= 12


def test_what_stays_still_costs_a_gif_next_to_nothing(tmp_path):
    noise = np.random.default_rng(0).integers(0, 256, (96, 128, 3), np.uint8)
    for count in (1, 10):
        save_video([noise] * count, tmp_path / f"{count}.gif", 25)
    assert (tmp_path / "10.gif").stat().st_size < 2 * (tmp_path / "1.gif").stat().st_size


@pytest.mark.parametrize("name", ["-y it's $(a) 100%d:é.mp4", "new/folder/a.gif"])
def test_a_path_stays_a_path(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    save_video(sliding(2), name, 25)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [tmp_path / name]


@pytest.mark.parametrize("suffix", [".mp4", ".gif"])
@pytest.mark.parametrize(
    ("frames", "rate", "cause"),
    [
        ([], 25, "at least one frame"),
        ([*sliding(2), *sliding(1, 32)], 25, "one shape"),
        ([np.zeros((48, 64, 3))], 25, "uint8"),
        ([np.zeros((48, 64), np.uint8)], 25, "one shape"),
        ([*sliding(2)], 0, "frames a second"),
        ([*sliding(2)], float("nan"), "frames a second"),
    ],
)
def test_a_failure_names_its_cause_and_keeps_the_old_file(tmp_path, suffix, frames, rate, cause):
    (path := tmp_path / f"a{suffix}").write_text("old")
    with pytest.raises(InputError, match=cause):
        save_video(frames, path, rate)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_failed_encoding_is_reported(tmp_path):
    with pytest.raises(UnavailableError, match="ffmpeg could not"):
        save_video(sliding(3, 20_000, 2), tmp_path / "a.mp4", 25)  # too wide for H.264
    assert not list(tmp_path.iterdir())
