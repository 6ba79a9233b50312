"""A connection to an MQTT broker that comes back by itself."""

import asyncio
import contextlib
import logging
import socket
import ssl
from collections.abc import Awaitable, Callable, Coroutine
from typing import TypeVar

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from edge.config.network import MqttConfig

Result = TypeVar("Result")

_LONGEST_BACK_OFF_S = 30.0
_MOST_QUEUED = 1000
_GRACE_S = 0.5  # for a cancelled session to publish that it is offline
_UNSUPPORTED_VERSION = 0x84
_quiet = logging.getLogger(__name__)
_quiet.setLevel(logging.CRITICAL)  # the client would log each attempt; we report each change


async def stay_connected(
    config: MqttConfig,
    session: Callable[["Client"], Awaitable[None]],
    report: Callable[[str], None],
    will: aiomqtt.Will | None = None,
    most_bytes: int | None = None,
) -> None:
    """Runs the session anew on each connection, until cancelled. `report` gets the trouble, or "" once connected.

    With `most_bytes` it speaks MQTT 5 where the broker does, and asks the broker to send no larger packet.
    """
    back_off_s = 1.0

    async def connect() -> None:
        nonlocal back_off_s
        # A new client each time: a reused one delivers publishes that had already failed.
        client = await _new_client(config, will, most_bytes)
        try:
            async with client:
                back_off_s = 1.0
                report("")
                await session(client)
        finally:
            client.hang_up()

    while True:
        try:
            await _surely_cancellable(connect())
        except* (aiomqtt.MqttError, OSError, UnicodeError) as errors:
            error = errors.exceptions[0]
            if most_bytes and isinstance(error, aiomqtt.MqttCodeError) and error.rc == _UNSUPPORTED_VERSION:
                most_bytes = None
            else:
                report(f"{config.host}: {error}")
        await asyncio.sleep(back_off_s)
        back_off_s = min(2 * back_off_s, _LONGEST_BACK_OFF_S)


async def _surely_cancellable(work: Coroutine[None, None, None]) -> None:
    """A cancelled client still waits for the broker to confirm the disconnect. So it is cancelled until it ends."""
    task = asyncio.create_task(work)
    try:
        await asyncio.wait([task])
    except asyncio.CancelledError:
        task.add_done_callback(lambda task: task.cancelled() or task.exception())  # how it ends is of no use now
        while task.cancel():
            await asyncio.wait([task], timeout=_GRACE_S)
        raise
    task.result()


class Client(aiomqtt.Client):
    async def _wait_for(self, fut: Awaitable[Result], timeout: float | None) -> Result:
        """Not with `asyncio.wait_for`, which in Python 3.11 loses a cancellation that comes with the answer."""
        try:
            async with asyncio.timeout(timeout or self.timeout):
                return await fut
        except TimeoutError:
            raise aiomqtt.MqttError("it does not answer") from None

    def hand_over(self, hear: Callable[[str, bytes], None]) -> None:
        """Each message as it is read. `messages` takes longer than reading does, so its queue overflows in a burst."""
        self._client.on_message = lambda _, __, message: hear(message.topic, bytes(message.payload))

    def hang_up(self) -> None:
        """A client that gave up waiting keeps its socket, and would come to life when a hung broker does."""
        self._client.on_disconnect = None  # it would trip over the waits that were cancelled
        if isinstance(line := self._client.socket(), socket.socket):
            with contextlib.suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)


async def _new_client(config: MqttConfig, will: aiomqtt.Will | None, most_bytes: int | None) -> Client:
    tls = properties = None
    if config.tls or config.ca_file:  # reading the system's authorities takes long enough to hold up a cycle
        try:
            tls = await asyncio.to_thread(ssl.create_default_context, cafile=config.ca_file)
        except OSError as error:
            raise OSError(f"cannot use {config.ca_file}: {error.strerror}") from None
    if most_bytes:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.MaximumPacketSize = most_bytes
    return Client(
        config.host,
        config.port or (8883 if tls else 1883),
        username=config.username,
        password=config.password.get_secret_value() if config.password else None,
        tls_context=tls,
        will=will,
        protocol=aiomqtt.ProtocolVersion.V5 if most_bytes else aiomqtt.ProtocolVersion.V311,
        properties=properties,
        keepalive=15,
        logger=_quiet,
        max_queued_incoming_messages=_MOST_QUEUED,
        max_queued_outgoing_messages=_MOST_QUEUED,
    )
