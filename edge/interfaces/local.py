"""How the command line reaches the running controller: a line of JSON each way on a Unix socket.

The socket is in Linux's abstract namespace, named after the state folder. So it opens no TCP port, leaves no stale
file, and works on a full or read-only disk. The folder's permissions say who may use it.
"""

import contextlib
import fcntl
import hashlib
import json
import os
import socket
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edge.errors import InputError, RunError

_TIMEOUT_S = 30.0
_RELOAD_TIMEOUT_S = 90.0  # devices that it drops are released first


class NotRunning(RunError):
    pass


def address(state_dir: Path) -> str:
    return "\0edge-" + hashlib.sha256(os.fsencode(os.path.realpath(state_dir))).hexdigest()[:32]


@contextlib.contextmanager
def claim(state_dir: Path) -> Iterator[socket.socket]:
    """Raises RunError if another controller has this state. The claim ends with the process, however it ends."""
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(socket.socket(socket.AF_UNIX))
        try:
            # The lock also holds between containers, which do not see each other's sockets.
            with contextlib.suppress(OSError):  # on a read-only disk the store will say so
                state_dir.mkdir(parents=True, exist_ok=True)
            if os.access(state_dir, os.R_OK):
                folder = os.open(state_dir, os.O_RDONLY)
                stack.callback(os.close, folder)
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            listener.bind(address(state_dir))
        except OSError:
            raise RunError(f"another `edge run` is already running on {state_dir}; stop that one first") from None
        yield listener


def is_trusted(peer: Any, state_dir: Path) -> bool:
    """Root, our own user, and whoever may write to the state folder."""
    _, user, group = struct.unpack("iII", peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    if user in (0, os.geteuid()):
        return True
    try:
        folder = state_dir.stat()
    except OSError:
        return False
    return user == folder.st_uid or (group == folder.st_gid and bool(folder.st_mode & 0o020))


def ask(state_dir: Path, action: str, **arguments: object) -> dict[str, Any]:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_RELOAD_TIMEOUT_S if action == "reload" else _TIMEOUT_S)
        try:
            connection.connect(address(state_dir))
            if not is_trusted(connection, state_dir):
                raise RunError(f"what answers for {state_dir} is not run by the folder's owner")
            connection.sendall(json.dumps({"action": action, "arguments": arguments}).encode() + b"\n")
            with connection.makefile("rb") as replies:
                reply = json.loads(replies.readline())
        except ConnectionRefusedError:
            raise NotRunning(f"no controller is running on {state_dir}; start one with `edge run`") from None
        except (OSError, ValueError):
            raise RunError("the controller did not answer") from None
    if "error" in reply:
        raise (InputError if reply["is_bad_input"] else RunError)(reply["error"])
    return dict(reply["result"])
