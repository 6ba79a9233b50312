"""Halves a PV inverter's output for a few seconds, to see that the meters before it take part."""

import asyncio

from edge.commissioning.findings import Finding, fault, note, warning
from edge.commissioning.metering import Devices, Flow, Meter, Readings, lines, meters_of, read_all
from edge.commissioning.step import TOLERANCE, Step, hold, shortest_hold_s, step_at
from edge.commissioning.watch import Watch
from edge.config.equipment import NOMINAL_V, PvConfig
from edge.config.site import Site

_LEAST_OUTPUT_W = 1000.0


async def pulse_pv(site: Site, devices: Devices, seen: Watch, name: str) -> list[Finding]:
    pv, meters, before = site.pv[name], meters_of(site), await read_all(devices)
    device = devices[pv.device or ""]
    above = [meter for meter in meters if meter.measures(pv.circuit)]

    def output_w(readings: Readings) -> float:
        flow = meters[0].flow(readings)
        return flow.feeds[pv.device or ""].power_w if flow else 0.0

    untried = f"{name}: whether the meter sees it was not tried, as"
    if not ((grid := meters[0].flow(before)) and all(meter.flow(before) for meter in above)):
        return [warning(f"{untried} a meter or an inverter does not answer.")]
    control, was_w = device.pv_control, output_w(before)
    if not (control and control.is_harmless and site.devices[pv.device or ""].allows(control)):
        by_hand = "Switch it off for a moment, and see that `edge read` shows the meter rise by as much."
        return [note(f"{untried} it has no limit that is allowed and ends by itself. {by_hand}")]
    if was_w < _LEAST_OUTPUT_W:
        return [note(f"{untried} it gives under {_LEAST_OUTPUT_W / 1000:g} kW now. Repeat this in sunshine.")]
    if site.is_island or grid.power_w + was_w / 2 > 1000 * site.supply_kw or _would_trip(site, grid, was_w / 2):
        return [warning(f"{untried} the site cannot spare its power now.")]

    async def limit(limit_w: float | None = was_w / 2) -> None:
        await device.limit_pv(limit_w, 1000 * pv.peak_kw)

    def has_shown(readings: Readings) -> bool:
        steps = (step_at(meter, before, readings, before, pv.device or "") for meter in above)
        return output_w(readings) < 0.6 * was_w and all(step and abs(step.power_w) > 0.1 * was_w for step in steps)

    try:
        await limit()
        during, held_s = await hold(devices, shortest_hold_s(meters, seen), has_shown, limit)
    finally:
        await limit(None)
        await device.settings.restore()
    await asyncio.sleep(held_s)
    after = await read_all(devices)
    drop_w = (was_w + output_w(after)) / 2 - output_w(during)
    steps = [(meter, step) for meter in meters if (step := step_at(meter, before, during, after, pv.device or ""))]
    if not all(meter.flow(readings) for meter in above for readings in (during, after)):
        return [warning(f"{name}: a meter or an inverter fell silent while it was limited.")]
    if output_w(during) > 0.85 * was_w:
        sun_w = [(part.power_w or 0.0) if (part := one[pv.device or ""].pv) else 0.0 for one in (before, during)]
        if sun_w[0] - sun_w[1] > 0.4 * was_w:
            cure = "Repeat this when the battery is full."
            return [note(f"{name}: whether the meter sees it did not show, as its battery made up. {cure}")]
        cause = "Has its installer allowed external limits, and is its ramp fast enough?"
        return [warning(f"{name}: it took a limit, but its output did not fall in {held_s:.0f} s. {cause}")]
    return [finding for meter, step in steps if (finding := _judge(name, pv, meter, step, drop_w, seen))]


def _would_trip(site: Site, grid: Flow, drop_w: float) -> bool:
    """The inverter may have only one phase."""
    busiest_w = max(grid.phase_w.values(), default=grid.power_w / site.grid.phases)
    return site.grid.breaker_a is not None and busiest_w + drop_w > site.grid.breaker_a * NOMINAL_V


def _judge(name: str, pv: PvConfig, meter: Meter, step: Step, drop_w: float, seen: Watch) -> Finding | None:
    """To a meter, less PV is more load."""
    share = step.power_w / max(drop_w, 1.0)
    fell = f"{name}: it gave {drop_w / 1000:.2f} kW less, and {meter.device} moved by {step.power_w / 1000:+.2f} kW"
    if not meter.measures(pv.circuit):
        is_seen = min(step.rise_w, step.fall_w) > (1 - TOLERANCE) * drop_w
        return fault(f"{fell}. Write `circuit: {meter.circuit}`, or a circuit within it.") if is_seen else None
    if drop_w < 0.1 * _LEAST_OUTPUT_W or abs(step.rise_w - step.fall_w) > drop_w:
        return warning(f"{name}: the sun or the load changed too much meanwhile. Repeat this.")
    if step.backwards or share < -TOLERANCE:
        clamp = f"The current clamp of {lines(step.backwards)}" if step.backwards else "A current clamp"
        return fault(f"{fell}. {clamp} is reversed, or the meter is set to hide export.")
    if share < TOLERANCE:
        slow = " Or it is too slow; `--watch 90` times it." * (seen.refresh_s(meter) is None)
        return fault(f"{fell}. The meter misses the PV, which is probably wired on its grid side.{slow}")
    if abs(share - 1) > TOLERANCE:
        phases = f" ({step.moved})" * bool(step.phase_w)
        return warning(f"{fell}{phases}. Is a phase missing or reversed at the meter, or its clamps' ratio wrong?")
    if step.phase and step.phase != pv.phase.removeprefix("l"):
        return fault(f"{fell} ({step.moved}), but the file says `phase: {pv.phase}`. Write `phase: {step.phase}`.")
    return note(f"{fell}, as it should.")
