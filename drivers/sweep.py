"""Finds the units that answer on a bus. It only reads."""

import asyncio
import contextlib
from collections.abc import Callable, Iterable

from drivers import frames
from drivers.frames import Request
from drivers.port import Port
from drivers.url import BusUrl

_PROBE = Request(3, 0, 2)  # a refusal is an answer too
_PACE_S = 0.06  # the wait for a reply before the next unit is asked; a later reply is still heard
_STILL_HEARD = 60  # how many of the units asked last are still listened for


async def sweep(
    url: BusUrl, units: Iterable[int], linger_s: float, asked: Callable[[int], object] = lambda _: None
) -> dict[int, bytes]:
    """Each unit's reply. `linger_s` is left at the end for slow ones. Raises NoAnswer if the bus cannot be opened."""
    replies: dict[int, bytes] = {}
    waiting: list[int] = []
    heard = b""

    async def listen(seconds: float, for_unit: int | None) -> None:
        nonlocal heard
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while port.is_open and waiting and for_unit not in replies:
                    await port.changed.wait()
                    port.changed.clear()
                    heard, port.received = (heard + port.received)[-1024:], b""
                    for unit in waiting[-_STILL_HEARD:]:
                        if reply := _reply(url, heard, unit):
                            replies[unit] = reply
                            waiting.remove(unit)

    port = await Port.open(url)
    try:
        for unit in units:
            if not port.is_open:  # some servers hang up on a unit that they do not have
                port = await Port.open(url)
            if unit not in replies:
                waiting[:] = [*(other for other in waiting if other != unit), unit]
                port.send(frames.rtu_frame(unit, _PROBE) if url.is_rtu else frames.tcp_frame(unit, _PROBE, unit + 1))
                await listen(_PACE_S + 17 * url.byte_s, unit)
                await asyncio.sleep(url.gap_s)
            asked(unit)
        await listen(linger_s, None)
    finally:
        port.close()
    return {unit: reply for unit, reply in sorted(replies.items()) if not frames.is_gateways_silence(reply)}


def _reply(url: BusUrl, heard: bytes, unit: int) -> bytes | None:
    return frames.find_rtu_reply(heard, unit, _PROBE) if url.is_rtu else frames.find_tcp_reply(heard, unit, unit + 1)
