"""The type of lanes, and their arithmetic."""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

# Callers leave out an intrinsic's first parameter, which a type checker cannot follow.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

WIDTH = 8
_INT = ir.IntType(32)
_ELEMENTS = {
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
    types.int32: _INT,
    types.boolean: ir.IntType(1),
}
# Numba gives its fast-math flags to every operation that has none. This one changes no value.
STRICT = ("nsz",)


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
def lane_bits(_: Any, mask: Any) -> Any:
    """An integer whose bit k is set if lane k is true."""

    def emit(builder: Any, value: Any) -> Any:
        return builder.zext(builder.bitcast(value, ir.IntType(WIDTH)), ir.IntType(64))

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
