"""Which tracks a run trains on, and which it is evaluated on."""

from typing import Any

from raycar_gym.env.settings import EnvSettings
from raycar_gym.experiments.training.recipe import Recipe
from raycar_gym.world.loading import GENERATED, load_tracks
from raycar_gym.world.track import Track

HELD_OUT_SEED = 1_000_000  # evaluation's seeds are this far past training's

_SEEDS_PER_POOL = 10_000


def training_tracks(recipe: Recipe) -> list[Track]:
    tracks = load_tracks(_track_option(recipe), _pool_size(recipe))
    return tracks + _varied(recipe, 0, 1.0)


def evaluation_tracks(recipe: Recipe) -> list[Track]:
    """About one for each episode: the same mix as in training, with unseen generated tracks."""
    if "track" in recipe.evaluation.env:
        recipe = recipe.replace(env={"track": recipe.evaluation.env["track"]}, variety=())
    episodes = recipe.evaluation.episodes
    option, pool_size = _track_option(recipe), _pool_size(recipe)
    trained_on = len(_held_out(option, pool_size)) + sum(pool.count for pool in recipe.variety)
    share = episodes / max(trained_on, 1)
    tracks = load_tracks(_held_out(option, max(round(pool_size * share), 1)), episodes)
    return tracks + _varied(recipe, HELD_OUT_SEED, share)


def _track_option(recipe: Recipe) -> Any:
    return recipe.env.get("track", "random")


def _pool_size(recipe: Recipe) -> int:
    given = {"pool_size": recipe.env["pool_size"]} if "pool_size" in recipe.env else {}
    return EnvSettings(**given).pool_size


def _varied(recipe: Recipe, first_seed: int, share: float) -> list[Track]:
    return [
        pool.track(first_seed + number * _SEEDS_PER_POOL + index)
        for number, pool in enumerate(recipe.variety, start=1)
        for index in range(round(pool.count * share))
    ]


def _held_out(track: Any, count: int) -> list[Any]:
    """The `track` option, with `count` unseen tracks in place of each pool of generated ones."""
    if isinstance(track, list):
        return [spec for item in track for spec in _held_out(item, count)]
    if track in GENERATED:
        return [f"{track}:{HELD_OUT_SEED + index}" for index in range(count)]
    return [track]
