"""Moving lanes to and from arrays."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from raycar_gym.support.jit import inline
from raycar_gym.support.simd.lanes import (
    FLOATS,
    INTS,
    WIDTH,
    Lanes,
    intrinsic,
    lane,
    lane_bits,
    shuffle,
    transpose,
)

_INT, _WORD = ir.IntType(32), ir.IntType(64)

# Each of these has a row for every value of `lane_bits`.
_IS_TRUE = np.arange(1 << WIDTH)[:, None] >> np.arange(WIDTH) & 1
_TRUE_LANES = np.argsort(-_IS_TRUE, kind="stable").astype(np.int32)
_TRUE_COUNTS = _IS_TRUE.sum(axis=1, dtype=np.uint8)


def _address(context: Any, builder: Any, array: Any, values: Any, of: Any) -> Any:
    """A pointer to an `of`, where `values` starts with the array and the offset."""
    if array.layout != "C":
        raise TypeError("Lanes need a contiguous array.")
    data = context.make_array(array)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), of.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """`array[start : start + WIDTH]`, of float32, int32 or uint16."""
    lanes = {types.float32: FLOATS, types.int32: INTS, types.uint16: INTS}[array.dtype]

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(array.dtype), WIDTH)
        address = _address(context, builder, array, values, stored)
        found = builder.load(address, align=array.dtype.bitwidth // 8)
        return found if stored == lanes.vector else builder.zext(found, lanes.vector)

    return lanes(array, types.intp), generate


class _VolatileStore(ir.StoreInstr):
    """LLVM would make `store(a, max(x, load(a)))` a masked store, which is slow on AMD's cores."""

    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("store", "store volatile", 1)


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """`array[start : start + WIDTH] = lanes`"""
    if {types.float32: FLOATS, types.int32: INTS}[array.dtype] != lanes:
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = _address(context, builder, array, values, lanes.vector)
        builder.store(values[2], address, align=4).__class__ = _VolatileStore

    return types.void(array, types.intp, lanes), generate


@inline
def store_part(array: Any, start: int, stop: int, lanes: Any) -> None:
    """Like `store`, but leaves alone everything from `array[stop]` on."""
    if start + WIDTH <= stop:
        store(array, start, lanes)
    else:
        for place in range(stop - start):
            array[start + place] = lane(lanes, place)


@inline
def list_true(array: Any, count: int, first: int, mask: Any) -> int:
    """Add `first + k` for each true lane k to the `count` in `array`. Returns the new count.

    It may overwrite WIDTH places from `count` on.
    """
    bits = lane_bits(mask)
    store(array, count, load(_TRUE_LANES, bits * WIDTH) + first)
    return count + _TRUE_COUNTS[bits]


def _load_each(context: Any, builder: Any, array: Any, values: Any, of: Any, step: int = 1) -> list:
    """One load for each lane, which on many processors beats their gather instruction."""
    value, offsets = values
    places = [builder.extract_element(offsets, _INT(place)) for place in range(WIDTH)]
    wide = [builder.mul(builder.zext(place, _WORD), _WORD(step)) for place in places]
    return [
        builder.load(_address(context, builder, array, (value, at), of), align=1) for at in wide
    ]


@intrinsic
def gather(_: Any, array: Any, offsets: Any) -> Any:
    """`array[offsets]`, of float32, int32 or a smaller unsigned integer."""
    lanes = FLOATS if array.dtype == types.float32 else INTS

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        element = context.get_data_type(array.dtype)
        found = lanes.vector(ir.Undefined)
        for place, item in enumerate(_load_each(context, builder, array, values, element)):
            item = item if lanes == FLOATS else builder.zext(item, _INT)
            found = builder.insert_element(found, item, _INT(place))
        return found

    return lanes(array, INTS), generate


@inline
def scatter(array: Any, offsets: Any, lanes: Any) -> None:
    """`array[offsets] = lanes`, for a flat array."""
    for place in range(WIDTH):
        array[np.uint32(lane(offsets, place))] = lane(lanes, place)


def _fours(array: Any, step: int) -> Any:
    """The signature and code of `[array[offsets * step + k] for k in range(4)]`."""
    result = types.UniTuple(Lanes(array.dtype), 4)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        found = _load_each(context, builder, array, values, Lanes(array.dtype, 4).vector, step)
        pairs = [shuffle(builder, found[k], found[k + 4], range(WIDTH)) for k in range(4)]
        return context.make_tuple(builder, result, transpose(builder, pairs))

    return result(array, INTS), generate


@intrinsic
def gather_columns(_: Any, table: Any, rows: Any) -> Any:
    """The four columns of `table[rows]`, for an (N, 4) float32 table."""
    return _fours(table, 4)


@intrinsic
def gather_four(_: Any, array: Any, offsets: Any) -> Any:
    """`array[offsets]` and the three after each, of float32 or int32."""
    return _fours(array, 1)


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start bringing `array[offset]` into the cache. Any offset is harmless."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = _address(context, builder, array, values, ir.IntType(8))
        signature = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        for_reading, keep_near, is_data = _INT(0), _INT(3), _INT(1)
        builder.call(function, [address, for_reading, keep_near, is_data])

    return types.void(array, types.intp), generate
