"""Choosing a device and a version, from drivers that are simulated on top of the real one."""

import sys

import pytest

from raycar_gym import InputError
from raycar_gym.gl import context
from raycar_gym.gl.platform import egl
from raycar_gym.gl.platform.libraries import egl as library

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs EGL")


@pytest.mark.parametrize(
    ("newest", "expected"), [((4, 6), [(4, 3)]), ((4, 1), [(4, 3), (3, 3)])], ids=["4.6", "4.1"]
)
def test_asks_for_4_3_and_then_for_3_3(monkeypatch, newest, expected):
    asked, create = [], library().eglCreateContext

    def create_up_to_newest(display, config, shared, attributes):
        asked.append((attributes[1], attributes[3]))
        return create(display, config, shared, attributes) if asked[-1] <= newest else None

    monkeypatch.setattr(library(), "eglCreateContext", create_up_to_newest)
    with context.SharedContext(context._create) as gl:
        assert gl.version_code >= 330
    assert asked == expected


@pytest.fixture
def tried(monkeypatch):
    """The devices opened, among "software", a "broken" GPU and a "good" one."""
    opened, open_display, real = [], egl._open_display, egl._candidates()[0][1]

    def open_unless_broken(platform, device):
        opened.append(device)
        if device == "broken":
            raise OSError("no permission")
        return open_display(platform, real)

    monkeypatch.delenv(egl.DEVICE_VARIABLE, raising=False)
    monkeypatch.setattr(egl, "_devices", lambda: ["software", "broken", "good"])
    monkeypatch.setattr(egl, "_is_software", lambda device: device == "software")
    monkeypatch.setattr(egl, "_open_display", open_unless_broken)
    return opened


def test_tries_hardware_first_and_software_last(tried, monkeypatch):
    egl.device_backend([330])
    monkeypatch.setattr(egl, "_devices", lambda: ["software", "broken"])
    egl.device_backend([330])
    assert tried == ["broken", "good", "broken", "software"]


def test_a_chosen_device_is_the_only_one_tried(tried, monkeypatch):
    monkeypatch.setenv(egl.DEVICE_VARIABLE, "1")
    with pytest.raises(OSError, match="device 1: no permission"):
        egl.device_backend([330])
    assert tried == ["broken"]


@pytest.mark.parametrize("index", ["3", "-1", "gpu"])
def test_a_device_that_is_not_there_is_refused(tried, monkeypatch, index):
    monkeypatch.setenv(egl.DEVICE_VARIABLE, index)
    with pytest.raises(InputError, match="numbered from 0 to 2"):
        egl.device_backend([330])


def test_recognises_llvmpipe_as_software():
    if "llvmpipe" not in context.renderer():
        pytest.skip("needs llvmpipe")
    assert egl._is_software(egl._candidates()[-1][1])
