"""Closes each appliance's relay for a few seconds, and compares what the meter then shows with the site file."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator

from drivers.device import Device
from drivers.errors import DeviceError
from edge.commissioning.review import Finding
from edge.config.equipment import ApplianceConfig
from edge.config.site import Site
from edge.control.room import has_room_for
from edge.domain.snapshot import MeterState, Snapshot
from edge.runtime.events import Events
from edge.runtime.field import Field
from edge.runtime.inputs import take_snapshot

PULSE_S = 3.0
_BOARD_TIMER_S = 20.0  # opens the relay if we die meanwhile, on a board that has one
_TOLERANCE = 0.25
_PATTERNS = {"1": (1, 0, 0), "2": (0, 1, 0), "3": (0, 0, 1), "all": (1 / 3, 1 / 3, 1 / 3)}


async def pulse_relays(site: Site) -> AsyncIterator[Finding]:
    field = Field(site, Events(time.time))
    try:
        for name, appliance in site.appliances.items():
            if appliance.relay:
                try:
                    yield await _pulse(site, field, name)
                except DeviceError as error:
                    yield Finding("fault", f"{name}: {error}. Make sure that its relay is off.")
    finally:
        await field.close()


async def _look(site: Site, field: Field) -> Snapshot:
    await asyncio.gather(*(link.poll() for link in field.links.values()))
    return take_snapshot(site, field.links, 0, 0)


async def _pulse(site: Site, field: Field, name: str) -> Finding:
    appliance, before = site.appliances[name], await _look(site, field)
    assert appliance.relay
    board, channel = field.links[appliance.relay.device].device, appliance.relay.channel
    if not before.meter or before.appliance_kw.get(name) != 0:
        cause = "it is on already" if before.appliance_kw.get(name) else "the meter or its relay does not answer"
        return Finding("warning", f"{name} was not pulsed, as {cause}.")
    if not has_room_for(site, before, name):
        return Finding("warning", f"{name} was not pulsed, as the site has no room for it now.")
    try:
        await board.switch(channel, True, _BOARD_TIMER_S)
        await asyncio.sleep(PULSE_S)
        during = await _look(site, field)
    finally:
        await _open(board, channel)
    await asyncio.sleep(PULSE_S)
    after = await _look(site, field)
    if after.appliance_kw.get(name) != 0:
        return Finding("fault", f"{name}: relay {channel} does not read back as open. Switch it off by hand.")
    if not during.appliance_kw.get(name):
        return Finding("fault", f"{name}: relay {channel} did not close. Is the channel set to follow an input?")
    return _judge(name, appliance, before, during, after)


async def _open(board: Device, channel: int) -> None:
    for _ in range(2):
        with contextlib.suppress(DeviceError):
            return await board.switch(channel, False)
    return await board.switch(channel, False)


def _judge(name: str, appliance: ApplianceConfig, before: Snapshot, during: Snapshot, after: Snapshot) -> Finding:
    if not (before.meter and during.meter and after.meter):
        return Finding("warning", f"{name}: the meter fell silent during the pulse.")
    # With the inverters' powers, as a battery that follows the load hides it from the meter.
    was_kw, with_kw, then_kw = (
        meter.power_kw + one.pv_kw - one.battery_kw
        for one, meter in ((before, before.meter), (during, during.meter), (after, after.meter))
    )
    rise_kw, fall_kw, rated_kw = with_kw - was_kw, with_kw - then_kw, appliance.power_kw
    if abs(rise_kw - fall_kw) > 2 * _TOLERANCE * rated_kw:
        steps = f"the load rose by {rise_kw:.2f} kW and fell by {fall_kw:.2f} kW"
        return Finding("warning", f"{name}: {steps}. Did another load switch meanwhile, or is its contact stuck?")
    step_kw = (rise_kw + fall_kw) / 2
    if step_kw < -_TOLERANCE * rated_kw:
        return Finding(
            "fault", f"{name}: the meter fell by {-step_kw:.2f} kW when it came on. A current clamp is reversed."
        )
    if step_kw < 0.1 * rated_kw:
        causes = "Is it on another channel, switched off at its own switch or thermostat, or wired before the meter?"
        return Finding("fault", f"{name}: its relay closed, but the meter showed no load. {causes}")
    inverters_kw = during.pv_kw - during.battery_kw - (before.pv_kw - before.battery_kw)
    shares = _phase_shares(before.meter, during.meter, inverters_kw, step_kw)
    phase = next((name for name, pattern in _PATTERNS.items() if shares and _fit(shares, pattern)), None)
    if shares and not phase:
        moved = ", ".join(f"L{n} {share * step_kw:+.2f} kW" for n, share in enumerate(shares, 1))
        is_sure = abs(inverters_kw) < _TOLERANCE * step_kw and min(shares) < -_TOLERANCE
        causes = "A current clamp is reversed or on the wrong phase, or `reversed` under `meter` is wrong"
        doubt = "" if is_sure else "; unless the load has two phases, or an inverter only one"
        return Finding("fault" if is_sure else "warning", f"{name}: the phases moved by {moved}. {causes}{doubt}.")
    seen = f"{name}: it draws {step_kw:.2f} kW" + {None: "", "all": " on all phases"}.get(phase, f" on L{phase}")
    if phase and appliance.phase and appliance.phase.removeprefix("l") != phase:
        return Finding("fault", f"{seen}, but the file says `phase: {appliance.phase}`. Write `phase: {phase}`.")
    if abs(step_kw - rated_kw) > _TOLERANCE * rated_kw:
        return Finding(
            "warning", f"{seen}, but the file says {rated_kw:g} kW. Correct power_kw, unless it starts slowly."
        )
    return Finding(
        "note", f"{seen}, as the file says." if appliance.phase or not phase else f"{seen}. Add `phase: {phase}`."
    )


def _phase_shares(before: MeterState, during: MeterState, inverters_kw: float, step_kw: float) -> list[float]:
    """Each phase's part of the step, with the inverters' answer taken to be spread evenly."""
    if len(before.phases) < 3 or len(during.phases) < 3:
        return []
    rises_kw = ((p.current_a - before.phases[n].current_a) * p.voltage_v / 1000 for n, p in during.phases.items())
    return [(rise_kw + inverters_kw / 3) / step_kw for rise_kw in rises_kw]


def _fit(shares: list[float], pattern: tuple[float, ...]) -> bool:
    """Loosely on the loaded phase, whose current also holds the load's reactive part."""
    return all(abs(share - ideal) < _TOLERANCE * (1 + 2 * (ideal == 1)) for share, ideal in zip(shares, pattern))
