import warnings

import pytest

from raycar_gym import Notice


@pytest.fixture(autouse=True)
def notices(tmp_path, monkeypatch):
    """Run in an empty folder. Calling it gives the notices so far, as one text."""
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield lambda: "\n".join(str(each.message) for each in caught if each.category is Notice)
