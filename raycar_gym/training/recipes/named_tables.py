"""Names for the tables of a recipe's lists, so that a later stage need not repeat them."""

from collections.abc import Mapping
from typing import Any

from raycar_gym.support.errors import InputError, choose
from raycar_gym.training.recipes.recipe import Options, merged

_LISTS = ("variety", "fleet", "league")


def written_out(written: Options) -> Options:
    """A recipe's values, with a whole table in place of each name, and the names left out."""
    latest: dict[str, dict[str, Options]] = {key: {} for key in _LISTS}

    def stage_written_out(stage: Any) -> Any:
        if not isinstance(stage, Mapping):
            return stage
        keys = [key for key in _LISTS if isinstance(stage.get(key), list)]
        lists = {key: [_table(each, key, latest[key]) for each in stage[key]] for key in keys}
        return {**stage, **lists}

    values = stage_written_out(written)
    if isinstance(values.get("then"), list):
        values["then"] = [stage_written_out(stage) for stage in values["then"]]
    return values


def _table(entry: Any, key: str, latest: dict[str, Options]) -> Any:
    """`latest` holds each named table of this list as it was last used, and is kept up to date."""
    if not isinstance(entry, str | Mapping):
        return entry
    table = {"like": entry} if isinstance(entry, str) else dict(entry)
    name, like = table.pop("name", None), table.pop("like", None)
    if name is not None and (not isinstance(name, str) or name in latest):
        raise InputError(f"Each [[{key}]] table needs its own name, as text. {name!r} will not do.")
    if like is not None:
        if not latest:
            raise InputError(f"No earlier [[{key}]] table has a name, so {like!r} means nothing.")
        table = merged(latest[choose(f"[[{key}]] table", like, latest)], table)
    if (label := like if name is None else name) is not None:
        latest[label] = table
    return table
