from pathlib import Path

from tests.promises.surface import surface


def test_the_public_names_and_flags_are_those_promised():
    promised = set(Path(__file__).with_name("surface.txt").read_text().splitlines())
    offered = set(surface())
    assert not promised - offered, "These were released, and must keep working."
    assert not offered - promised, (
        "Run: python -m tests.promises.surface > tests/promises/surface.txt"
    )
