import numpy as np
import pytest

from raycar_gym.support.cache import cached_arrays, digest


def test_a_cached_array_is_built_again_only_if_its_key_or_its_file_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("RAYCAR_CACHE", str(tmp_path))
    builds = iter(range(1, 1000))

    def fetch(key):
        return cached_arrays("kind", [np.array(key)], lambda: {"n": np.array([next(builds)])})["n"]

    assert [fetch(0)[0], fetch(0)[0]] == [1, 1]
    (entry,) = (tmp_path / "kind").iterdir()
    for expected, position in enumerate(range(0, entry.stat().st_size - 9, 7), start=2):
        content = bytearray(entry.read_bytes())
        content[-1 - position] ^= 1
        entry.write_bytes(content)
        assert fetch(0)[0] == expected
    assert fetch(1)[0] == expected + 1


@pytest.mark.parametrize("shape", [(), (0, 3), (13,), (301, 7, 5)])
def test_booleans_take_a_bit_each(tmp_path, monkeypatch, shape):
    monkeypatch.setenv("RAYCAR_CACHE", str(tmp_path))
    flags = np.asarray(np.random.default_rng(0).random(shape) < 0.5).T
    cached_arrays("kind", [], lambda: {"flags": flags, "after": np.arange(3)})
    read = cached_arrays("kind", [], dict)
    np.testing.assert_array_equal(read["flags"], flags, strict=True)
    assert read["after"].tolist() == [0, 1, 2]
    assert next((tmp_path / "kind").iterdir()).stat().st_size < flags.size / 8 + 200


def test_a_dict_counts_by_its_values_however_they_are_written():
    assert digest([{"a": (1, 2), "b": None}]) == digest([{"b": None, "a": [1.0, 2.0]}])
    assert digest([{"a": (1, 2)}]) != digest([{"a": (1, 2.5)}])
    assert digest([{"seed": 2**60}]) != digest([{"seed": 2**60 + 1}])
