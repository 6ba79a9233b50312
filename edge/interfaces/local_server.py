"""The controller's end of the local socket."""

import asyncio
import contextlib
import json
import socket
from collections.abc import Awaitable, Callable, Mapping

from edge.accounts.reports import Json
from edge.errors import InputError, RunError
from edge.interfaces.actions import perform
from edge.interfaces.local import is_trusted
from edge.runtime.service import Service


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
