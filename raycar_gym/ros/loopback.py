"""Cyclone listens on every interface, whichever it is told to use, and has no setting for that."""

import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


@contextmanager
def listening_on_loopback() -> Iterator[None]:
    """The UDP sockets that are opened in the block hear only this machine.

    Linux allows this without privileges since 5.7. On other systems they are left as they are.
    """
    before = _open_sockets()
    yield
    for descriptor, _ in _open_sockets() - before:
        with suppress(OSError), ExitStack() as stack:
            opened = socket.socket(fileno=descriptor)
            stack.callback(opened.detach)  # it is not ours to close
            if opened.type == socket.SOCK_DGRAM and opened.getsockname()[0] == "0.0.0.0":
                opened.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")


def _open_sockets() -> set[tuple[int, int]]:
    """The descriptor and the inode of each, since a descriptor may be used again."""
    found = set()
    for link in Path("/proc/self/fd").glob("*") if sys.platform == "linux" else ():
        with suppress(OSError):  # it has been closed since
            if link.is_socket():
                found.add((int(link.name), link.stat().st_ino))
    return found
