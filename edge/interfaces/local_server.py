"""The controller's end of the local socket, and its sole claim on the state folder."""

import asyncio
import contextlib
import fcntl
import json
import os
import socket
from collections.abc import Awaitable, Callable, Iterator, Mapping
from pathlib import Path

from edge.accounts.reports import Json
from edge.errors import InputError, RunError
from edge.interfaces.actions import perform
from edge.interfaces.local import address, is_trusted
from edge.runtime.service import Service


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
            raise RunError(f"another `edge run` is already running on {state_dir}") from None
        yield listener


async def serve(
    service: Service, listener: socket.socket, more: Mapping[str, Callable[[], Awaitable[Json]]] = {}
) -> None:
    """The `more` actions are for this socket alone, and not for the page or MQTT."""

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            async with asyncio.timeout(90):
                message = json.loads(await reader.readline())
                try:
                    if not is_trusted(writer.get_extra_info("socket"), service.site.state_dir):
                        raise RunError(f"permission denied: run this as the owner of {service.site.state_dir}")
                    action = message["action"]
                    answering = more[action]() if action in more else perform(service, action, message["arguments"])
                    reply: dict[str, object] = {"result": await answering}
                except (InputError, RunError) as error:
                    reply = {"error": str(error), "is_bad_input": isinstance(error, InputError)}
                writer.write(json.dumps(reply).encode() + b"\n")
                await writer.drain()

    with contextlib.closing(await asyncio.start_unix_server(answer, sock=listener)):
        await asyncio.Future()
