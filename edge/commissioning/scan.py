"""Finds the devices on one bus or host."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from drivers.bus import Bus
from drivers.errors import DeviceError
from drivers.recognise import Found, recognise
from drivers.sweep import sweep
from drivers.url import BusUrl
from edge.errors import InputError, RunError

_USUAL_UNITS = (1, 0, 2, 3, 71, 85, 100, 126, 200, 240, 247, 255)
_UNITS = range(248)
_BAUDS = (9600, 19200, 2400, 4800, 38400, 115200)
_CROWD = 32  # more than RS-485 carries: the host answers for any unit
Progress = Callable[[float], object]


@dataclass(frozen=True)
class Scan:
    url: BusUrl  # with the line settings that were answered
    devices: list[Found]


async def scan_bus(text: str, progress: Progress = lambda _: None) -> Scan:
    """A serial port is tried at each baud rate and parity that the address does not fix."""
    try:
        url = BusUrl.typed(text)
    except ValueError as error:
        raise InputError(str(error)) from None
    try:
        if url.path:
            url = await _find_line(url, "baud=" in text.lower(), "parity=" in text.lower())
        # The usual units come last as well: some devices ignore a new connection for a second or two.
        units = [*_USUAL_UNITS[: 1 if url.is_rtu else None], *_UNITS, *_USUAL_UNITS]
        replies = await sweep(url, units, 1.0 if url.is_rtu else 3.0, _counter(len(units), progress))
    except DeviceError as error:
        raise RunError(str(error)) from None
    return Scan(url, await _recognise_all(url, replies))


def _counter(total: int, progress: Progress) -> Callable[[int], object]:
    counts = iter(range(1, total + 1))
    return lambda _: progress(next(counts) / total)


async def _find_line(url: BusUrl, has_baud: bool, has_parity: bool) -> BusUrl:
    """The first settings at which a low or usual unit answers; failing that, the usual ones."""
    parities, bauds = [url.parity] if has_parity else "NEO", [url.baud] if has_baud else _BAUDS
    lines = [replace(url, baud=baud, parity=parity) for parity in parities for baud in bauds]
    for line in lines if len(lines) > 1 else ():
        try:
            if await sweep(line, [*range(1, 17), 0, 33, 85, 247], 0.3):
                return line
        except DeviceError:
            if line is lines[0]:  # later ones may be settings that this adapter lacks
                raise
    return url


async def _recognise_all(url: BusUrl, replies: dict[int, bytes]) -> list[Found]:
    crowd: list[int] = []
    if len(replies) > _CROWD:
        # Exceptions are compared whole, and data only by its kind, as it may change from one reply to the next.
        kinds = {unit: reply[:2] for unit, reply in replies.items()}
        usual = Counter(kinds.values()).most_common(1)[0][0]
        crowd = [unit for unit in _USUAL_UNITS if kinds.get(unit) == usual]
        replies = {unit: reply for unit, reply in replies.items() if kinds[unit] != usual}
    bus = Bus(url)
    try:
        found = [await recognise(bus, unit) for unit in list(replies)[:_CROWD]]
        for unit in crowd:
            one = await recognise(bus, unit)
            if one.profile and not any(_is_same(one, other) for other in found if other.unit in crowd):
                found.append(replace(one, unit=one.profile.unit) if unit == 1 and one.profile.unit in crowd else one)
    finally:
        bus.close()
    return sorted(found, key=lambda one: one.unit) or [Found(unit) for unit in crowd[:1]]


def _is_same(one: Found, other: Found) -> bool:
    return (one.profile, one.maker) == (other.profile, other.maker)
