import numpy as np

from raycar_gym.support.cache import cached_arrays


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
