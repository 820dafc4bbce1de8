import os
import time
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import numpy as np
import pytest

from raycar_gym.support import cache_entries, cache_limit
from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.cache_entries import list_entries
from raycar_gym.support.errors import Notice
from raycar_gym.support.jit import kernel

HEX = "0123456789abcdef" * 2
DAY = 86_400


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache with room for three and a half of `fetch`'s entries."""
    monkeypatch.setenv("RAYCAR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("RAYCAR_CACHE_GB", "0.00035")
    return tmp_path / "cache"


def fetch(key):
    """Whether an entry of 100 kB had to be built."""
    built = []

    def build():
        built.append(key)
        return {"n": np.full(100_000, key, np.uint8)}

    assert (cached_arrays("table", [key], build)["n"] == key).all()
    return bool(built)


def let_pass(seconds, folder):
    for path in folder.rglob("*"):
        then = path.lstat().st_mtime - seconds
        os.utime(path, (then, then))


def overfill(cache):
    """Entries 0 to 3, used a day apart, and all kept."""
    with patch.dict(os.environ, RAYCAR_CACHE_GB="inf"):
        for key in range(4):
            fetch(key)
            let_pass(DAY, cache)


def test_the_least_recently_used_go_until_the_rest_fit(cache):
    for key in range(3):
        fetch(key)
        let_pass(DAY, cache)
    fetch(0)
    let_pass(DAY, cache)
    fetch(3)
    assert [fetch(key) for key in (0, 2, 3, 1)] == [False, False, False, True]


def test_a_run_larger_than_the_limit_builds_each_entry_once_and_is_trimmed_later(cache):
    built = []
    for key in [*range(8)] * 3:
        built.append(fetch(key))
        let_pass(400, cache)
    assert built == [True] * 8 + [False] * 16
    let_pass(DAY, cache)
    fetch(8)
    assert len(list(list_entries(cache))) == 3


def test_neither_reads_nor_a_burst_of_writes_list_the_folder_again(cache, monkeypatch):
    listings = []
    monkeypatch.setattr(cache_limit, "list_entries", lambda folder: listings.append(folder) or [])
    assert all(fetch(key) for key in range(50))
    let_pass(DAY, cache)
    assert not any(fetch(key) for key in range(50))
    assert listings == [cache]


def test_an_entry_that_is_used_during_a_trim_stays(cache, monkeypatch):
    overfill(cache)

    def list_and_then_use(folder):
        yield from list_entries(folder)
        fetch(0)

    monkeypatch.setattr(cache_limit, "list_entries", list_and_then_use)
    fetch(4)
    assert [fetch(key) for key in (0, 3, 4, 1, 2)] == [False, False, False, True, True]


def test_a_kernel_counts_as_used_when_it_is_loaded_and_is_evicted_like_the_rest(cache, monkeypatch):
    def run_afresh():
        assert kernel(lambda x: x + 1)(1) == 2

    monkeypatch.setenv("RAYCAR_CACHE_GB", "0")
    run_afresh()
    (entry,) = (cache / "kernels").iterdir()
    assert not set(entry.name) & set('<>:"|?*')  # which Windows refuses
    let_pass(DAY, cache)
    run_afresh()
    fetch(0)
    assert entry.exists()
    let_pass(DAY, cache)
    fetch(1)
    assert not entry.exists()


def test_readers_get_whole_entries_while_others_trim_and_clear(cache, monkeypatch):
    monkeypatch.setattr(cache_limit, "_IN_USE", 0)
    monkeypatch.setattr(cache_limit, "_TRIM_INTERVAL", 0)

    def work(turn):
        return fetch(turn % 7) if turn % 20 else not cache_limit.clear(cache)

    with ThreadPoolExecutor(4) as threads:
        assert sum(threads.map(work, range(300))) > 30


@pytest.mark.parametrize("clears", [False, True])
def test_only_our_own_files_are_deleted(cache, tmp_path, monkeypatch, clears):
    monkeypatch.setenv("RAYCAR_CACHE_GB", "0")
    fetch(0)
    (ours,) = (cache / "table").iterdir()
    content = ours.read_bytes()
    cut_short = ours.with_name(f".{HEX}.arrays")
    cut_short.write_bytes(content[:5000])
    others = {
        cache / "thesis.tex": b"text",
        cache / ours.name: content,
        cache / "table" / "copy.arrays": content,
        cache / "table" / "deeper" / ours.name: content,
        cache / "results" / f"{HEX}.arrays": b"1234 numbers",
        cache / "results" / f".{HEX}.arrays": b"00000000\n",
        cache / "kernels" / f"matmul-{HEX}": b"another program's",
        cache / "kernels" / f".{HEX}": bytes(4),
        tmp_path / "outside" / ours.name: content,
    }
    for path, held in others.items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(held)
    (cache / "empty").mkdir()
    (cache / "linked").symlink_to(tmp_path / "outside")
    (cache / "results" / ours.name).symlink_to(tmp_path / "outside" / ours.name)
    let_pass(DAY, tmp_path)

    cache_limit.clear(cache) if clears else fetch(1)
    assert not ours.exists() and not cut_short.exists()
    assert {path: path.read_bytes() for path in others} == others
    assert (cache / "empty").is_dir() and (cache / "results" / ours.name).is_symlink()


def test_an_entry_that_cannot_be_deleted_does_not_stop_the_trim(cache, monkeypatch):
    overfill(cache)
    oldest = min(list_entries(cache), key=lambda entry: entry.used).path
    unlink = cache_entries.Path.unlink

    def refuse_the_oldest(path, **options):  # as Windows does while it is open
        if str(path) == oldest:
            raise PermissionError
        unlink(path, **options)

    monkeypatch.setattr(cache_entries.Path, "unlink", refuse_the_oldest)
    fetch(4)
    assert [fetch(key) for key in (0, 3, 4, 1, 2)] == [False, False, False, True, True]


def test_a_clock_that_was_ahead_does_not_stop_trimming(cache):
    for key in range(5):
        fetch(key)
    let_pass(-365 * DAY, cache)
    fetch(5)
    times = [entry.used for entry in list_entries(cache)]
    assert len(times) == 3 and min(times) < time.time() + 60


@pytest.mark.parametrize("text", ["2GB", "-1", "nan"])
def test_a_bad_limit_is_named_and_deletes_nothing(cache, monkeypatch, text):
    fetch(0)
    let_pass(DAY, cache)
    monkeypatch.setenv("RAYCAR_CACHE_GB", text)
    with pytest.warns(Notice, match=f"RAYCAR_CACHE_GB is '{text}'"):
        fetch(1)
    assert not fetch(0)
