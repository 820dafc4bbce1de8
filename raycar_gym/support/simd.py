"""Several numbers at a time, for kernels that Numba would not vectorise by itself.

Lanes hold floats, int32 or booleans. They take Python's arithmetic, comparison and bitwise
operators, and a plain number or narrower lanes beside them are repeated to fill the width. Their
arithmetic is never reordered, so the same expression rounds the same way in any lane, wherever it
stands. The code is portable LLVM.

Lanes that come from an array are `WIDTH` wide, and their floats are float32.
Nothing here checks bounds. Arrays must be contiguous, and are indexed as if flattened.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from raycar_gym.support.jit import inline

# Callers leave out an intrinsic's first parameter, which a type checker cannot follow.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

WIDTH = 8
_INT, _WORD = ir.IntType(32), ir.IntType(64)
_ELEMENTS = {
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
    types.int32: _INT,
    types.boolean: ir.IntType(1),
}
# Numba gives its fast-math flags to every operation that has none. This one changes no value.
STRICT = ("nsz",)

# Each of these has a row for every value of `_lane_bits`.
_IS_TRUE = np.arange(1 << WIDTH)[:, None] >> np.arange(WIDTH) & 1
_TRUE_LANES = np.argsort(-_IS_TRUE, kind="stable").astype(np.int32)
_TRUE_COUNTS = _IS_TRUE.sum(axis=1, dtype=np.uint8)


class Lanes(types.Type):
    def __init__(self, number: Any, width: int = WIDTH) -> None:
        self.number, self.width = number, width
        self.vector = ir.VectorType(_ELEMENTS[number], width)
        super().__init__(f"{number}x{width}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


FLOATS, INTS = Lanes(types.float32), Lanes(types.int32)


def _common(*operands: Any) -> Lanes:
    """The widest lanes among some operands, or else those that would hold the first."""
    fallback = FLOATS if isinstance(operands[0], types.Float) else INTS
    lanes = [operand for operand in operands if isinstance(operand, Lanes)]
    return max(lanes, key=lambda each: each.width, default=fallback)


def shuffle(builder: Any, a: Any, b: Any, order: Iterable[int]) -> Any:
    """Emit a choice among the lanes of `a` and then `b`."""
    order = list(order)
    return builder.shuffle_vector(a, b, ir.VectorType(_INT, len(order))(order))


def convert(context: Any, builder: Any, value: Any, given: Any, lanes: Any) -> Any:
    """Emit a value of the type `given` as `lanes`, repeated to fill them."""
    if given == lanes or not isinstance(lanes, Lanes):
        return context.cast(builder, value, given, lanes)
    if isinstance(given, Lanes):
        if given.number != lanes.number:
            resize = builder.fptrunc if lanes.number == types.float32 else builder.fpext
            value = resize(value, Lanes(lanes.number, given.width).vector)
        return shuffle(builder, value, value, (lane % given.width for lane in range(lanes.width)))
    value = context.cast(builder, value, given, lanes.number)
    first = builder.insert_element(lanes.vector(ir.Undefined), value, _INT(0))
    return shuffle(builder, first, first, [0] * lanes.width)


def _emit_on(
    context: Any, builder: Any, signature: Any, values: Any, emit: Callable[..., Any], lanes: Lanes
) -> Any:
    pairs = zip(values, signature.args, strict=True)
    return emit(builder, *[convert(context, builder, *pair, lanes) for pair in pairs])


def _lanewise(result: Any, operands: tuple, emit: Callable[..., Any], lanes: Lanes) -> Any:
    """An intrinsic's signature and code, where `emit` is given every operand as `lanes`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _emit_on(context, builder, signature, values, emit, lanes)

    return result(*operands), generate


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    signature = ir.FunctionType(kind, [kind] * len(values))
    if isinstance(kind, ir.VectorType):
        name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    else:
        name = f"llvm.{name}.{kind.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, values, fastmath=STRICT)


def _holds_floats(value: Any) -> bool:
    return not isinstance(value.type.element, ir.IntType)


def _compare(builder: Any, symbol: str, a: Any, b: Any) -> Any:
    return (builder.fcmp_ordered if _holds_floats(a) else builder.icmp_signed)(symbol, a, b)


def _define(function: Callable[..., Any], emit: Callable[..., Any], number: Any = None) -> None:
    """Make a built-in function of two operands work on lanes, and give lanes of `number`."""

    def result_type(a: Any, b: Any) -> Lanes | None:
        if Lanes not in (type(a), type(b)):
            return None
        lanes = _common(a, b)
        return Lanes(number, lanes.width) if number else lanes

    type_callable(function)(lambda _: result_type)

    @lower_builtin(function, Lanes, Lanes)
    @lower_builtin(function, Lanes, types.Any)
    @lower_builtin(function, types.Any, Lanes)
    def apply(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _emit_on(context, builder, signature, values, emit, _common(*signature.args))


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        if _holds_floats(a):
            return getattr(builder, f"f{name}")(a, b, flags=STRICT)
        return getattr(builder, name)(a, b)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: _compare(builder, symbol, a, b)


def _extreme(symbol: str) -> Callable[..., Any]:
    """`min` or `max`, which give their second operand where either is NaN."""
    return lambda builder, a, b: builder.select(_compare(builder, symbol, a, b), a, b)


for _name in ("add", "sub", "mul", "and_", "or_", "xor"):
    _define(getattr(operator, _name), _arithmetic(_name))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _comparison(_symbol), types.boolean)
_define(operator.truediv, _arithmetic("div"))
_define(operator.lshift, _arithmetic("shl"))
_define(operator.rshift, _arithmetic("ashr"))
_define(min, _extreme("<"))
_define(max, _extreme(">"))


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """A number in every lane."""
    return _lanewise(_common(number), (number,), lambda _, lanes: lanes, _common(number))


@intrinsic
def like(_: Any, lanes: Any, number: Any) -> Any:
    """A number in every lane, as wide as `lanes`."""
    return _lanewise(lanes, (lanes, number), lambda _, __, filled: filled, lanes)


@intrinsic
def count_from(_: Any, first: Any) -> Any:
    """first, first + 1, ..."""
    steps = INTS.vector(list(range(WIDTH)))
    return _lanewise(INTS, (first,), lambda builder, lanes: builder.add(lanes, steps), INTS)


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes if mask else no` in each lane. With no lanes among the three, a float64."""
    has_lanes = Lanes in (type(mask), type(yes), type(no))
    result: Any = _common(yes, no) if has_lanes else types.float64

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        choice = Lanes(types.boolean, result.width) if isinstance(mask, Lanes) else types.boolean
        parts = zip(values, (mask, yes, no), (choice, result, result), strict=True)
        return builder.select(*[convert(context, builder, *part) for part in parts])

    if isinstance(mask, Lanes) and mask.width > result.width:
        return None
    return result(mask, yes, no), generate


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where there is one."""
    return _lanewise(FLOATS, (a, b, c), lambda builder, *v: _call(builder, "fmuladd", *v), FLOATS)


def _unary(name: str) -> Any:
    """A function of floats, in lanes or alone."""

    def typed(_: Any, x: Any) -> Any:
        return _lanewise(x, (x,), lambda builder, value: _call(builder, name, value), x)

    return intrinsic(typed)


absolute, floor, square_root = _unary("fabs"), _unary("floor"), _unary("sqrt")


@intrinsic
def to_int(_: Any, x: Any) -> Any:
    """Floats rounded towards zero. They must fit an int32: clamp them first."""
    return _lanewise(INTS, (x,), lambda builder, value: builder.fptosi(value, INTS.vector), FLOATS)


@intrinsic
def to_float(_: Any, n: Any) -> Any:
    return _lanewise(FLOATS, (n,), lambda builder, v: builder.sitofp(v, FLOATS.vector), INTS)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Whether any lane is true. A plain boolean counts as one lane."""

    def emit(builder: Any, value: Any) -> Any:
        bits = ir.IntType(mask.width if isinstance(mask, Lanes) else 1)
        return builder.icmp_unsigned("!=", builder.bitcast(value, bits), bits(0))

    return _lanewise(types.boolean, (mask,), emit, mask)


@intrinsic
def _lane_bits(_: Any, mask: Any) -> Any:
    """An integer whose bit k is set if lane k is true."""

    def emit(builder: Any, value: Any) -> Any:
        return builder.zext(builder.bitcast(value, ir.IntType(WIDTH)), _WORD)

    return _lanewise(types.int64, (mask,), emit, mask)


@intrinsic
def lowest_bit(_: Any, n: Any) -> Any:
    """The place of the lowest bit that is set in each lane, or 32 if none is."""

    def emit(builder: Any, value: Any) -> Any:
        signature = ir.FunctionType(INTS.vector, [INTS.vector, cgutils.bool_t])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.cttz.v8i32")
        return builder.call(function, [value, cgutils.false_bit])

    return _lanewise(INTS, (n,), emit, INTS)


@intrinsic
def lane(_: Any, lanes: Any, place: Any) -> Any:
    """`lanes[place]`"""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return lanes.number(lanes, types.intp), generate


@intrinsic
def least_lane(_: Any, lanes: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        while (half := value.type.count // 2) > 0:
            low = shuffle(builder, value, value, range(half))
            value = _extreme("<")(
                builder, low, shuffle(builder, value, value, range(half, 2 * half))
            )
        return builder.extract_element(value, _INT(0))

    return _lanewise(lanes.number, (lanes,), emit, lanes)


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
    bits = _lane_bits(mask)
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


def transpose(builder: Any, rows: Sequence[Any]) -> list:
    """Emit the four columns of four rows. Each further four lanes are a table of their own."""
    width = rows[0].type.count

    def pick(a: Any, b: Any, *order: int) -> Any:
        """Of each four lanes of `a`, numbered 0 to 3, and of `b`, numbered 4 to 7."""
        places = [first + k % 4 + k // 4 * width for first in range(0, width, 4) for k in order]
        return shuffle(builder, a, b, places)

    a, b, c, d = rows
    halves = [(pick(a, b, *order), pick(c, d, *order)) for order in ((0, 4, 1, 5), (2, 6, 3, 7))]
    return [pick(*half, *order) for half in halves for order in ((0, 1, 4, 5), (2, 3, 6, 7))]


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
