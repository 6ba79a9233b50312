"""Records the registers that a device's driver uses, and nothing that could name its owner."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from drivers.device import Device
from drivers.errors import DeviceError, Refused
from drivers.frames import Request
from drivers.phases import state_of
from drivers.points import Point
from drivers.poller import Poller
from drivers.profile_parts import LimitSequences, Source
from drivers.sunspec.device import SunSpecDevice

Words = dict[tuple[int, int], int]  # by read function and address

# Other SunSpec models may hold network addresses or serial numbers, so only their headers are kept.
_HARMLESS_MODELS = {*range(101, 125), 160, *range(201, 215), *range(701, 714), 802}
_COMMON_BEFORE_SERIAL = 50
_CHUNK = 60


async def capture(device: Device) -> Words:
    """A register that is read only because it lies between two wanted ones is recorded as 0. Raises DeviceError."""
    await device.read_patiently()
    words: Words = {}

    async def record(request: Request) -> list[int]:
        registers = await device.ask(request)
        words.update({(request.function, request.address + n): word for n, word in enumerate(registers)})
        return registers

    profile, points = device.profile, set(_points(device))
    with contextlib.suppress(Refused):
        await Poller(points, profile.max_registers, profile.max_hole).poll(record)
    for request in device.poller.requests:
        with contextlib.suppress(DeviceError):
            await record(request)
    used = {(point.function, at) for point in points for at in point.span}
    if isinstance(device, SunSpecDevice) and device.chain:
        models = device.chain.models
        start, stop = models[0].address - 2, models[-1].address + models[-1].length + 2
        for address in range(start, stop, _CHUNK):
            with contextlib.suppress(Refused):
                await record(Request(3, address, min(_CHUNK, stop - address)))
        words |= {(3, stop): 0xFFFF, (3, stop + 1): 0}
        used |= {(3, at) for at in (start, start + 1, stop)}
        for model in models:
            words |= {(3, model.address): model.id, (3, model.address + 1): model.length}
            kept = model.length + 2 if model.id in _HARMLESS_MODELS else _COMMON_BEFORE_SERIAL if model.id == 1 else 2
            used |= {(3, model.address + n) for n in range(kept)}
    return {place: word * (place in used) for place, word in sorted(words.items())}


def _points(device: Device) -> Iterator[Point]:
    """Every point that the driver may read: for its values, its signs and its controls."""
    profile = device.profile
    sources: list[object] = [*profile.signs, profile.high_first_if]
    sources += [sign for notice in profile.notices.values() for sign in notice.when]
    if switch := profile.phase_switch:
        sources += switch.when
        yield from state_of(profile, switch).points()
    for sequences in profile.sequences().values():
        sources += [sequences.plus, *sequences.owners_limits_w] if isinstance(sequences, LimitSequences) else []
        for step in sequences.steps:
            sources += [step.value, step.per, step.plus, step.of, *step.when]
            if step.readable:
                address = step.address if step.read_at is None else step.read_at
                yield replace(profile.target(step), address=address, width=step.read_width)
    for value in (*device.values.values(), *(profile.value(one) for one in sources if isinstance(one, Source))):
        yield from value.points()
