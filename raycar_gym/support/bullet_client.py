"""A private, headless PyBullet server, and the commands that Python sends it."""

import ctypes
import weakref
from collections.abc import Sequence

import numpy as np

from raycar_gym.support.bullet_api import BASE, LISTING, RAY_HIT, RAYS_PER_COMMAND, doubles, library
from raycar_gym.support.errors import InputError

ORIGIN, UPRIGHT = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)
_MAY_SLEEP, _NEVER_SLEEPS, _ASLEEP = 1, 2, 8


class Client:
    """One server, for one thread at a time. Orientations are quaternions x, y, z, w."""

    def __init__(self) -> None:
        self.api = api = library()
        self._handle: int = api.b3ConnectPhysicsDirect()
        self.close = weakref.finalize(self, api.b3DisconnectSharedMemory, self._handle)
        self.close.atexit = False  # a daemon thread may still be stepping it
        # Given no visual shape, PyBullet tessellates one for each body and never frees it.
        command = api.b3CreateVisualShapeCommandInit(self.handle)
        api.b3CreateVisualShapeAddSphere(command, 1)
        self._visual = made(api.b3GetStatusVisualShapeUniqueId(self.submit(command)), "a shape")

    @property
    def handle(self) -> int:
        """What the C API knows the server by."""
        self.check_open()
        return self._handle

    def check_open(self) -> None:
        if not self.close.alive:
            raise InputError("This PyBullet server is closed.")

    def submit(self, command: int) -> int:
        """Carry out a command. Returns its status."""
        self.api.b3SubmitClientCommand(self._handle, command)
        return self.api.b3ProcessServerStatus(self._handle)

    def add_body(
        self, shape: int, position: Sequence[float] = ORIGIN, mass: float = 0.0, plain: bool = True
    ) -> int:
        """A `plain` rigid body is several times quicker to step than a multibody."""
        api, upright = self.api, doubles(*UPRIGHT)
        command = api.b3CreateMultiBodyCommandInit(self.handle)
        frames = doubles(*position), upright, doubles(*ORIGIN), upright  # its own, its inertia's
        api.b3CreateMultiBodyBase(command, mass, shape, self._visual, *frames)
        if plain:
            api.b3CreateMultiBodyUseMaximalCoordinates(command)
        return made(api.b3GetStatusBodyIndex(self.submit(command)), "a body")

    def remove_body(self, body: int) -> None:
        self.submit(self.api.b3InitRemoveBodyCommand(self.handle, body))

    def move(self, body: int, position: Sequence[float], orientation: Sequence[float]) -> None:
        """Place a body at rest."""
        command = self.api.b3CreatePoseCommandInit(self.handle, body)
        self.api.b3CreatePoseCommandSetBasePosition(command, *position)
        self.api.b3CreatePoseCommandSetBaseOrientation(command, *orientation)
        self.submit(command)

    def set_group(self, body: int, group: int, accepted_groups: int) -> None:
        """This also makes PyBullet forget the body's contacts."""
        command = self.api.b3CollisionFilterCommandInit(self.handle)
        self.api.b3SetCollisionFilterGroupMask(command, body, BASE, group, accepted_groups)
        self.submit(command)

    def set_friction(self, body: int, friction: float) -> None:
        command = self.api.b3InitChangeDynamicsInfo(self.handle)
        self.api.b3ChangeDynamicsInfoSetLateralFriction(command, body, BASE, friction)
        self.submit(command)

    def set_mass(self, body: int, mass: float, inertia: Sequence[float]) -> None:
        """Make it a body that is never damped and never sleeps."""
        api = self.api
        command = api.b3InitChangeDynamicsInfo(self.handle)
        api.b3ChangeDynamicsInfoSetMass(command, body, BASE, mass)
        api.b3ChangeDynamicsInfoSetLocalInertiaDiagonal(command, body, BASE, doubles(*inertia))
        api.b3ChangeDynamicsInfoSetLinearDamping(command, body, 0)
        api.b3ChangeDynamicsInfoSetAngularDamping(command, body, 0)
        api.b3ChangeDynamicsInfoSetActivationState(command, body, _NEVER_SLEEPS)
        self.submit(command)

    def put_to_sleep(self, body: int) -> None:
        command = self.api.b3InitChangeDynamicsInfo(self.handle)
        self.api.b3ChangeDynamicsInfoSetActivationState(command, body, _MAY_SLEEP | _ASLEEP)
        self.submit(command)

    def cast_rays(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """(N, 3) points -> (N,) RAY_HIT. A ray that meets nothing has a body of -1."""
        api, handle = self.api, self.handle
        rays = np.ascontiguousarray(np.stack([starts, ends]), float)
        hits, listing = np.empty(len(starts), RAY_HIT), np.zeros((), LISTING)
        for first in range(0, len(hits), RAYS_PER_COMMAND):
            part = hits[first : first + RAYS_PER_COMMAND]
            command = api.b3CreateRaycastBatchCommandInit(handle)
            api.b3RaycastBatchAddRays(
                handle, command, rays[0, first:].ctypes, rays[1, first:].ctypes, len(part)
            )
            self.submit(command)
            api.b3GetRaycastInformation(handle, listing.ctypes)
            ctypes.memmove(part.ctypes.data, int(listing["address"]), part.nbytes)
        return hits


def made(identifier: int, what: str) -> int:
    """The id of something new, which PyBullet gives as -1 if it failed."""
    if identifier < 0:
        raise RuntimeError(f"PyBullet could not make {what}.")
    return identifier
