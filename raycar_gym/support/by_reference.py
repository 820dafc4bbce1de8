"""Named tuples that kernels pass to each other by address.

Numba copies a tuple into each call, and an array is seven numbers or more. For a tuple of twenty
arrays, those copies take longer to compile than the rest of a function.
"""

from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from raycar_gym.support.cache import digest

TupleClass = TypeVar("TupleClass", bound=type)

_WORD = ir.IntType(64)
_array_types: dict[tuple, Any] = {}


def by_reference(cls: TupleClass) -> TupleClass:
    """Mark a named tuple that Python makes, and of which kernels only read fields by name."""

    @typeof_impl.register(cls)
    def type_of(value: Any, context: Any) -> Reference | None:
        members = tuple(_type_of_member(member, context) for member in value)
        return None if None in members else Reference(cls, members)

    return cls


def _type_of_member(member: Any, context: Any) -> Any:
    """Those of arrays are remembered, since Numba is slow to work out the type of a record."""
    if type(member) is not np.ndarray:
        return typeof_impl(member, context)
    dtype, flags = member.dtype, member.flags
    layout = member.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    if (key := (dtype, dtype.isalignedstruct, *layout)) not in _array_types:
        _array_types[key] = typeof_impl(member, context)
    return _array_types[key]


class Reference(types.Type):
    """The address of a named tuple. Those of its members that are references lie inside it."""

    def __init__(self, cls: Any, members: tuple) -> None:
        self.fields = dict(zip(cls._fields, members, strict=True))
        stored = [each.target if isinstance(each, Reference) else each for each in members]
        self.target: Any = types.BaseTuple.from_types(stored, cls)
        # A digest, since the full name of each record would be in the name of every function.
        layout = digest([cls.__module__, cls._fields, *map(str, members)])
        super().__init__(f"{cls.__name__}_{layout}")


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, _WORD.as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        # The tuple never changes and is always there, so LLVM may read it before a loop.
        if "alwaysinline" not in builder.function.attributes:
            context = cpu_target.target_context
            value.add_attribute("noalias")
            value.attributes.align = _WORD.width // 8
            value.attributes.dereferenceable = context.get_abi_sizeof(
                context.get_value_type(self.fe_type.target)
            )
        return value


@unbox(Reference)
def _unbox(reference: Reference, value: Any, unboxing: Any) -> Any:
    context, builder = unboxing.context, unboxing.builder
    native = unboxing.unbox(reference.target, value)
    address = cgutils.alloca_once_value(builder, native.value)

    def clean_up() -> None:
        if context.enable_nrt:
            context.nrt.decref(builder, reference.target, native.value)
        if native.cleanup is not None:
            native.cleanup()

    return NativeValue(builder.bitcast(address, _WORD.as_pointer()), native.is_error, clean_up)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        return reference.fields.get(name)


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, reference: Reference, value: Any, name: str) -> Any:
    whole = builder.bitcast(value, context.get_value_type(reference.target).as_pointer())
    address = cgutils.gep_inbounds(builder, whole, 0, list(reference.fields).index(name))
    if isinstance(member := reference.fields[name], Reference):
        return builder.bitcast(address, _WORD.as_pointer())
    field = builder.load(address)
    if context.enable_nrt:
        context.nrt.incref(builder, member, field)
    return field
