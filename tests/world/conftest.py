import numpy as np
import pytest
import yaml
from PIL import Image


@pytest.fixture
def write_map(tmp_path):
    """Save greys, or a bool array of free cells (row 0 at the bottom), as a ROS map."""

    def write(picture, name="lab", **keys):
        grey = np.uint8(picture * 254 if picture.dtype == bool else picture)
        Image.fromarray(grey[::-1]).save(tmp_path / f"{name}.png")
        spec = {"image": f"{name}.png", "resolution": 0.05, "origin": [0, 0, 0], "negate": 0}
        spec |= {"occupied_thresh": 0.65, "free_thresh": 0.196, **keys}
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(spec, default_flow_style=None))
        return tmp_path / f"{name}.yaml"

    return write


@pytest.fixture
def radius():
    """Metres from (7, 7) of each cell of a map 14 m square."""
    return np.hypot(*(np.indices((280, 280)) + 0.5) * 0.05 - 7)


@pytest.fixture
def ring(radius):
    """Free cells of a round track, 2 m wide about a radius of 4 m."""
    return np.abs(radius - 4) < 1


@pytest.fixture
def circle():
    """Rows of x, y, right and left width that run counter-clockwise round `ring`."""
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    widths = np.tile([0.9, 1.1], (60, 1))
    return np.column_stack([7 + 4 * np.cos(angles), 7 + 4 * np.sin(angles), widths]).round(4)
