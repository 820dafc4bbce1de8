import shlex

import pytest

from raycar_gym.cli import app


@pytest.fixture
def raycar(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder; gives its exit status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as ended:
            app.main(shlex.split(line))
        return ended.value.code, *capsys.readouterr()

    return run
