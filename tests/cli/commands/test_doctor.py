"""`raycar doctor` on OpenGL drivers that are wrong or out of reach."""

import pytest

from raycar_gym.gl import diagnosis
from raycar_gym.rays.gpu import GpuCaster
from raycar_gym.sensors.scans.depth_row import DepthRow


@pytest.mark.parametrize(
    ("backend", "kind", "method", "error"),
    [("depth_row", DepthRow, "_draw", 0.02), ("gpu", GpuCaster, "_scan", float("nan"))],
)
def test_wrong_ranges_fail(raycar, monkeypatch, backend, kind, method, error):
    right = getattr(kind, method)

    def wrong(*arguments):
        right(*arguments)
        arguments[-1][:, ::20] += error

    monkeypatch.setattr(kind, method, wrong)
    status, out, _ = raycar("doctor")
    assert status == 1 and f"FAILED   {backend}" in out and out.count("FAILED") == 1


def test_explains_a_container_without_graphics(raycar, monkeypatch):
    monkeypatch.setenv("NVIDIA_VISIBLE_DEVICES", "all")
    monkeypatch.setenv("NVIDIA_DRIVER_CAPABILITIES", "compute,video")
    monkeypatch.setattr("raycar_gym.gl.context.renderer", lambda: "llvmpipe")
    status, out, _ = raycar("doctor")
    assert status == 0 and "NVIDIA_DRIVER_CAPABILITIES=compute,video,graphics" in out


@pytest.mark.parametrize(
    ("renderer", "devices", "capabilities", "expected"),
    [
        (None, "0", "", "=compute,utility,graphics"),
        ("llvmpipe", "all", "all", "10_nvidia.json"),
        ("llvmpipe", "all", "compute, graphics", "10_nvidia.json"),
        ("llvmpipe", "void", "compute", None),
        ("NVIDIA A100", "all", "compute", None),
    ],
)
def test_advice_fits_the_cause(monkeypatch, tmp_path, renderer, devices, capabilities, expected):
    monkeypatch.setattr(diagnosis, "_NVIDIA_DEVICE", tmp_path / "absent")
    monkeypatch.setenv("NVIDIA_VISIBLE_DEVICES", devices)
    monkeypatch.setenv("NVIDIA_DRIVER_CAPABILITIES", capabilities)
    advice = diagnosis.unused_gpu_advice(renderer)
    assert expected in advice if expected else advice is None
