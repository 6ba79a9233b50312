"""OCPP's calls and their answers over one websocket.

The frames and schemas are those of the `ocpp` library. Its ChargePoint class is not used: it queues answers that
nobody asked for without bound, and logs whole frames.
"""

import asyncio
import uuid
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from aiohttp import WSCloseCode, WSMsgType, web
from ocpp import exceptions, messages

from drivers.errors import DeviceError, NoAnswer
from edge.field.ocpp.limits import CALL_TIMEOUT_S, MOST_FRAME_BYTES, MOST_FRAMES_PER_S

messages.ASYNC_VALIDATION = False  # our frames are small, and a cut in current must not wait for a free thread

Json = dict[str, Any]
Handlers = Mapping[str, Callable[[Json], Json]]


class Call(NamedTuple):
    action: str
    payload: Json


def quoted(value: object) -> str:
    """A station's own words, fit for the log and the status."""
    return "".join(letter for letter in str(value)[:40] if letter.isprintable())


class Channel:
    def __init__(
        self, socket: web.WebSocketResponse, version: str, handlers: Handlers, on_frame: Callable[[], None]
    ) -> None:
        self._socket, self._version, self._handlers, self._on_frame = socket, version, handlers, on_frame
        self._open_call: tuple[str, asyncio.Future[Any]] | None = None

    async def call(self, call: Call) -> Json:
        """One at a time. Raises DeviceError."""
        request = messages.Call(str(uuid.uuid4()), *call)
        await messages.validate_payload(request, self._version)
        answered: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
        self._open_call = request.unique_id, answered
        try:
            async with asyncio.timeout(CALL_TIMEOUT_S):
                await self._socket.send_str(request.to_json())
                answer = await answered
        except OSError:
            raise NoAnswer(f"no answer to {call.action} within {CALL_TIMEOUT_S:g} s") from None
        finally:
            self._open_call = None
        if isinstance(answer, messages.CallError):
            raise DeviceError(f"it answers {call.action} with {quoted(answer.error_code)}")
        if not isinstance(answer.payload, dict):
            raise DeviceError(f"its answer to {call.action} is malformed")
        return answer.payload

    async def listen(self) -> str:
        """Until the connection ends. Returns why it did."""
        try:
            async for frame in self._socket:
                if frame.type is WSMsgType.PING:
                    await self._socket.pong(frame.data)
                elif frame.type is WSMsgType.TEXT:
                    await self._take(frame.data)
                elif frame.type is WSMsgType.ERROR and getattr(frame.data, "code", 0) == WSCloseCode.MESSAGE_TOO_BIG:
                    return f"it sent a frame of more than {MOST_FRAME_BYTES // 1024} KiB"
                await asyncio.sleep(1 / MOST_FRAMES_PER_S)
        except OSError:
            return "its connection was lost"
        return "its connection ended"

    async def _take(self, text: str) -> None:
        try:
            message = messages.unpack(text)
        except (exceptions.OCPPError, ValueError, RecursionError):
            return  # it has no id that an error could be sent to
        if not isinstance(message.unique_id, str):
            return
        if isinstance(message, messages.Call):
            await self._socket.send_str(self._answer(message).to_json())
        elif self._open_call and self._open_call[0] == message.unique_id and not self._open_call[1].done():
            self._open_call[1].set_result(message)
        self._on_frame()

    def _answer(self, call: Any) -> Any:
        """Stations stray from the schemas, and repeat a call that is refused. So only what is needed must be right."""
        if not isinstance(call.action, str) or call.action not in self._handlers:
            return call.create_call_error(exceptions.NotImplementedError())
        schema = messages.get_validator(call.message_type_id, call.action, self._version).schema
        try:
            if missing := [key for key in schema.get("required", ()) if key not in call.payload]:
                return call.create_call_error(exceptions.ProtocolError(f"{missing[0]} is missing"))
            return call.create_call_result(self._handlers[call.action](call.payload))
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
            return call.create_call_error(exceptions.TypeConstraintViolationError())
