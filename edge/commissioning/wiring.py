"""The wiring mistakes that readings alone can show. Each must hold in every reading, so a late meter causes none."""

from collections.abc import Callable, Iterator

from edge.commissioning.findings import Finding, fault, warning
from edge.commissioning.metering import CLEAR_W, LIVE_V, Flow, Meter, lines, measured_phases
from edge.commissioning.watch import Watch
from edge.config.equipment import NOMINAL_V

_PHASE_CLEAR_W = CLEAR_W / 3
_NO_CURRENT_A, _SOME_CURRENT_A, _MUCH_CURRENT_A = 0.02, 1.0, 4.0
_CROSSED_POWER_FACTOR = 0.65  # a clamp on another phase than its voltage shows a heater at 0.5
_CLOUD_W = 500.0
_LONG_YIELD_WH = 500_000.0
_UNLISTED = "(Or there is PV or a battery that the file does not list.)"


def review_wiring(meter: Meter, meters: list[Meter], seen: Watch) -> list[Finding]:
    """It stops at the first check that finds a fault, as the later checks would only report its effects."""
    findings = list(_phases(meter, seen))
    if flows := seen.flows(meter):
        for more in (_clamps(meter, flows), _pv(meter, seen, flows), _loads(meter, meters, seen)):
            if not any(finding.level == "fault" for finding in findings):
                findings += more
    return findings


def _phases(meter: Meter, seen: Watch) -> Iterator[Finding]:
    site, name = meter.site, meter.device
    shown = [measured_phases(one) for _, readings in seen.samples if (one := meter.reading(readings))]
    measured = {number for phases in shown for number in phases}
    if shown and not measured:
        breaker_a = site.grid.breaker_a if meter.circuit is None else site.circuits[meter.circuit].breaker_a
        if site.grid.phases > 1:
            text = f"{name}: it shows only a total, so Edge cannot see one phase's load."
            yield Finding("warning" if breaker_a else "note", text)
        return
    volts = {n: max((phases[n].voltage_v or 0) for phases in shown if n in phases) for n in measured}
    live = {n for n in measured if volts[n] > LIVE_V} or measured
    needed = set(range(1, site.grid.phases + 1)) if meter.circuit is None else _phases_in_use(meter)
    if measured and len(measured) < len(needed):
        has = f"grid.phases is {site.grid.phases}" if meter.circuit is None else f"{meter.covers} uses {len(needed)}"
        count = "one phase" if len(measured) == 1 else f"{len(measured)} phases"
        yield fault(f"{name}: it measures {count}, but {has}. Fit a meter for all, or correct the file.")
    elif len(live) < len(needed) and (dead := sorted(measured - live)):
        cure = "Check that voltage lead and its fuse, or correct the phases in the file."
        yield fault(f"{name}: it has no voltage on {lines(dead)}, so it misses that load. {cure}")
    elif meter.circuit is None and (count_live := sum(v > LIVE_V for v in volts.values())) > site.grid.phases:
        yield warning(f"{name}: it has voltage on {count_live} phases, but grid.phases is {site.grid.phases}.")


def _phases_in_use(meter: Meter) -> set[int]:
    """As far as the file states them."""
    site = meter.site
    loads = [one for one in site.appliances.values() if meter.measures(one.circuit)]
    every = range(1, site.grid.phases + 1)
    return {n for one in loads for n in every if one.share_of(n, 3) and (one.phase or one.share_of(n, 3) < 1)}


def _always(flows: list[Flow], holds: Callable[[Flow, int], bool]) -> list[int]:
    """The phases on which something holds in every reading."""
    return [n for n in (1, 2, 3) if all(n in flow.phase_w and holds(flow, n) for flow in flows)]


def _clamps(meter: Meter, flows: list[Flow]) -> Iterator[Finding]:
    """Nothing can feed in more than it makes, in all or on one phase."""
    name, phases = meter.device, meter.site.grid.phases
    backwards = _always(flows, lambda flow, n: -flow.phase_w[n] > 1.1 * flow.most_feed_w(n) + _PHASE_CLEAR_W)
    forwards = _always(flows, lambda flow, n: flow.phase_w[n] > _PHASE_CLEAR_W)
    is_negative = all(f.load_w < -CLEAR_W - 0.1 * sum(abs(one.power_w) for one in f.feeds.values()) for f in flows)
    if len(crossed := _always(flows, _is_crossed)) > 1:
        cause = "Their current clamps are probably on other phases than their voltage leads, unless a motor idles."
        text = f"{name}: {lines(crossed)} carry about twice the current that their power needs. {cause}"
        yield Finding("fault" if set(crossed) <= set(backwards) else "warning", text)
    elif is_negative and not (backwards and (forwards or len(backwards) < len(flows[0].phase_w))):
        setting = f"{'remove' if meter.is_reversed else 'set'} `reversed: true` under `{meter.section}`"
        cure = f"Its current clamps are probably reversed: turn them round, or {setting}."
        if len(backwards) < len(flows[0].phase_w) > 1:  # what the inverters give hides the direction of the others
            cure = f"One or more of its current clamps are reversed, and `--pulse` tells which. If all are, {setting}."
        yield fault(f"{name}: it feeds in more than {meter.covers} makes. {cure} {_UNLISTED}")
    elif backwards:
        cure = "Its current clamp is probably reversed: turn it round, or swap its two leads."
        text = f"{name}: {lines(backwards)} feeds in more than {meter.covers} makes. {cure} {_UNLISTED}"
        yield fault(text)
    elif uneven := _always(flows, lambda f, n: -f.phase_w[n] > 1.2 * max(f.stated_feed_w(n, phases), 0) + 2 * CLEAR_W):
        causes = "Its current clamp is reversed, or an inverter has only that phase and needs `phase:` in the file."
        yield warning(f"{name}: {lines(uneven)} feeds in more than its share of the inverters. {causes}")
    if meter.circuit is None:  # a circuit may well have nothing on
        yield from _open_clamps(meter, flows)


def _is_crossed(flow: Flow, number: int) -> bool:
    phase = flow.phases[number]
    if not phase.voltage_v or (phase.current_a or 0) < _MUCH_CURRENT_A:
        return False
    return 0.2 < abs(flow.phase_w[number]) / (phase.voltage_v * (phase.current_a or 0)) < _CROSSED_POWER_FACTOR


def _open_clamps(meter: Meter, flows: list[Flow]) -> Iterator[Finding]:
    def amps(flow: Flow, number: int) -> float:
        current_a = flow.phases[number].current_a
        return abs(flow.phase_w[number]) / NOMINAL_V if current_a is None else current_a

    idle = [n for n in _always(flows, lambda flow, n: amps(flow, n) < _NO_CURRENT_A) if n <= meter.site.grid.phases]
    if idle and _always(flows, lambda flow, n: amps(flow, n) > _SOME_CURRENT_A):
        cause = "Unless nothing is on there, its current clamp is open or unplugged; `--pulse` tells."
        yield warning(f"{meter.device}: {lines(idle)} shows no current at all. {cause}")


def _pv(meter: Meter, seen: Watch, flows: list[Flow]) -> Iterator[Finding]:
    """If the PV is wired on the grid's side of the meter, the meter shows no clouds and never counts export."""
    site, name, last = meter.site, meter.device, seen.samples[-1][1]
    devices = [pv.device for pv in site.pv.values() if meter.measures(pv.circuit)]
    doubt = "Is the PV wired on the grid's side of it, or is it set to hide export? `--pulse` tells."
    feeds_w, powers_w = [flow.feed_w for flow in flows], [flow.power_w for flow in flows]
    swing_w, refresh_s = max(feeds_w) - min(feeds_w), seen.refresh_s(meter)
    # A swing that ends the watch may not have reached the meter yet.
    early_w = feeds_w[: len(feeds_w) // 2 + 1]
    has_swung = max(early_w) - min(early_w) > _CLOUD_W and refresh_s and seen.seconds > max(4 * refresh_s, 8)
    has_battery = any(meter.measures(battery.circuit) for battery in site.batteries.values())
    yield_wh = sum(pv.yield_wh or 0 for device in devices if device and device in last and (pv := last[device].pv))
    reading = meter.reading(last)
    if devices and has_swung and not has_battery and max(powers_w) - min(powers_w) < 0.2 * swing_w:
        yield warning(f"{name}: the PV moved by {swing_w / 1000:.1f} kW, and it did not. {doubt}")
    elif reading and reading.import_wh is not None and reading.export_wh is not None and site.grid.export_limit_kw:
        import_wh, export_wh = (reading.import_wh, reading.export_wh)[:: -1 if meter.is_reversed else 1]
        if min(yield_wh, import_wh) > _LONG_YIELD_WH and export_wh < 100:
            made = f"the PV has made {yield_wh / 1000:,.0f} kWh"
            yield warning(f"{name}: it has never counted export, though {made}. {doubt}")


def _loads(meter: Meter, meters: list[Meter], seen: Watch) -> Iterator[Finding]:
    """What a wallbox or a circuit's own meter measures must show on this one too."""
    moments = [(flow, readings) for _, readings in seen.samples if (flow := meter.flow(readings))]

    def is_missed(shown_w: float, drawn_w: float) -> bool:
        return shown_w < 0.7 * drawn_w - 2 * CLEAR_W and drawn_w > 0

    for inner in meters:
        if inner is not meter and inner.circuit and meter.measures(inner.circuit):
            pairs = [(flow, inner.flow(readings)) for flow, readings in moments]
            if all(other and is_missed(flow.load_w, other.load_w) for flow, other in pairs):
                causes = "Is the circuit wired before it, or are the two meters swapped in the file?"
                yield fault(f"{meter.device}: it shows less load than {inner.covers} alone. {causes}")
    for name, car in meter.site.appliances.items():
        if not (car.wallbox and meter.measures(car.circuit)):
            continue
        boxes = [
            readings[car.wallbox.device].wallbox if car.wallbox.device in readings else None for _, readings in moments
        ]
        drawn = [(flow, (box and box.power_w) or 0.0) for (flow, _), box in zip(moments, boxes)]
        phase = int(car.phase[-1]) if car.phase and car.phase != "all" else 0
        says = f"{name}: it draws {drawn[-1][1] / 1000:.1f} kW, but {meter.device} shows less"
        if all(is_missed(flow.load_w, watts) for flow, watts in drawn):
            yield fault(f"{says}. Is it wired before that meter, or on another circuit?")
        elif all(
            len(flow.phase_w) == 3 and phase and is_missed(flow.phase_w[phase] + flow.most_feed_w(phase), watts)
            for flow, watts in drawn
        ):
            yield fault(f"{says} on L{phase}. It is not on that phase alone; correct `phase: {car.phase}`.")
