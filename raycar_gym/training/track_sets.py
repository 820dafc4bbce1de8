"""Which tracks a run trains on, and which it is evaluated on."""

from collections.abc import Sequence
from typing import Any

from raycar_gym.env.settings import EnvSettings
from raycar_gym.support.errors import InputError
from raycar_gym.training.recipes.recipe import Recipe, names_no_track
from raycar_gym.training.recipes.variety import Variety
from raycar_gym.world.loading import is_pool, load_tracks
from raycar_gym.world.track import Track

HELD_OUT_SEED = 1_000_000  # evaluation's seeds are this far past training's

_SEEDS_PER_POOL = 10_000


def training_tracks(recipe: Recipe) -> list[Track]:
    tracks = _load(_track_option(recipe), _pool_size(recipe))
    return tracks + _varied(recipe.variety, 0, 1.0)


def evaluation_tracks(recipe: Recipe) -> list[Track]:
    """About one for each episode: the same mix as in training, with unseen generated tracks."""
    option, pool_size = _track_option(recipe), _pool_size(recipe)
    pools, episodes = recipe.variety, recipe.evaluation.episodes
    if "track" in recipe.evaluation.env:
        option, pool_size, pools = recipe.evaluation.env["track"], EnvSettings().pool_size, ()
    trained_on = len(_held_out(option, pool_size)) + sum(pool.count for pool in pools)
    share = episodes / max(trained_on, 1)
    tracks = _load(_held_out(option, max(round(pool_size * share), 1)), episodes)
    # Without other tracks, a small share of many tables must not round down to nothing.
    return tracks + _varied(pools, HELD_OUT_SEED, share, least=0 if tracks else 1)


def require_laps(recipe: Recipe) -> None:
    """Refuse a map with no lap where one is needed. Generated tracks always have one."""
    if recipe.league:
        for matchup in recipe.matchups():
            require_laps(matchup)
        return
    trained_on = _track_option(recipe)
    uses = {"Training is scored by laps": recipe.evaluation.env.get("track", trained_on)}
    if recipe.imitation:
        uses["Imitation follows a lap"] = trained_on
    for reason, option in uses.items():
        for track in _load(_held_out(option, 0), 1):
            if not track.is_circuit:
                raise InputError(f"{reason}, and {track.name} is not a circuit.")


def _load(option: Any, pool_size: int) -> list[Track]:
    return [] if names_no_track(option) else load_tracks(option, pool_size)


def _track_option(recipe: Recipe) -> Any:
    return recipe.env.get("track", "random")


def _pool_size(recipe: Recipe) -> int:
    given = {"pool_size": recipe.env["pool_size"]} if "pool_size" in recipe.env else {}
    return EnvSettings(**given).pool_size


def _varied(pools: Sequence[Variety], first_seed: int, share: float, least: int = 0) -> list[Track]:
    return [
        pool.track(first_seed + number * _SEEDS_PER_POOL + index)
        for number, pool in enumerate(pools, start=1)
        for index in range(max(round(pool.count * share), least))
    ]


def _held_out(track: Any, count: int) -> list[Any]:
    """The `track` option, with `count` unseen tracks in place of each pool of generated ones."""
    if isinstance(track, list | tuple):
        return [spec for item in track for spec in _held_out(item, count)]
    if is_pool(track):
        return [f"{track}:{HELD_OUT_SEED + index}" for index in range(count)]
    return [track]
