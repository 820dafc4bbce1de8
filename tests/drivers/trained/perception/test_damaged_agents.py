import numpy as np
import pytest

from raycar_gym import InputError, load_driver
from raycar_gym.drivers.trained.agent_file import read_archive, write_archive
from tests.adaptive_agents import untrained_adaptive_agent


@pytest.mark.parametrize(
    ("design", "needs", "cause"),
    [
        ("adaptive", {"max_range": 0.0}, "max_range"),
        ("adaptive", {"scan_angles": [3.0] * 108}, "no beam looks ahead"),
        ("traffic", {"control_period": 0.0}, "control_period"),
        ("traffic", {"scan_angles": []}, "groups of 12"),
        ("traffic", {"scan_angles": np.linspace(-2, 2, 100).tolist()}, "groups of 12"),
        ("traffic", {"scan_angles": np.linspace(2, -2, 108).tolist()}, "evenly spaced"),
    ],
)
def test_a_file_whose_scan_cannot_be_read_is_called_damaged(design, needs, cause, tmp_path):
    untrained_adaptive_agent().save(path := tmp_path / "agent.npz")
    header, arrays = read_archive(path, "agent")
    write_archive(path, "agent", {"needs": header["needs"] | needs, "recipe": {}}, arrays, design)
    with pytest.raises(InputError, match=f"damaged.*{cause}"):
        load_driver(path)
