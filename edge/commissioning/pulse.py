"""Closes each appliance's relay for a few seconds, and compares what the meters then show with the site file."""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator, Callable, Iterator

from drivers.device import Device
from drivers.errors import DeviceError
from edge.commissioning.findings import Finding, fault, note, warning
from edge.commissioning.metering import Devices, Meter, Readings, lines, meters_of, read_all
from edge.commissioning.pv_pulse import pulse_pv
from edge.commissioning.step import PATIENCE_S, TOLERANCE, Step, hold, shortest_hold_s, step_at
from edge.commissioning.watch import Watch, watch
from edge.config.equipment import NOMINAL_V, ApplianceConfig
from edge.config.site import Site
from edge.events import Events
from edge.field.devices import Field

_BOARD_SPARE_S = 10.0  # after which a board with a timer opens the relay, if we die meanwhile
_LEAST_SHARE = 0.1  # of the rating, that counts as a step


async def pulse_site(
    site: Site, watch_s: float | None = None, progress: Callable[[float], object] = lambda _: None
) -> AsyncIterator[Finding]:
    """Each relay in turn, and then each PV inverter."""
    field, meters = Field(site, Events(time.time)), meters_of(site)
    devices = {name: link.device for name, link in field.links.items()}
    switched = [name for name, appliance in site.appliances.items() if appliance.relay]
    try:
        seen = await watch(devices, meters, watch_s)
        for done, name in enumerate([*switched, *site.pv]):
            is_pv = done >= len(switched)
            try:
                findings = await (pulse_pv if is_pv else _pulse_relay)(site, devices, seen, name)
            except DeviceError as error:
                undo = "Its limit ends by itself." if is_pv else "Make sure that its relay is off."
                findings = [fault(f"{name}: {error}. {undo}")]
            for finding in findings:
                yield finding
            progress((done + 1) / (len(switched) + len(site.pv)))
    finally:
        await field.close()


async def _pulse_relay(site: Site, devices: Devices, seen: Watch, name: str) -> list[Finding]:
    appliance, meters, before = site.appliances[name], meters_of(site), await read_all(devices)
    assert appliance.relay
    board, channel = devices[appliance.relay.device], appliance.relay.channel
    above = [meter for meter in meters if meter.measures(appliance.circuit)]
    if obstacle := _obstacle(site, appliance, above, before):
        return [warning(f"{name} was not pulsed, as {obstacle}.")]

    def has_shown(readings: Readings) -> bool:
        steps = (step_at(meter, before, readings, before) for meter in above)
        return all(step and abs(step.power_w) > 1000 * _LEAST_SHARE * appliance.power_kw for step in steps)

    least_s = shortest_hold_s(meters, seen)
    try:
        await board.switch(channel, True, least_s + PATIENCE_S + _BOARD_SPARE_S)
        during, held_s = await hold(devices, least_s, has_shown)
    finally:
        await _open(board, channel)
    await asyncio.sleep(held_s)
    after = await read_all(devices)
    if _is_closed(appliance, after) is not False:
        return [fault(f"{name}: relay {channel} does not read back as open. Switch it off by hand.")]
    if not _is_closed(appliance, during):
        return [fault(f"{name}: relay {channel} did not close. Is the channel set to follow an input?")]
    steps = [(meter, step_at(meter, before, during, after)) for meter in meters]
    return list(_compare(name, appliance, steps, seen))


async def _open(board: Device, channel: int) -> None:
    for _ in range(2):
        with contextlib.suppress(DeviceError):
            return await board.switch(channel, False)
    return await board.switch(channel, False)


def _is_closed(appliance: ApplianceConfig, readings: Readings) -> bool | None:
    relay = appliance.relay
    states = readings[relay.device].relays if relay and relay.device in readings else None
    return states[relay.channel - 1] if relay and states else None


def _obstacle(site: Site, appliance: ApplianceConfig, above: list[Meter], now: Readings) -> str | None:
    flows = {meter.circuit: flow for meter in above if (flow := meter.flow(now))}
    if _is_closed(appliance, now):
        return "it is on already"
    if _is_closed(appliance, now) is None or not above or len(flows) < len(above):
        return "a meter, an inverter or its relay does not answer"
    power_w, most_load_kw = 1000 * appliance.power_kw, site.generator and site.generator.max_load_kw
    if most_load_kw and flows[None].load_w + power_w > 1000 * most_load_kw:
        return "the generator has no room for it now"
    # Its phase is what is being tested, so it has to fit on any.
    phase_w = power_w * max(appliance.share_of(phase, site.grid.phases) for phase in (1, 2, 3))
    limits = {None: (site.supply_kw, site.grid.breaker_a)} | {
        name: (site.circuits[name].limit_kw or math.inf, site.circuits[name].breaker_a)
        for name in site.circuits_above(appliance.circuit)
    }
    for circuit, (limit_kw, breaker_a) in limits.items():
        if flow := flows.get(circuit):
            now_w, busiest_w = flow.power_w, max(flow.phase_w.values(), default=flow.power_w / site.grid.phases)
        else:
            now_w, busiest_w = _known_load_w(site, circuit, now)
        if now_w + power_w > 1000 * limit_kw or busiest_w + phase_w > (breaker_a or math.inf) * NOMINAL_V:
            return f"{f'the circuit {circuit}' if circuit else 'the site'} has no room for it now"
    return None


def _known_load_w(site: Site, circuit: str | None, now: Readings) -> tuple[float, float]:
    """On a circuit without a meter: in all, and at most on one phase."""
    total_w = busiest_w = 0.0
    for other in site.appliances.values():
        if circuit in site.circuits_above(other.circuit):
            box = now[other.wallbox.device].wallbox if other.wallbox and other.wallbox.device in now else None
            rated_w = 1000 * other.power_kw * (_is_closed(other, now) is not False)
            power_w = box.power_w if box and box.power_w is not None else rated_w
            total_w += power_w
            busiest_w += power_w * max(other.share_of(phase, site.grid.phases) for phase in (1, 2, 3))
    return total_w, busiest_w


def _compare(
    name: str, appliance: ApplianceConfig, steps: list[tuple[Meter, Step | None]], seen: Watch
) -> Iterator[Finding]:
    """Judges the pulse by the grid's meter, and names a circuit's meter only if it disagrees."""
    (grid, whole), rated_w = steps[0], 1000 * appliance.power_kw
    yield _judge(name, appliance, grid, whole, seen)
    drawn_w = whole.power_w if whole and whole.power_w > _LEAST_SHARE * rated_w else rated_w
    for meter, step in steps[1:]:
        is_expected, device = meter.measures(appliance.circuit), meter.device
        if step is None:
            yield from [warning(f"{name}: {device} fell silent during the pulse.")] * is_expected
        elif not is_expected:
            if min(step.rise_w, step.fall_w) > (1 - TOLERANCE) * drawn_w:
                cure = f"Write `circuit: {meter.circuit}`, or a circuit within it."
                yield fault(f"{name}: it shows on {device}, so it is on {meter.covers}. {cure}")
        elif abs(step.power_w) < _LEAST_SHARE * drawn_w and whole and whole.power_w == drawn_w:
            causes = f"Is it on another circuit than {appliance.circuit}, or does that meter miss its phase?"
            yield fault(f"{name}: it shows on {grid.device}, but not on {device}. {causes}")
        elif whole and whole.phase and step.phase and step.phase != whole.phase and step.power_w > 0:
            cause = "The two meters must count the phases alike."
            yield fault(f"{name}: {grid.device} moved by {whole.moved}, but {device} by {step.moved}. {cause}")
        elif abs(step.power_w) >= _LEAST_SHARE * drawn_w and (finding := _misread(name, meter, step, drawn_w)):
            yield finding


def _judge(name: str, appliance: ApplianceConfig, meter: Meter, step: Step | None, seen: Watch) -> Finding:
    if step is None:
        return warning(f"{name}: the meter or an inverter fell silent during the pulse.")
    rated_w = 1000 * appliance.power_kw
    if abs(step.rise_w - step.fall_w) > 2 * TOLERANCE * rated_w:
        steps = f"the load rose by {step.rise_w / 1000:.2f} kW and fell by {step.fall_w / 1000:.2f} kW"
        return warning(f"{name}: {steps}. Did another load switch meanwhile, or is its contact stuck?")
    if max(map(abs, [step.power_w, *step.phase_w])) < _LEAST_SHARE * rated_w:
        causes = "Is it on another channel, switched off at its own switch or thermostat, or wired before the meter?"
        causes += " Or is the current clamp of its phase open?"
        if seen.refresh_s(meter) is None:
            causes += " Or is the meter too slow? `--watch 90` times it, and makes the pulses as long as it needs."
        return fault(f"{name}: its relay closed, but the meter showed no load. {causes}")
    if finding := _misread(name, meter, step, rated_w):
        return finding
    phase = step.phase
    draws = f"{name}: it draws {step.power_w / 1000:.2f} kW"
    draws += {None: "", "all": " on all phases"}.get(phase, f" on L{phase}")
    if phase and appliance.phase and appliance.phase.removeprefix("l") != phase:
        return fault(f"{draws}, but the file says `phase: {appliance.phase}`. Write `phase: {phase}`.")
    if phase and phase != "all" and appliance.share_of(int(phase), 3) < 1:
        return fault(f"{draws}, but at that power it counts as three-phase. Write `phase: {phase}`.")
    if abs(step.power_w - rated_w) > TOLERANCE * rated_w:
        cure = "Correct power_kw, unless it starts slowly."
        return warning(f"{draws}, but the file says {appliance.power_kw:g} kW. {cure}")
    is_stated = appliance.phase or not phase
    return note(f"{draws}, as the file says." if is_stated else f"{draws}. Add `phase: {phase}`.")


def _misread(name: str, meter: Meter, step: Step, drawn_w: float) -> Finding | None:
    """A step that no real load makes, such as a negative one, shows that the meter is wired wrongly."""
    reversed_all = f"or `reversed` under `{meter.section}` is wrong"
    if step.power_w < -_LEAST_SHARE * drawn_w:
        clamp = f"The current clamp of {lines(step.backwards)}" if step.backwards else "A current clamp"
        fell = f"{name}: {meter.device} fell by {-step.power_w / 1000:.2f} kW when it came on"
        return fault(f"{fell}. {clamp} is reversed or on the wrong phase, {reversed_all}.")
    if not step.phase_w or step.phase:
        return None
    moved = f"{name}: the phases of {meter.device} moved by {step.moved}"
    is_sure = abs(step.inverters_w) < TOLERANCE * drawn_w  # how an inverter spreads its answer is not known
    if step.backwards:
        doubt = "" if is_sure else ". An inverter on one phase could also cause this"
        cause = f"The current clamp of {lines(step.backwards)} is reversed or on the wrong phase, {reversed_all}"
        return Finding("fault" if is_sure else "warning", f"{moved}. {cause}{doubt}.")
    still = [n for n, watts in enumerate(step.phase_w, 1) if abs(watts) < _LEAST_SHARE * step.power_w]
    if still and abs(step.power_w / drawn_w - 2 / 3) < 0.1:
        return fault(f"{moved}. The meter misses {lines(still)}, or that phase of the load is dead.")
    return warning(f"{moved}. That fits a load on two phases, or an inverter that has only one.")
