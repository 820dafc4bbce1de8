"""Cars side by side in lanes, so that the force law is written once for one car or for several.

`side_by_side(records)` reads and writes like a single record. A number in it is `PerCar`, an array
is a tuple of those, and an array of four float32 is `PerWheel`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from raycar_gym.support.simd import STRICT, Lanes, convert, intrinsic, shuffle, transpose

Group = Any  # what `side_by_side` gives
PerCar = Any  # a lane of float64 or booleans for each car, or a vector of them. Plain for one car
PerWheel = Any  # a lane of float32 for each tyre, wheel by wheel, or a vector of them

_INT = ir.IntType(32)


class _Group(types.Type):
    def __init__(self, records: Any) -> None:
        self.records, self.record, self.cars = records, records.dtype, records.count
        super().__init__(f"side_by_side({records})")

    @property
    def mangling_args(self) -> tuple:
        """Short, since a record's full name would be in the name of every function."""
        return "side_by_side", (self.record, self.cars)

    def type_of(self, name: str) -> Any:
        field = self.record.typeof(name)
        if not isinstance(field, types.NestedArray):
            return _per_car(self.cars, field)
        if field.dtype == types.float32 and field.shape == (4,):
            return _per_wheel(self.cars)
        return types.UniTuple(_per_car(self.cars, field.dtype), field.nitems)

    def addresses(self, builder: Any, group: Any, name: str, of: Any, place: int = 0) -> list:
        """Emit a pointer for each car, to element `place` of a field that holds `of`s."""
        offset, records = self.record.offset(name), cgutils.unpack_tuple(builder, group)
        starts = [cgutils.get_record_member(builder, record, offset, of) for record in records]
        return [builder.gep(start, [_INT(place)]) for start in starts]


@register_model(_Group)
class _GroupModel(models.PrimitiveModel):
    def __init__(self, manager: Any, group: _Group) -> None:
        super().__init__(manager, group, manager.lookup(group.records).get_value_type())


def _per_car(cars: int, stored: Any = types.float64) -> Any:
    number = types.boolean if stored == types.boolean else types.float64
    return Lanes(number, cars) if cars > 1 else number


def _per_wheel(cars: int) -> Lanes:
    return Lanes(types.float32, 4 * cars)


@intrinsic
def side_by_side(_: Any, records: Any) -> Any:
    """A tuple of one record or four, as a group. One that is there twice does no harm."""
    if records.count not in (1, 4):
        return None
    return _Group(records)(records), lambda context, builder, _, values: values[0]


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Group

    def generic_resolve(self, group: _Group, name: str) -> Any:  # type: ignore[override]
        return group.type_of(name) if name in group.record.fields else None


@lower_getattr_generic(_Group)
def _read_field(context: Any, builder: Any, group: _Group, value: Any, name: str) -> Any:
    field, result = group.record.typeof(name), group.type_of(name)
    if result == _per_wheel(group.cars):
        addresses = group.addresses(builder, value, name, _per_wheel(1).vector)
        rows = [builder.load(address, align=4) for address in addresses]
        return _join(builder, transpose(builder, rows)) if group.cars > 1 else rows[0]

    stored = getattr(field, "dtype", field)
    lanes = _per_car(group.cars, stored)

    def read(place: int) -> Any:
        addresses = group.addresses(builder, value, name, context.get_data_type(stored), place)
        numbers = [context.unpack_value(builder, stored, address) for address in addresses]
        if group.cars == 1:
            return context.cast(builder, numbers[0], stored, lanes)
        kept = Lanes(stored if stored == types.float32 else lanes.number, group.cars)
        found = kept.vector(ir.Undefined)
        for car, number in enumerate(numbers):
            number = context.cast(builder, number, stored, kept.number)
            found = builder.insert_element(found, number, _INT(car))
        return convert(context, builder, found, kept, lanes)

    if isinstance(result, types.UniTuple):
        return context.make_tuple(builder, result, [read(place) for place in range(result.count)])
    return read(0)


@lower_setattr_generic(_Group)
def _write_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    (group, given), (records, value) = signature.args, values
    field, result = group.record.typeof(name), group.type_of(name)
    value = context.cast(builder, value, given, result)
    if result == _per_wheel(group.cars):
        rows = transpose(builder, _split(builder, value)) if group.cars > 1 else [value]
        addresses = group.addresses(builder, records, name, _per_wheel(1).vector)
        for row, address in zip(rows, addresses, strict=True):
            builder.store(row, address, align=4)
        return

    stored = getattr(field, "dtype", field)
    parts = cgutils.unpack_tuple(builder, value) if isinstance(result, types.UniTuple) else [value]
    for place, part in enumerate(parts):
        addresses = group.addresses(builder, records, name, context.get_data_type(stored), place)
        for car, address in enumerate(addresses):
            number = builder.extract_element(part, _INT(car)) if group.cars > 1 else part
            number = context.cast(builder, number, _per_car(1, stored), stored)
            context.pack_value(builder, stored, number, address)


def _join(builder: Any, wheels: list) -> Any:
    cars = wheels[0].type.count
    front, rear = (shuffle(builder, a, b, range(2 * cars)) for a, b in (wheels[:2], wheels[2:]))
    return shuffle(builder, front, rear, range(4 * cars))


def _split(builder: Any, lanes: Any) -> list:
    cars = lanes.type.count // 4
    return [shuffle(builder, lanes, lanes, range(k * cars, (k + 1) * cars)) for k in range(4)]


@intrinsic
def of_four(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """`PerWheel`, from a `PerCar` or a plain number for each wheel."""
    given = a, b, c, d
    cars = max(each.width if isinstance(each, Lanes) else 1 for each in given)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        wheel, pairs = Lanes(types.float32, cars), zip(values, given, strict=True)
        return _join(builder, [convert(context, builder, *pair, wheel) for pair in pairs])

    return _per_wheel(cars)(*given), generate


@intrinsic
def axle_sums(_: Any, lanes: Any) -> Any:
    """The sums over the front wheels and over the rear ones, `PerCar`."""
    cars = lanes.width // 4
    result = types.UniTuple(_per_car(cars), 2)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        a, b, c, d = _split(builder, values[0])
        sums = [builder.fadd(*axle, flags=STRICT) for axle in ((a, b), (c, d))]
        return context.make_tuple(builder, result, [_widen(builder, each) for each in sums])

    return result(lanes), generate


@intrinsic
def sum_of_four(_: Any, lanes: Any) -> Any:
    """The sum over the wheels, `PerCar`. Left and right round alike, so no car is lopsided."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        a, b, c, d = _split(builder, values[0])
        left, right = builder.fadd(a, c, flags=STRICT), builder.fadd(b, d, flags=STRICT)
        return _widen(builder, builder.fadd(left, right, flags=STRICT))

    return _per_car(lanes.width // 4)(lanes), generate


def _widen(builder: Any, floats: Any) -> Any:
    doubles = builder.fpext(floats, Lanes(types.float64, floats.type.count).vector)
    return doubles if floats.type.count > 1 else builder.extract_element(doubles, _INT(0))
