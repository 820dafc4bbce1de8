"""Several numbers at a time, for kernels that Numba would not vectorise by itself.

Lanes hold floats, int32 or booleans. They take Python's arithmetic, comparison and bitwise
operators, and a plain number or narrower lanes beside them are repeated to fill the width. Their
arithmetic is never reordered, so the same expression rounds the same way in any lane, wherever it
stands. The code is portable LLVM.

Lanes that come from an array are `WIDTH` wide, and their floats are float32.
Nothing here checks bounds. Arrays must be contiguous, and are indexed as if flattened.
"""

from raycar_gym.support.simd.lanes import (
    FLOATS,
    INTS,
    STRICT,
    WIDTH,
    Lanes,
    absolute,
    any_lane,
    convert,
    count_from,
    floor,
    intrinsic,
    lane,
    least_lane,
    like,
    lowest_bit,
    multiply_add,
    shuffle,
    spread,
    square_root,
    to_float,
    to_int,
    transpose,
    where,
)
from raycar_gym.support.simd.memory import (
    gather,
    gather_columns,
    gather_four,
    list_true,
    load,
    prefetch,
    scatter,
    store,
    store_part,
)

__all__ = [
    "FLOATS",
    "INTS",
    "STRICT",
    "WIDTH",
    "Lanes",
    "absolute",
    "any_lane",
    "convert",
    "count_from",
    "floor",
    "gather",
    "gather_columns",
    "gather_four",
    "intrinsic",
    "lane",
    "least_lane",
    "like",
    "list_true",
    "load",
    "lowest_bit",
    "multiply_add",
    "prefetch",
    "scatter",
    "shuffle",
    "spread",
    "square_root",
    "store",
    "store_part",
    "to_float",
    "to_int",
    "transpose",
    "where",
]
