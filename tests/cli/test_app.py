import re

import pytest
import typer

import raycar_gym
from raycar_gym.cli.app import make_app
from raycar_gym.cli.whole_numbers import whole_number


def test_the_version_is_the_packages(raycar):
    assert raycar("--version") == (0, f"raycar {raycar_gym.__version__}\n", "")
    assert re.match(r"\d+\.\d+\.\d+", raycar_gym.__version__)


@pytest.mark.parametrize("command", ["", "train", "track", "track show"])
def test_h_is_help(raycar, command):
    status, text, _ = raycar(f"{command} -h")
    assert status == 0 and "Usage" in text and text == raycar(f"{command} --help")[1]


def test_a_whole_number_may_have_an_exponent_and_stays_exact():
    texts = "1e5", "2.5E6", "1_000", "-3", "12345678901234567890123"
    assert list(map(whole_number, texts)) == [100_000, 2_500_000, 1000, -3, int(texts[-1])]
    for text in "1.5", "1e-1", "nan", "inf", "1e999999999", "many", "":
        with pytest.raises(typer.BadParameter, match="not a whole number"):
            whole_number(text)


def test_every_flag_that_takes_a_whole_number_takes_those(raycar):
    def commands(words, command):
        yield words
        for word, subcommand in getattr(command, "commands", {}).items():
            yield from commands(f"{words} {word}", subcommand)

    flags = [
        f"{words} {flag}"
        for words in commands("", typer.main.get_command(make_app()))
        for flag in re.findall(r"(--[\w-]+) +(?:<int>|INTEGER|WHOLE)", raycar(f"{words} -h")[1])
    ]
    assert {" train --steps", " rollout --episodes", " track show --lap"} <= set(flags)
    for flag in flags:
        assert "not a whole number" in raycar(f"{flag} 1.5")[2], flag
    status, text, _ = raycar(
        "rollout --driver pure-pursuit --episodes 1e1 --set time_limit=1 --json"
    )
    assert status == 0 and '"episodes": 10' in text
