"""Eight numbers at a time, for kernels that Numba would not vectorise by itself.

Lanes hold float32, int32 or booleans. They take Python's arithmetic, comparison and bitwise
operators, and a plain number beside them is repeated across the lanes. Their arithmetic is never
reordered, so the same expression rounds the same way wherever it stands. The code is portable LLVM.

Nothing here checks bounds. Arrays must be contiguous, and are indexed as if flattened.
"""

import operator
from collections.abc import Callable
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
_INT = ir.IntType(32)
_ELEMENTS = {"float": ir.FloatType(), "int": _INT, "bool": ir.IntType(1)}
# Numba gives its fast-math flags to every operation that has none. This one changes no value.
_STRICT = ("nsz",)


class Lanes(types.Type):
    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.vector = ir.VectorType(_ELEMENTS[kind], WIDTH)
        super().__init__(f"{kind}_lanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


FLOATS, INTS, MASK = Lanes("float"), Lanes("int"), Lanes("bool")


def _common(*operands: Any) -> Lanes:
    """The lanes among some operands, or else those that would hold the first."""
    fallback = FLOATS if isinstance(operands[0], types.Float) else INTS
    return next((operand for operand in operands if isinstance(operand, Lanes)), fallback)


def _spread(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    if given == lanes:
        return value
    scalar = {FLOATS: types.float32, INTS: types.int32, MASK: types.boolean}[lanes]
    value = context.cast(builder, value, given, scalar)
    first = builder.insert_element(lanes.vector(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(first, first, INTS.vector([0] * WIDTH))


def _emit_on(
    context: Any, builder: Any, signature: Any, values: Any, emit: Callable[..., Any], lanes: Lanes
) -> Any:
    pairs = zip(values, signature.args, strict=True)
    return emit(builder, *[_spread(context, builder, *pair, lanes) for pair in pairs])


def _lanewise(result: Any, operands: tuple, emit: Callable[..., Any], lanes: Lanes) -> Any:
    """An intrinsic's signature and code, where `emit` is given every operand as `lanes`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _emit_on(context, builder, signature, values, emit, lanes)

    return result(*operands), generate


def _call(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(FLOATS.vector, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v8f32")
    return builder.call(function, values, fastmath=_STRICT)


def _compare(builder: Any, symbol: str, a: Any, b: Any) -> Any:
    compare = builder.fcmp_ordered if a.type == FLOATS.vector else builder.icmp_signed
    return compare(symbol, a, b)


def _define(function: Callable[..., Any], emit: Callable[..., Any], result: Any = None) -> None:
    """Make a built-in function of two operands work on lanes."""

    @type_callable(function)
    def result_type(_: Any) -> Callable[[Any, Any], Any]:
        return lambda a, b: (result or _common(a, b)) if Lanes in (type(a), type(b)) else None

    @lower_builtin(function, Lanes, Lanes)
    @lower_builtin(function, Lanes, types.Any)
    @lower_builtin(function, types.Any, Lanes)
    def apply(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _emit_on(context, builder, signature, values, emit, _common(*signature.args))


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        if a.type == FLOATS.vector:
            return getattr(builder, f"f{name}")(a, b, flags=_STRICT)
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
    _define(getattr(operator, _name), _comparison(_symbol), MASK)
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
def of_four(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four numbers as floats, and then the same again."""

    def emit(builder: Any, *each: Any) -> Any:
        def blend(low: Any, high: Any, bit: int) -> Any:
            order = [lane + WIDTH * bool(lane & bit) for lane in range(WIDTH)]
            return builder.shuffle_vector(low, high, INTS.vector(order))

        return blend(blend(each[0], each[1], 1), blend(each[2], each[3], 1), 2)

    return _lanewise(FLOATS, (a, b, c, d), emit, FLOATS)


@inline
def sum_of_four(lanes: Any) -> float:
    return np.float64((_lane(lanes, 0) + _lane(lanes, 1)) + (_lane(lanes, 2) + _lane(lanes, 3)))


@intrinsic
def count_from(_: Any, first: Any) -> Any:
    """first, first + 1, ..."""
    steps = INTS.vector(list(range(WIDTH)))
    return _lanewise(INTS, (first,), lambda builder, lanes: builder.add(lanes, steps), INTS)


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    lanes = _common(yes, no)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = _spread(context, builder, values[1], yes, lanes)
        return builder.select(values[0], first, _spread(context, builder, values[2], no, lanes))

    return lanes(mask, yes, no), generate


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where there is one."""
    return _lanewise(FLOATS, (a, b, c), lambda builder, *v: _call(builder, "fmuladd", *v), FLOATS)


def _unary(name: str) -> Any:
    def typed(_: Any, x: Any) -> Any:
        return _lanewise(FLOATS, (x,), lambda builder, value: _call(builder, name, value), FLOATS)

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
    def emit(builder: Any, value: Any) -> Any:
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(value, bits), bits(0))

    return _lanewise(types.boolean, (mask,), emit, MASK)


def _address(context: Any, builder: Any, array: Any, values: Any, of: Any) -> Any:
    """A pointer to an `of`, where `values` starts with the array and the offset."""
    if array.layout != "C":
        raise TypeError("Lanes need a contiguous array.")
    data = context.make_array(array)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), of.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """`array[start : start + WIDTH]`, of float32 or int32."""
    lanes = {types.float32: FLOATS, types.int32: INTS}[array.dtype]

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values, lanes.vector), align=4)

    return lanes(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """`array[start : start + WIDTH] = lanes`"""
    if {types.float32: FLOATS, types.int32: INTS}[array.dtype] != lanes:
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = _address(context, builder, array, values, lanes.vector)
        builder.store(values[2], address, align=4)

    return types.void(array, types.intp, lanes), generate


@inline
def store_part(array: Any, start: int, stop: int, lanes: Any) -> None:
    """Like `store`, but leaves alone everything from `array[stop]` on."""
    if start + WIDTH <= stop:
        store(array, start, lanes)
    else:
        for lane in range(stop - start):
            array[start + lane] = _lane(lanes, lane)


@intrinsic
def _lane(_: Any, lanes: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float32(FLOATS, types.intp), generate


def _load_each(context: Any, builder: Any, array: Any, values: Any, of: Any) -> list:
    """One load for each lane, which on many processors beats their gather instruction."""
    value, offsets = values
    places = [builder.extract_element(offsets, _INT(lane)) for lane in range(WIDTH)]
    wide = [builder.zext(place, ir.IntType(64)) for place in places]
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
        for lane, item in enumerate(_load_each(context, builder, array, values, element)):
            item = item if lanes == FLOATS else builder.zext(item, _INT)
            found = builder.insert_element(found, item, _INT(lane))
        return found

    return lanes(array, INTS), generate


@intrinsic
def gather_columns(_: Any, table: Any, rows: Any) -> Any:
    """The four columns of `table[rows]`, for an (N, 4) float32 table."""
    result = types.UniTuple(FLOATS, 4)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        def pick(a: Any, b: Any, order: range) -> Any:
            return builder.shuffle_vector(a, b, ir.VectorType(_INT, len(order))(list(order)))

        offsets = builder.mul(values[1], INTS.vector([4] * WIDTH))
        row = ir.VectorType(ir.FloatType(), 4)
        parts = _load_each(context, builder, table, (values[0], offsets), row)
        for size in (8, 16):
            parts = [pick(a, b, range(size)) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        columns = [pick(parts[0], parts[1], range(column, 4 * WIDTH, 4)) for column in range(4)]
        return context.make_tuple(builder, result, columns)

    return result(table, INTS), generate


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
