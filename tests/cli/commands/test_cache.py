"""`raycar cache`."""

import numpy as np
import pytest

from raycar_gym.support.cache import cached_arrays


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RAYCAR_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("RAYCAR_CACHE_GB", raising=False)
    return tmp_path / "cache"


def test_it_shows_and_clears_what_is_ours(raycar, cache):
    for key in range(3):
        cached_arrays("lut", [key], lambda: {"ranges": np.zeros(500_000, np.uint8)})
    (cache / "notes.txt").write_bytes(bytes(10**6))
    status, out, _ = raycar("cache")
    assert status == 0 and "lut 3 1.5 MB" in " ".join(out.split())
    assert f"{cache} holds 1.5 MB" in out and "limit is 2 GB" in out

    assert raycar("cache clear")[:2] == (0, f"Deleted 1.5 MB from {cache}.\n")
    assert [path.name for path in cache.iterdir()] == ["notes.txt"]


def test_a_missing_folder_is_an_empty_cache(raycar, cache):
    assert "holds 0.0 MB" in raycar("cache")[1]
    assert raycar("cache clear")[0] == 0 and not cache.exists()


def test_it_says_what_it_could_not_clear(raycar, cache):
    stranger = cache / "kernels" / f"matmul-{'0' * 32}"
    stranger.parent.mkdir(parents=True)
    stranger.write_text("another program's")
    status, _, err = raycar("cache clear")
    assert status == 1 and str(stranger) in err and stranger.exists()


def test_a_bad_limit_is_refused(raycar, cache, monkeypatch):
    monkeypatch.setenv("RAYCAR_CACHE_GB", "lots")
    status, _, err = raycar("cache")
    assert status == 1 and "RAYCAR_CACHE_GB is 'lots'" in err
