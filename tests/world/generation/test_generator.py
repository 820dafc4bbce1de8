import pickle

import numpy as np
import pytest
import shapely

from raycar_gym import InputError, bundled_tracks, generate_track, load_track, save_track
from raycar_gym.world import loop
from raycar_gym.world.loading import load_tracks


@pytest.fixture(scope="module")
def pool():
    return load_tracks("random", 64)


def assert_sound(track):
    assert shapely.LinearRing(track.centerline).is_simple
    steps = loop.steps(track.centerline)
    assert np.ptp(steps) < 0.03 * steps.mean()
    ring_ends = (track.outline[:, 2:] != np.roll(track.outline[:, :2], -1, axis=0)).any(axis=1)
    assert ring_ends.sum() == 2  # one outer wall and one inner: no two stretches merge
    walls = shapely.multilinestrings(track.outline.reshape(-1, 2, 2))
    assert shapely.LinearRing(track.centerline).distance(walls) > 0.5


def longest_straight(track):
    bent = np.flatnonzero(np.abs(loop.curvature(track.centerline)) > 0.01)
    return np.diff(bent, append=bent[0] + len(track.centerline)).max() * 0.15


def test_generated_circuits_never_cross_themselves(pool):
    for track in pool:
        assert_sound(track)


@pytest.mark.parametrize("name", bundled_tracks())
def test_bundled_circuits_are_sound(name):
    assert_sound(load_track(name))


def test_the_pool_is_varied(pool):
    lengths = [track.length for track in pool]
    widths = [np.median(track.widths.sum(axis=1)) for track in pool]
    radii = np.array([1 / np.abs(loop.curvature(track.centerline)).max() for track in pool])
    assert min(lengths) < 40 and max(lengths) > 250
    assert min(widths) < 1.4 and max(widths) > 2.6
    assert radii.min() > 0.59 and (radii < 0.65).mean() > 0.2
    assert np.mean([longest_straight(track) > 30 for track in pool]) > 0.15
    assert 0.3 < np.mean([track.direction == "clockwise" for track in pool]) < 0.7


def test_a_seed_gives_the_same_circuit_with_or_without_the_cache(tmp_path, monkeypatch, pool):
    monkeypatch.setenv("RAYCAR_CACHE", str(tmp_path))
    for again in (generate_track(5), load_track("random:5"), pickle.loads(pickle.dumps(pool[5]))):
        np.testing.assert_array_equal(again.outline, pool[5].outline)


@pytest.mark.parametrize("style", ["circuit", "hall"])
@pytest.mark.parametrize(("length", "width"), [(30, 1.2), (150, 2.0), (600, 4.0)])
def test_length_and_width_are_honoured(style, length, width):
    track = generate_track(1, style=style, length=length, width=width)
    assert track.length == pytest.approx(length, rel=0.11)
    assert np.median(track.widths.sum(axis=1)) == pytest.approx(width, rel=0.25)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("medow", "Did you mean 'meadow'"),
        ("random:x", "whole number"),
        ("buliding", "Did you mean 'building'"),
        ("maps/absent.yaml", "no file or folder"),
        ("x" * 5000 + ".yaml", "no file or folder"),
        ([], "empty"),
        (7, "name or a path"),
    ],
    ids=range(7),
)
def test_a_bad_name_is_explained(spec, cause):
    with pytest.raises(InputError, match=cause):
        load_tracks(spec, 2)


def test_a_list_stands_for_all_of_its_items():
    names = [track.name for track in load_tracks(["meadow", "hilly", "random:9"], 2)]
    assert names == ["meadow", "hilly:0", "hilly:1", "random:9"]
    names = [track.name for track in load_tracks(["building", "rough-hall:4"], 2)]
    assert names == ["building:0", "building:1", "rough-hall:4"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"style": "building", "hilly": True}, "cannot be hilly"),
        ({"style": "building", "width": 1}, "1.5 m at least"),
        ({"style": "building", "dead_ends": (5, 90)}, "dead_ends must lie"),
        ({"dead_ends": 5}, "has dead_ends"),
        ({"pillars": 0.1, "length": 900}, "500 m at most"),
        ({"roughness": 2}, "roughness"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        generate_track(0, **options)


def test_a_users_own_map_called_building_is_still_the_one_loaded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = load_track("speedway")
    save_track(own, "building")
    (loaded,) = load_tracks("building", 2)
    assert loaded.length == pytest.approx(own.length, rel=0.01)
    assert load_track("building:0").name == "building:0"
