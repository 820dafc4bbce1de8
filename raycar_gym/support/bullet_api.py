"""The C API that the pybullet module exports, and that its own Python functions wrap.

Those functions hold the interpreter lock, and take longer over their arguments than over physics.
The C functions can be called from a kernel. They are declared in Bullet's `PhysicsClientC_API.h`,
and the records in `SharedMemoryPublic.h`.
"""

import ctypes
import platform
import sys
from ctypes import c_double, c_int, c_void_p
from functools import cache
from importlib.util import find_spec

import numpy as np

from raycar_gym.support.errors import UnavailableError

BASE = -1  # the link index of a body itself
RAYS_PER_COMMAND = 256  # PyBullet silently drops a batch of 4,096 on macOS

# b3RaycastInformation and b3ContactInformation
LISTING = np.dtype([("count", "i4"), ("address", np.intp)], align=True)
RAY_HIT = np.dtype(
    [("fraction", "f8"), ("body", "i4"), ("link", "i4"), ("point", "f8", 3), ("normal", "f8", 3)]
)
CONTACT = np.dtype(
    [
        ("flags", "i4"),
        ("bodies", "i4", 2),
        ("links", "i4", 2),
        ("points", "f8", (2, 3)),
        ("normal", "f8", 3),
        ("distance", "f8"),  # m, below 0 where the bodies overlap
        ("force", "f8"),  # N, along the normal
        ("friction_forces", "f8", 2),
        ("friction_directions", "f8", (2, 3)),
    ],
    align=True,
)

_WITHOUT = 'Use physics="numba", as RayCarFast-v0 does, and any backend but "bullet".'
_TYPES = {"pointer": c_void_p, "int": c_int, "double": c_double, "void": None}
# The result, and then the parameters. A client, a command and a status are all pointers.
PROTOTYPES = {
    "b3ConnectPhysicsDirect": "pointer",
    "b3DisconnectSharedMemory": "void pointer",
    "b3SubmitClientCommand": "int pointer pointer",
    "b3ProcessServerStatus": "pointer pointer",
    # The simulation
    "b3InitPhysicsParamCommand": "pointer pointer",
    "b3PhysicsParamSetGravity": "int pointer double double double",
    "b3PhysicsParamSetTimeStep": "int pointer double",
    "b3PhysicsParamSetCollisionFilterMode": "int pointer int",
    "b3PhysicsParamSetUseSplitImpulse": "int pointer int",
    "b3PhysicsParamSetSplitImpulsePenetrationThreshold": "int pointer double",
    "b3PhysicsParamSetDefaultContactERP": "int pointer double",
    "b3PhysicsParameterSetDeterministicOverlappingPairs": "int pointer int",
    "b3InitStepSimulationCommand": "pointer pointer",
    # Shapes
    "b3CreateCollisionShapeCommandInit": "pointer pointer",
    "b3CreateCollisionShapeAddBox": "int pointer pointer",
    "b3CreateCollisionShapeAddConvexMesh": "int pointer pointer pointer pointer int",
    "b3CreateCollisionShapeAddConcaveMesh": "int pointer pointer pointer pointer int pointer int",
    "b3CreateCollisionShapeAddHeightfield2": (
        "int pointer pointer pointer double pointer int int int"
    ),
    "b3CreateCollisionShapeSetChildTransform": "void pointer int pointer pointer",
    "b3CreateCollisionSetFlag": "void pointer int int",
    "b3GetStatusCollisionShapeUniqueId": "int pointer",
    "b3CreateVisualShapeCommandInit": "pointer pointer",
    "b3CreateVisualShapeAddSphere": "int pointer double",
    "b3GetStatusVisualShapeUniqueId": "int pointer",
    # Bodies
    "b3CreateMultiBodyCommandInit": "pointer pointer",
    "b3CreateMultiBodyBase": "int pointer double int int pointer pointer pointer pointer",
    "b3CreateMultiBodyUseMaximalCoordinates": "void pointer",
    "b3GetStatusBodyIndex": "int pointer",
    "b3InitRemoveBodyCommand": "pointer pointer int",
    "b3InitChangeDynamicsInfo": "pointer pointer",
    "b3ChangeDynamicsInfoSetMass": "int pointer int int double",
    "b3ChangeDynamicsInfoSetLocalInertiaDiagonal": "int pointer int int pointer",
    "b3ChangeDynamicsInfoSetLateralFriction": "int pointer int int double",
    "b3ChangeDynamicsInfoSetLinearDamping": "int pointer int double",
    "b3ChangeDynamicsInfoSetAngularDamping": "int pointer int double",
    "b3ChangeDynamicsInfoSetActivationState": "int pointer int int",
    "b3CollisionFilterCommandInit": "pointer pointer",
    "b3SetCollisionFilterGroupMask": "void pointer int int int int",
    # Motion
    "b3CreatePoseCommandInit": "pointer pointer int",
    "b3CreatePoseCommandSetBasePosition": "int pointer double double double",
    "b3CreatePoseCommandSetBaseOrientation": "int pointer double double double double",
    "b3CreatePoseCommandSetBaseLinearVelocity": "int pointer pointer",
    "b3CreatePoseCommandSetBaseAngularVelocity": "int pointer pointer",
    "b3ApplyExternalForceCommandInit": "pointer pointer",
    "b3ApplyExternalForce": "void pointer int int pointer pointer int",
    "b3ApplyExternalTorque": "void pointer int int pointer int",
    "b3RequestActualStateCommandInit": "pointer pointer int",
    "b3GetStatusActualState": "int pointer pointer pointer pointer pointer pointer pointer pointer",
    # Rays and contacts
    "b3CreateRaycastBatchCommandInit": "pointer pointer",
    "b3RaycastBatchAddRays": "void pointer pointer pointer pointer int",
    "b3GetRaycastInformation": "void pointer pointer",
    "b3InitRequestContactPointInformation": "pointer pointer",
    "b3GetContactPointInformation": "void pointer pointer",
}


def package_name() -> str:
    """Which package brings the pybullet module here, as pyproject.toml chooses it."""
    fork_has_wheel = platform.machine() == "x86_64" and sys.version_info >= (3, 12)
    return "pybullet" if sys.platform == "linux" and not fork_has_wheel else "pybullet-arm64"


@cache
def library() -> ctypes.CDLL:
    """The functions of PROTOTYPES. Called from Python, they keep the interpreter lock."""
    module = find_spec("pybullet")
    if module is None:
        raise UnavailableError(
            f"PyBullet is not installed. {_WITHOUT} Or run: pip install {package_name()}"
        )
    try:
        api = ctypes.PyDLL(module.origin)
        for name, prototype in PROTOTYPES.items():
            function = getattr(api, name)
            function.restype, *parameters = (_TYPES[word] for word in prototype.split())
            function.argtypes = parameters
    except (OSError, AttributeError) as error:
        raise UnavailableError(
            f"PyBullet's C API cannot be loaded: {error}. {_WITHOUT} "
            f"Or run: pip install --force-reinstall {package_name()}"
        ) from error
    return api


def doubles(*values: float) -> ctypes.Array:
    return (c_double * len(values))(*values)
