import numpy as np
import pytest
from PIL import Image

from raycar_gym import Track
from raycar_gym.viewer.track_picture import save_track_picture
from raycar_gym.world import loop


def ellipse(name, axes, width):
    angles = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    line = loop.resample(np.c_[np.cos(angles), np.sin(angles)] * axes, max(axes) / 200)
    return Track(name, line, np.full_like(line, width / 2))


def picture_of(track, folder):
    save_track_picture(track, folder / "track.png")
    return np.asarray(Image.open(folder / "track.png").convert("RGB"))


@pytest.mark.parametrize("name", ["the lab on the second floor " * 6, "W" * 200])
def test_a_long_title_stays_inside_the_picture(tmp_path, name):
    pixels = picture_of(ellipse(name, (3, 12), 2), tmp_path)
    assert (pixels[:, [0, 1, -2, -1]] == 255).all() and (pixels[0] == 255).all()


def test_a_circuit_too_vast_for_any_grid_is_drawn(tmp_path):
    pixels = picture_of(ellipse("vast", (4000, 4000), 2), tmp_path).astype(int)
    is_blue = pixels[..., 2] > pixels[..., 0] + 80
    assert np.ptp(np.nonzero(is_blue)[1]) > 700
