"""The reference is built from docstrings, so each public one must list its arguments."""

import inspect
import re
from enum import Enum

import pytest
import typer

import raycar_gym
from docs.tools.python_reference import ENVS, PACKAGES, RESULTS, documented
from raycar_gym.cli.app import make_app
from raycar_gym.rays import METHODS
from raycar_gym.support.settings import Settings
from raycar_gym.world.formats.track_reader import TrackOptions
from tests.promises import surface


def arguments(value):
    if not callable(value) or value in (*ENVS, *RESULTS):
        return []
    if inspect.isclass(value):
        if issubclass(value, Settings):
            return list(value.model_fields)
        if issubclass(value, Enum) or not inspect.isfunction(value.__init__):
            return []
        value = value.__init__
    return [name for name in inspect.signature(value).parameters if name != "self"]


def listed(value):
    section = re.search(r"^Args:\n((?: .*\n?)+)", inspect.cleandoc(value.__doc__ or ""), re.M)
    return re.findall(r"^    \**(\w+): \S", section[1], re.M) if section else []


DOCUMENTED = {path: value for path, value in documented() if value is not METHODS}


@pytest.mark.parametrize("path", DOCUMENTED)
def test_a_public_docstring_lists_just_its_arguments(path):
    value = DOCUMENTED[path]
    assert value.__doc__
    assert sorted(listed(value)) == sorted(arguments(value))


def test_an_argument_that_is_only_mentioned_does_not_count():
    def drive(speed, steer, *, grip=1, **options):
        """Drive at `speed`.

        Args:
            steer: Radians. Then
                speed: is part of this entry.
            **options: The rest.

        Returns:
            grip: Not an argument here.
        """

    assert set(arguments(drive)) - set(listed(drive)) == {"speed", "grip"}


def test_the_reference_has_each_package_that_is_promised():
    assert set(PACKAGES) == set(surface.PACKAGES)


@pytest.mark.parametrize(
    ("function", "choices"),
    [(raycar_gym.make_caster, METHODS), (raycar_gym.load_track, TrackOptions.model_fields)],
)
def test_a_docstring_names_the_choices(function, choices):
    assert [name for name in choices if not re.search(rf"\b{name}\b", function.__doc__)] == []


def test_each_command_and_flag_has_help():
    commands = [typer.main.get_command(make_app())]
    for command in commands:
        commands += getattr(command, "commands", {}).values()
        assert [each.name for each in (command, *command.params) if not each.help] == []
    assert "raceline" in [command.name for command in commands]
