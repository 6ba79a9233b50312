"""Reads every device of a site, writes to none, and names the usual wiring mistakes."""

import asyncio
import contextlib
import time

from drivers.connect import attach
from drivers.device import Device
from drivers.errors import DeviceError, NoAnswer
from drivers.readings import Reading
from drivers.url import BusUrl
from edge.commissioning.findings import Finding, fault, warning
from edge.commissioning.heating import review_heat_live
from edge.commissioning.metering import meters_of
from edge.commissioning.review import review_control, review_pv, too_slow
from edge.commissioning.watch import review_refresh, watch
from edge.commissioning.wiring import review_wiring
from edge.config.site import Site
from edge.events import Events
from edge.field.devices import Field


async def review_live(site: Site, watch_s: float | None = None) -> tuple[dict[str, Reading], list[Finding]]:
    field = Field(site, Events(time.time))
    readings: dict[str, Reading] = {}
    errors: dict[str, DeviceError] = {}
    findings: list[Finding] = []

    async def read(name: str, device: Device) -> None:
        try:
            readings[name] = await device.read_patiently()
        except DeviceError as error:
            errors[name] = error

    devices = {name: link.device for name, link in field.links.items()}
    try:
        await asyncio.gather(*(read(name, device) for name, device in devices.items()))
        findings += [_failure(site, name, error, readings) for name, error in errors.items()]
        answering = {name: devices[name] for name in site.devices if name in readings}
        for name, device in answering.items():
            findings += await _values(site, name, device, readings[name])
            findings += [warning(f"{name}: {text}") for text in device.notices.values()]
            asked = site.roles_of(name) if device.profile.driver == "sunspec" else set()  # only SunSpec must be asked
            if "pv" in asked:
                findings += review_pv(site, name, device)
            if "battery" in asked:
                findings.append(review_control(site, name, "battery", device.battery_control))
        findings += review_heat_live(site, readings)
        for place, bus in field.buses.items():
            findings += await _pace(site, place, [device for device in answering.values() if device.bus is bus])
        sound = {name: device for name, device in answering.items() if not _oddity(site, readings[name])}
        meters = [meter for meter in meters_of(site) if meter.device in sound and not readings[meter.device].is_blank]
        seen = await watch(sound, meters, watch_s)
        for meter in meters:
            findings += [review_refresh(meter, seen), *review_wiring(meter, meters, seen)]
    finally:
        await field.close()
    return {name: readings[name] for name in answering}, findings


def silence_hint(url: BusUrl) -> str:
    if url.scheme == "tcp":
        return "Is Modbus TCP switched on in the device? Many take only one client at a time."
    wiring = "Check that it has power, that A and B are not swapped, and the baud rate and parity"
    return f"{wiring}." if url.path else f"{wiring} in the gateway, and whether that expects tcp:// and not rtu+tcp://."


def _failure(site: Site, name: str, error: DeviceError, readings: dict[str, Reading]) -> Finding:
    url = site.devices[name].url
    neighbours = [other for other in readings if site.devices[other].url.place == url.place]
    if not isinstance(error, NoAnswer):
        hint = "Something answers, but not as this profile expects."
    elif "garbled" in str(error):
        hint = "Check the baud rate, the parity and the termination, and that no two devices have the same unit."
    elif neighbours:
        hint = f"{neighbours[0]} answers on the same bus, so check this device's unit, its power and its own A and B."
    else:
        hint = "" if url.path and "cannot open" in str(error) else silence_hint(url)
    scan = "" if "cannot" in str(error) else f" `edge scan {url.scheme}://{url.place}` shows what is there."
    return fault(f"{name} ({url}): {error}. {hint}{scan}".strip())


async def _values(site: Site, name: str, device: Device, reading: Reading) -> list[Finding]:
    if (odd := _oddity(site, reading)) is None:
        if reading.is_blank:
            return [
                fault(f"{name}: it answers, but has no value. Is that part fitted and online, and its address right?")
            ]
        return []
    other = "low-first" if device.profile.word_order == "high-first" else "high-first"
    swapped = attach(
        device.bus, device.unit.number, device.profile.model_copy(update={"word_order": other}), device.roles
    )
    with contextlib.suppress(DeviceError):
        if _oddity(site, again := await swapped.read_patiently()) is None and not again.is_blank:
            cure = f"Set it back in the device, or add `word_order: {other}` to it in the site file."
            return [fault(f"{name}: its word order is wrong, so it shows {odd}. {cure}")]
    return [fault(f"{name}: it shows {odd}. Is the profile the right one?")]


def _oddity(site: Site, reading: Reading) -> str | None:
    """A value that cannot be right, in words."""
    phases = reading.meter.phases if reading.meter else ()
    voltages = [phase.voltage_v for phase in phases if phase.voltage_v is not None]
    for volts in voltages:
        if not (volts == 0 or 1e-2 < volts < 30 or 80 < volts < 800):
            return f"{volts:.3g} V"
    if voltages and max(voltages) < 80 and not site.is_island:
        return "no mains voltage"
    most_w = 1000 * (100 + 20 * (site.supply_kw + site.pv_peak_kw))
    parts = reading.meter, reading.pv, reading.battery, reading.wallbox, reading.heater
    powers = (part.power_w for part in parts if part)
    return next((f"{power_w:.3g} W" for power_w in powers if power_w and abs(power_w) > most_w), None)


async def _pace(site: Site, place: str, devices: list[Device]) -> list[Finding]:
    """One round as the controller makes it. A device that asks for long pauses holds up only itself."""
    loop, paced = asyncio.get_running_loop(), [device for device in devices if device.profile.gap_s < 0.2]
    began = loop.time()
    await asyncio.gather(*(device.read() for device in paced), return_exceptions=True)
    round_s, cycle_s = loop.time() - began, site.control.cycle_seconds
    return [too_slow(place, f"{round_s:.1f} s as measured", cycle_s)] * (round_s > cycle_s)
