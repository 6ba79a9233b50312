"""What a device says of its own size and control, so that the installer need not be asked. It only reads."""

import contextlib
from dataclasses import dataclass

from drivers.bus import Bus
from drivers.connect import attach
from drivers.controls import Control
from drivers.errors import DeviceError
from drivers.frames import Request
from drivers.poller import Ask
from drivers.profile import Profile
from drivers.sunspec.chain import find_base
from drivers.url import BusUrl

# SunSpec points as model, offset and the offset of the scale factor. The first that is implemented counts.
_POINTS = {
    "inverter_w": ((121, 2, 22), (702, 26, 45), (120, 3, 4), (702, 2, 45)),
    "capacity_wh": ((802, 3, 53), (713, 2, 7), (120, 19, 20)),
    "charge_w": ((120, 23, 24), (702, 10, 45), (802, 4, 54), (124, 2, 18)),
    "discharge_w": ((120, 25, 26), (702, 11, 45), (802, 5, 54), (124, 2, 18)),
}
_SINGLE_PHASE_MODELS = {101, 111}
_END, _MOST_MODELS = 0xFFFF, 60


@dataclass(frozen=True)
class Nameplate:
    controls: dict[str, Control | None]  # by role
    is_single_phase: bool = False
    inverter_w: float | None = None
    capacity_wh: float | None = None
    charge_w: float | None = None
    discharge_w: float | None = None


async def read_nameplate(url: BusUrl, unit: int, profile: Profile) -> Nameplate:
    """Whatever the device does not give is None."""
    models: dict[int, list[int]] = {}
    with contextlib.closing(Bus(url)) as bus:
        device = attach(bus, unit, profile)
        with contextlib.suppress(DeviceError):
            await device.read_patiently()  # a SunSpec device knows its controls only then
            if profile.driver == "sunspec":
                await _read_models(device.ask, models)
    sizes = {name: next(filter(None, (_value(models, *at) for at in points)), None) for name, points in _POINTS.items()}
    controls = {"pv": device.pv_control, "battery": device.battery_control}
    return Nameplate(controls, bool(_SINGLE_PHASE_MODELS & models.keys()), **sizes)


async def _read_models(ask: Ask, models: dict[int, list[int]]) -> None:
    wanted = {model for points in _POINTS.values() for model, _, _ in points}
    address = await find_base(ask) + 2
    for _ in range(_MOST_MODELS):
        model, length = await ask(Request(3, address, 2))
        if model == _END or address + length + 4 > 0xFFFF:
            return
        models.setdefault(model, await ask(Request(3, address, min(length + 2, 64))) if model in wanted else [])
        address += length + 2


def _value(models: dict[int, list[int]], model: int, offset: int, scale_offset: int) -> float | None:
    words = models.get(model, [])
    if scale_offset >= len(words) or words[offset] == 0xFFFF:
        return None
    scale = words[scale_offset] - 0x10000 * (words[scale_offset] >= 0x8000)
    return words[offset] * 10.0**scale if abs(scale) <= 10 else None
