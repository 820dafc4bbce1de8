"""The commands that a kernel sends to a PyBullet server."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from raycar_gym.support.bullet_api import BASE, CONTACT, LISTING, PROTOTYPES, RAYS_PER_COMMAND
from raycar_gym.support.bullet_client import ORIGIN, Client
from raycar_gym.support.jit import inline
from raycar_gym.support.simd import intrinsic
from raycar_gym.support.vectors import Vector
from raycar_gym.vehicle.records import Record

_NAMES = list(PROTOTYPES)
_BODY_FRAME = 1  # EF_LINK_FRAME
_CONTACT_SIZE = CONTACT.itemsize
_NUMBERS = {"pointer": types.intp, "int": types.int32, "double": types.float64}

SERVER = np.dtype(
    [
        ("handle", np.intp),
        # Addresses differ from one process to the next, so a cached kernel cannot hold them.
        ("functions", np.intp, len(_NAMES)),
        # Room for what the C functions give back.
        ("pose_address", np.intp, 1),
        ("motion_address", np.intp, 1),
        ("pose", "f8", 7),  # position, then orientation
        ("motion", "f8", 6),  # velocity, then spin
        ("listing", LISTING),
        ("contact", CONTACT),
    ],
    align=True,
)


def server_record(client: Client) -> np.ndarray:
    """(1,) SERVER. It must not be used after its client is closed."""
    server = np.zeros(1, SERVER)
    server["handle"] = client.handle
    functions = (getattr(client.api, name) for name in _NAMES)
    server["functions"] = [ctypes.cast(each, ctypes.c_void_p).value for each in functions]
    return server


def _c_value(context: Any, builder: Any, value: Any, given: Any, wanted: str) -> Any:
    """A pointer can be given as an address, or as the array, record or tuple that it points to."""
    if isinstance(given, types.Array):
        value = context.make_array(given)(context, builder, value).data
    elif isinstance(given, types.BaseTuple):
        value = cgutils.alloca_once_value(builder, value)
    elif not isinstance(given, types.Record):
        value = context.cast(builder, value, given, _NUMBERS[wanted])
        return builder.inttoptr(value, cgutils.voidptr_t) if wanted == "pointer" else value
    return builder.bitcast(value, cgutils.voidptr_t)


def _c_function(name: str) -> Callable[..., Any]:
    """A function of the C API. Kernels give it a SERVER before its own arguments."""
    result, *parameters = PROTOTYPES[name].split()
    offset = SERVER.fields["functions"][1] + _NAMES.index(name) * np.dtype(np.intp).itemsize  # type: ignore[index]
    returns = {"pointer": cgutils.voidptr_t, "int": cgutils.int32_t, "void": ir.VoidType()}[result]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(
            cgutils.unpack_tuple(builder, values[1]), signature.args[1], parameters, strict=True
        )
        arguments = [_c_value(context, builder, *each) for each in given]
        pointer = ir.FunctionType(returns, [each.type for each in arguments]).as_pointer()
        function = builder.load(cgutils.get_record_member(builder, values[0], offset, pointer))
        value = builder.call(function, arguments)
        if result == "pointer":
            return builder.ptrtoint(value, cgutils.intp_t)
        return context.get_dummy_value()

    @intrinsic
    def call(typing: Any, server: Any, *arguments: Any) -> Any:
        returned = types.intp if result == "pointer" else types.none
        return returned(server, types.StarArgTuple.from_types(arguments)), emit

    return call


@intrinsic
def _copy(typing: Any, into: Any, address: Any, size: Any) -> Any:
    """Fill `size` bytes of an array or a record from PyBullet's memory."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target = _c_value(context, builder, values[0], into, "pointer")
        source = builder.inttoptr(values[1], cgutils.voidptr_t)
        cgutils.raw_memcpy(builder, target, source, values[2], 1)
        return context.get_dummy_value()

    return types.none(into, types.intp, types.intp), emit


_send = _c_function("b3SubmitClientCommand")
_status = _c_function("b3ProcessServerStatus")
_new_step = _c_function("b3InitStepSimulationCommand")
_new_ray_batch = _c_function("b3CreateRaycastBatchCommandInit")
_add_rays = _c_function("b3RaycastBatchAddRays")
_list_hits = _c_function("b3GetRaycastInformation")
_new_force = _c_function("b3ApplyExternalForceCommandInit")
_add_force = _c_function("b3ApplyExternalForce")
_add_torque = _c_function("b3ApplyExternalTorque")
_new_pose = _c_function("b3CreatePoseCommandInit")
_add_velocity = _c_function("b3CreatePoseCommandSetBaseLinearVelocity")
_add_spin = _c_function("b3CreatePoseCommandSetBaseAngularVelocity")
_new_filter = _c_function("b3CollisionFilterCommandInit")
_add_groups = _c_function("b3SetCollisionFilterGroupMask")
_new_state_request = _c_function("b3RequestActualStateCommandInit")
_locate_state = _c_function("b3GetStatusActualState")
_new_contact_request = _c_function("b3InitRequestContactPointInformation")
_list_contacts = _c_function("b3GetContactPointInformation")


@inline
def _submit(server: Record, command: int) -> int:
    _send(server, server.handle, command)
    return _status(server, server.handle)


@inline
def step_simulation(server: Record) -> None:
    _submit(server, _new_step(server, server.handle))


@inline
def cast_rays(server: Record, starts: np.ndarray, ends: np.ndarray, hits: np.ndarray) -> None:
    """(N, 3) contiguous points -> (N,) RAY_HIT."""
    for first in range(0, len(hits), RAYS_PER_COMMAND):
        count = min(len(hits) - first, RAYS_PER_COMMAND)
        command = _new_ray_batch(server, server.handle)
        _add_rays(server, server.handle, command, starts[first], ends[first], count)
        _submit(server, command)
        _list_hits(server, server.handle, server.listing)
        _copy(hits[first], server.listing.address, count * hits.itemsize)


@inline
def apply_wrench(server: Record, body: int, force: Vector, torque: Vector) -> None:
    """In the body's frame. Given several in one command, PyBullet writes each over the last."""
    command = _new_force(server, server.handle)
    _add_force(server, command, body, BASE, force, ORIGIN, _BODY_FRAME)
    _submit(server, command)
    command = _new_force(server, server.handle)
    _add_torque(server, command, body, BASE, torque, _BODY_FRAME)
    _submit(server, command)


@inline
def set_motion(server: Record, body: int, velocity: np.ndarray, spin: np.ndarray) -> None:
    command = _new_pose(server, server.handle, body)
    _add_velocity(server, command, velocity)
    _add_spin(server, command, spin)
    _submit(server, command)


@inline
def set_group(server: Record, body: int, group: int, accepted_groups: int) -> None:
    """This also makes PyBullet forget which bodies are near this one."""
    command = _new_filter(server, server.handle)
    _add_groups(server, command, body, BASE, group, accepted_groups)
    _submit(server, command)


@inline
def read_state(server: Record, body: int) -> None:
    """Fill `server.pose` and `server.motion`."""
    status = _submit(server, _new_state_request(server, server.handle, body))
    _locate_state(server, status, 0, 0, 0, 0, server.pose_address, server.motion_address, 0)
    _copy(server.pose, server.pose_address[0], 7 * 8)
    _copy(server.motion, server.motion_address[0], 6 * 8)


@inline
def count_contacts(server: Record) -> int:
    _submit(server, _new_contact_request(server, server.handle))
    _list_contacts(server, server.handle, server.listing)
    return server.listing.count


@inline
def read_contact(server: Record, index: int) -> Record:
    """One CONTACT of those just counted."""
    _copy(server.contact, server.listing.address + index * _CONTACT_SIZE, _CONTACT_SIZE)
    return server.contact
