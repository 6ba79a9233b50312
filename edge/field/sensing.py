"""From the devices' latest readings to one snapshot."""

import math
from collections.abc import Mapping

from edge.config.equipment import NOMINAL_V, MeterConfig
from edge.config.heat import HeatConfig, Thermometer
from edge.config.site import GENERATOR, Site
from edge.config.supply import InputConfig, OperatorConfig
from edge.config.tree import battery_key, pv_key
from edge.domain.commands import Mode
from edge.domain.snapshot import BatteryState, HeatState, MeterState, Phase, PvState, Snapshot
from edge.field.devices import Field
from edge.field.heaters import BLOCKED, BOOSTED, NORMAL
from edge.field.link import Link

_IDLE_CAR_KW = 0.15  # a wallbox's own draw, and a car's that only stays awake
_IDLE_HEATER_KW = 0.05  # a heater's electronics, or a heat pump's at rest
_FORCED = 4  # SG Ready's state that Edge never sets


def take_snapshot(site: Site, field: Field, at: float, steady_s: float) -> Snapshot:
    links = field.links
    pv = {}
    for name, config in site.pv.items():
        link = links[config.device or ""]
        can_limit = link.is_online and site.devices[link.name].allows(link.device.pv_control)
        lowest_kw = control.lowest_w / 1000 if (control := link.device.pv_control) else 0.0
        pv[name] = PvState(_kw(link.pv.power_w) if link.pv else None, can_limit, lowest_kw)
    closed = {name: links[relay.device].relay(relay.channel) for name, relay in site.relays().items()}
    appliance_kw = {name: a.power_kw * on for name, a in site.loads.items() if (on := closed.get(name)) is not None}
    plugged, phases = {}, {}
    for name, appliance in site.appliances.items():
        if appliance.wallbox and (wallbox := field.all_links[appliance.wallbox.device].wallbox):
            power_kw = _kw(wallbox.power_w) or 0.0
            plugged[name], appliance_kw[name] = bool(wallbox.is_plugged), power_kw * (power_kw > _IDLE_CAR_KW)
            if wallbox.phases:
                phases[name] = wallbox.phases
    heat = {}
    for name, store in site.heat.items():
        heat[name], heater_kw = _heat(site, field, store, steady_s)
        appliance_kw |= {} if heater_kw is None else {name: heater_kw}
    signal, steps = _contacts(site.grid.operator, links) if site.grid.operator else (None, {})
    meter = _meter(site, links, site.meter) if site.meter else None
    circuits = {name: _meter(site, links, one.meter) for name, one in site.circuits.items() if one.meter}
    batteries = {name: _battery(site, links, name) for name in site.batteries}
    return Snapshot(
        at,
        steady_s,
        meter,
        pv,
        batteries,
        appliance_kw,
        closed.get(GENERATOR),
        plugged,
        signal,
        circuits,
        _counters(site, links, batteries),
        phases,
        steps,
        heat,
        temperature(field, site.outdoor, steady_s)[0] if site.outdoor else None,
    )


def temperature(field: Field, thermometer: Thermometer | None, steady_s: float) -> tuple[float | None, str]:
    """As the sensor has it, or why it is unknown."""
    if thermometer and thermometer.device:
        link = field.links[thermometer.device]
        if (value_c := link.temperature_c(thermometer.channel)) is not None:
            return value_c, ""
        lacks = f"has no value on channel {thermometer.channel}" if link.is_online else "does not answer"
        return None, f"{link.name} {lacks}"
    if thermometer and (source := thermometer.on_mqtt):
        return field.heard.temperature(source, steady_s)
    return None, "it has no sensor"


def _heat(site: Site, field: Field, store: HeatConfig, steady_s: float) -> tuple[HeatState, float | None]:
    """Its state, and what its heater counts as drawing, unless that is behind a plain relay."""
    measured_kw = heater_kw = state = None
    if store.device and (measured_kw := _kw(field.links[store.device].heater_w)) is not None:
        heater_kw = measured_kw = measured_kw * (measured_kw > _IDLE_HEATER_KW)
        if store.runs_by_itself:  # as under SG Ready: it starts minutes after it is asked to, and also unasked
            heater_kw = field.links[store.device].device.setpoint_w / 1000
    if store.meter and (meter := _meter(site, field.links, store.meter)):
        measured_kw = meter.power_kw * (abs(meter.power_kw) > _IDLE_HEATER_KW)
    if sg_ready := store.sg_ready:
        link = field.links[sg_ready.device]
        state = _wired_state(link, sg_ready.block, sg_ready.boost) if sg_ready.boost else link.sg_state
        heater_kw = None if state is None else store.power_kw * (state >= BOOSTED)
    value_c, why_unknown = temperature(field, store.thermometer, steady_s)
    return HeatState(value_c, measured_kw, state == BLOCKED, why_unknown), heater_kw


def _wired_state(link: Link, block: int | None, boost: int) -> int | None:
    blocks, boosts = link.relay(block) if block else False, link.relay(boost)
    if blocks is None or boosts is None:
        return None
    return (_FORCED if blocks else BOOSTED) if boosts else BLOCKED if blocks else NORMAL


def _contacts(operator: OperatorConfig, links: Mapping[str, Link]) -> tuple[bool | None, dict[float, bool]]:
    """Whether the operator's contact asks for its limit, and each ripple contact that can be read for its step."""

    def asks(contact: InputConfig) -> bool | None:
        is_closed = links[contact.device].input(contact.channel)
        return None if is_closed is None else is_closed != contact.inverted

    steps: dict[float, bool] = {}
    for step in operator.export_steps:
        if (is_asked := asks(step)) is not None:
            steps[step.percent] = is_asked or steps.get(step.percent, False)
    return asks(operator.input) if operator.input else None, steps


def _counters(site: Site, links: Mapping[str, Link], batteries: Mapping[str, BatteryState]) -> dict[str, float]:
    found = links[site.meter.device].meter if site.meter else None
    if not (site.meter and found) or found[0].import_wh is None:
        return {}
    counters = {"grid": (found[0].import_wh - (found[0].export_wh or 0)) / (-1000 if site.meter.reversed else 1000)}
    for name, config in site.pv.items():
        if (pv := links[config.device or ""].pv) and pv.yield_wh is not None:
            counters[pv_key(name)] = pv.yield_wh / 1000
    for name, state in batteries.items():
        if state.soc_percent is not None:
            counters[battery_key(name)] = -state.soc_percent / 100 * site.batteries[name].capacity_kwh
    return {key: kwh for key, kwh in counters.items() if abs(kwh) < 1e10}


def _meter(site: Site, links: Mapping[str, Link], config: MeterConfig) -> MeterState | None:
    if (found := links[config.device].meter) is None:
        return None
    reading, read_at = found
    sign = -1 if config.reversed else 1
    power_kw = _kw(reading.power_w)
    if power_kw is None:
        return None
    phases = {}
    for number, phase in enumerate(reading.phases, 1):
        voltage_v = phase.voltage_v if phase.voltage_v and phase.voltage_v > 50 else NOMINAL_V
        is_wired = number <= site.grid.phases or bool(phase.current_a or phase.power_w)
        if is_wired and (phase.current_a is not None or phase.power_w is not None):
            current_a = abs(phase.power_w or 0) / voltage_v if phase.current_a is None else phase.current_a
            direction = sign * (power_kw if phase.power_w is None else phase.power_w)
            phases[number] = Phase(
                voltage_v,
                -current_a if direction < 0 else current_a,
                None if phase.power_w is None else sign * phase.power_w / 1000,
            )
    return MeterState(sign * power_kw, read_at, phases, not reading.is_dead)


def _battery(site: Site, links: Mapping[str, Link], name: str) -> BatteryState:
    config = site.batteries[name]
    link = links[config.device or ""]
    inverter, cells = link.battery, links[config.bms].battery if config.bms else link.battery
    power_kw = next((_kw(one.power_w) for one in (inverter, cells) if one and one.power_w is not None), None)
    # While the inverter's reading is missing it can still be told to rest or return to auto.
    control = link.device.battery_control
    can_steer = link.is_online and site.devices[link.name].allows(control)
    modes = frozenset(map(Mode, control.modes if control and can_steer else ()))
    if cells is None:
        return BatteryState(None, power_kw, modes=modes)
    charge_kw, discharge_kw = (
        math.inf if w is None else w / 1000 for w in (cells.charge_limit_w, cells.discharge_limit_w)
    )
    if config.bms:  # its limits hold at the cells, and ours on the AC side
        discharge_kw *= config.discharge_efficiency
    is_exact, wears_flash = (control.is_exact, control.wears_flash) if control else (False, False)
    is_scarce = wears_flash and link.device.memory.is_flash_scarce
    return BatteryState(cells.soc_percent, power_kw, charge_kw, discharge_kw, modes, is_exact, wears_flash, is_scarce)


def _kw(power_w: float | None) -> float | None:
    return None if power_w is None else power_w / 1000
