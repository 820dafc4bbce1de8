import numpy as np
import pytest
from scipy import ndimage

from raycar_gym import InputError, generate_track
from raycar_gym.training.recipes.loading import load_recipe
from raycar_gym.training.recipes.variety import Variety
from raycar_gym.training.run import train
from raycar_gym.training.track_sets import evaluation_tracks, training_tracks
from raycar_gym.world.generation.buildings import building_track


def test_scale_changes_the_length_and_the_width_alike():
    plain, scaled = generate_track(3, length=30), Variety(count=1, length=30, scale=2).track(3)
    assert scaled.length == pytest.approx(2 * plain.length, rel=0.01)
    assert scaled.widths.mean() == pytest.approx(2 * plain.widths.mean(), rel=0.01)


@pytest.mark.parametrize("width", [1.2, 2.4])
def test_a_width_is_kept_to_within_the_generators_swell(width):
    track = Variety(count=1, style="circuit", length=40, width=width, scale=1.5).track(3)
    np.testing.assert_allclose(track.widths.sum(axis=1), 1.5 * width, rtol=0.21)


@pytest.mark.parametrize("seed", range(4))
def test_a_cluttered_track_has_pillars_and_a_way_round_for_the_car(seed):
    hall = {"count": 1, "style": "hall", "length": 30, "scale": 1.3}
    bare = Variety(**hall).track(seed).grid
    grid = Variety(**hall, pillars=1, roughness=0.15).track(seed).grid
    assert (grid.occupied >= bare.occupied).all()
    assert ndimage.label(grid.occupied)[1] > ndimage.label(bare.occupied)[1] == 2

    # Were the road blocked, the infield would join the outside once walls grow by the car's size.
    grown, _ = ndimage.label(ndimage.distance_transform_edt(~grid.occupied) * grid.resolution < 0.3)
    assert len(np.unique(grown[bare.occupied])) == 2


def test_evaluation_has_the_mix_of_training_and_none_of_its_tracks():
    recipe = load_recipe(
        env={"pool_size": 2}, variety=[{"count": 4, "length": 20}], evaluation={"episodes": 3}
    )
    trained, tried = training_tracks(recipe), evaluation_tracks(recipe)
    kinds = [[track.name.split(":")[0] for track in tracks] for tracks in (trained, tried)]
    assert kinds == [["random"] * 2 + ["variety"] * 4, ["random"] + ["variety"] * 2]
    assert len({track.length for track in trained + tried}) == 9


def test_a_recipe_may_train_on_its_variety_alone(tiny, tmp_path):
    pools = [{"count": 1, "length": 20 + k} for k in range(3)]
    recipe = tiny(env={"track": []}, variety=pools, steps=128, evaluation={"episodes": 1})
    for tracks in training_tracks(recipe), evaluation_tracks(recipe):
        assert [track.name.split(":")[0] for track in tracks] == ["variety"] * 3
    train(recipe, tmp_path)
    assert load_recipe(tmp_path).env["track"] == []
    with pytest.raises(InputError, match=r"needs a \[\[variety"):
        tiny(env={"track": []})


def test_ones_own_track_is_evaluated_as_it_is():
    recipe = load_recipe(env={"track": ["meadow"]})
    assert [track.name for track in evaluation_tracks(recipe)] == ["meadow"]


def test_a_recipe_may_name_the_tracks_of_its_evaluation():
    recipe = load_recipe(evaluation={"episodes": 2, "env": {"track": ["random", "meadow"]}})
    assert {track.name for track in evaluation_tracks(recipe)} >= {"random:1000000", "meadow"}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"scale": [1, 50]}, "scale must lie"),
        ({"pilars": 1}, "Did you mean 'pillars'"),
        ({"style": "building", "dead_ends": [0, 5]}, "dead_ends must lie"),
        ({"style": "building", "scale": 2}, "has no scale"),
        ({"style": "hall", "dead_ends": 5}, "has dead_ends"),
    ],
)
def test_a_mistake_is_named(table, cause):
    with pytest.raises(InputError, match=cause):
        load_recipe(variety=[{"count": 1} | table])


def test_a_cached_track_is_the_one_drawn_however_its_table_was_written(tmp_path, monkeypatch):
    monkeypatch.setenv("RAYCAR_CACHE", str(tmp_path))
    brief = Variety(count=1, style="building", length=60)
    drawn, cached = brief.track(3), Variety(**brief.model_dump(mode="json")).track(3)
    assert len(list((tmp_path / "variety").iterdir())) == 1
    bare = building_track(np.random.default_rng(3), 60, brief.dead_ends)
    for track in (drawn, cached):
        np.testing.assert_array_equal(track.grid.occupied, bare.grid.occupied)


def test_a_pool_of_buildings_is_evaluated_on_unseen_ones():
    recipe = load_recipe(env={"track": "building", "pool_size": 2}, evaluation={"episodes": 1})
    (track,) = evaluation_tracks(recipe)
    assert track.name == "building:1000000"
    drawn = Variety(count=1, style="building").track(1_000_000)
    np.testing.assert_array_equal(track.grid.occupied, drawn.grid.occupied)
