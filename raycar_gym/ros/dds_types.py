"""Cyclone's description of a ROS type. Its samples carry bytes that are already encoded."""

import functools
from collections.abc import Mapping
from typing import Any

from cyclonedds.idl import make_idl_struct, types

_PLAIN: Mapping[str, Any] = {"bool": bool, "string": str, "char": types.uint8}


@functools.cache
def dds_type(store: Any, kind: str) -> Any:
    package, _, name = kind.split("/")
    fields = {field: _field(store, *form) for field, form in store.fielddefs[kind][1]}
    struct: Any = make_idl_struct(name, f"{package}.msg.dds_.{name}_", fields, dataclassify=False)
    # Cyclone's own serialiser takes an array apart into Python numbers, which is slow.
    struct.__init__ = lambda sample, data: setattr(sample, "encoded", data)
    struct.serialize = lambda sample, **_: sample.encoded
    struct.deserialize = struct.deserialize_key = struct
    return struct


def _field(store: Any, form: Any, detail: Any) -> Any:
    if form.name == "NAME":
        return dds_type(store, detail)
    if form.name == "BASE":
        return _PLAIN.get(detail[0]) or getattr(types, detail[0])
    element, length = _field(store, *detail[0]), detail[1]
    collection: Any = types.array if form.name == "ARRAY" else types.sequence
    return collection[(element, length) if length else element]
