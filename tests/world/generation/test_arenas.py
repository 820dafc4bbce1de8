import numpy as np
import pytest
import shapely
from scipy import ndimage

from raycar_gym import InputError, evaluate, generate_track, load_track
from raycar_gym.training.recipes.variety import Variety
from raycar_gym.world import loop
from raycar_gym.world.generation.arena_obstacles import add_fences


@pytest.fixture(scope="module")
def arenas():
    return [load_track(f"arena:{seed}") for seed in range(16)]


def test_a_car_can_follow_the_centreline_clear_of_everything(arenas):
    for track in arenas:
        walls = shapely.multilinestrings(track.outline.reshape(-1, 2, 2))
        assert track.grid.is_free(track.centerline).all()
        assert walls.distance(shapely.LinearRing(track.centerline)) > 0.3
        assert np.abs(loop.curvature(track.centerline)).max() < 1 / 0.75
        assert 15 <= track.length <= 101


def test_a_driver_that_follows_the_line_is_given_its_lap(arenas):
    scores = evaluate("pure-pursuit", arenas[:8], 1, env_id="RayCarFast-v0")
    assert [score.completed for score in scores] == [1] * 8


def test_arenas_differ_in_width_direction_and_clutter(arenas):
    widths = [np.median(track.widths.sum(axis=1)) for track in arenas]
    walls = [ndimage.label(track.grid.occupied, np.ones((3, 3)))[1] for track in arenas]
    assert min(widths) < 1.5 < 2.5 < max(widths)
    assert min(walls) == 2
    assert max(walls) > 20
    assert len({track.direction for track in arenas}) == 2


@pytest.mark.parametrize("seed", range(8))
def test_a_fence_opens_the_wall_by_gaps_narrower_than_any_road(seed):
    road = shapely.box(0, 0, 14, 4.1) - shapely.box(2, 2, 12, 2.1)
    floor, fences = add_fences(np.random.default_rng(seed), road, 3)
    posts = [shapely.Point(x, y).buffer(side / 2) for x, y, side in fences.posts]
    floor -= shapely.union_all(fences.shapes + posts)
    assert not road.buffer(0.01).contains(floor)
    passable = shapely.get_parts(floor.buffer(-0.4))
    (reached,) = passable[shapely.contains_xy(passable, 7, 1)]
    assert road.contains(reached)


@pytest.mark.parametrize(("length", "width"), [(20, 1.0), (20, 5.0), (60, 2.0), (200, 1.0)])
def test_length_and_width_are_met(length, width):
    track = generate_track(1, style="arena", length=length, width=width)
    assert track.length == pytest.approx(length, rel=0.15)
    assert np.percentile(track.widths.sum(axis=1), 25) == pytest.approx(width, rel=0.4)


def test_a_variety_table_draws_arenas():
    drawn = Variety(count=1, style="arena", length=30).track(3)
    assert np.array_equal(drawn.outline, generate_track(3, style="arena", length=30).outline)
    with pytest.raises(InputError, match="leave out scale"):
        Variety(count=1, style="arena", scale=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hilly": True}, "leave out hilly"),
        ({"pillars": 0.5}, "leave out pillars"),
        ({"roughness": 0.1}, "leave out roughness"),
        ({"length": 300}, "200 m at most"),
        ({"width": 0.8}, "1.0 m at least"),
    ],
)
def test_options_that_an_arena_cannot_honour_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        generate_track(0, style="arena", **options)
