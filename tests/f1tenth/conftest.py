import numpy as np
import pytest
from PIL import Image

from raycar_gym.f1tenth import LegacyF110Env, Track


def write_room(stem, half_side):
    """A square room about the origin, of 5 cm cells, whose walls are 0.5 m thick."""
    cells = round(2 * half_side / 0.05)
    Image.fromarray(np.pad(np.full((cells, cells), 255, np.uint8), 10)).save(f"{stem}.png")
    corner = -half_side - 0.5
    stem.with_suffix(".yaml").write_text(
        f"image: {stem.name}.png\nresolution: 0.05\norigin: [{corner}, {corner}, 0]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    return str(stem)


@pytest.fixture
def room(tmp_path):
    """The path, without a suffix, of a room with walls at ±5 m."""
    return write_room(tmp_path / "room", 5)


@pytest.fixture
def small_room(tmp_path):
    return write_room(tmp_path / "small", 2)


@pytest.fixture
def in_room(room):
    """Makes a legacy env with a car at each pose, and resets it."""

    def make(*poses, **options):
        env = LegacyF110Env(map=room, num_agents=len(poses), **options)
        env.reset(np.array(poses, float))
        return env

    return make


@pytest.fixture(scope="session")
def floor():
    """No walls, and a circle of radius 3 m to start on."""
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    return Track.from_refline(3 * np.cos(angles), 3 * np.sin(angles), 2 + np.arange(60) / 60)
