"""What an installer should know about a site's tanks and buildings: from the file, and from one reading."""

import time
from collections.abc import Iterator, Mapping

from drivers.readings import Reading
from edge.commissioning.findings import Finding, fault, note, warning
from edge.config.heat import HeatConfig
from edge.config.site import Site
from edge.field.heaters import contacts_of, has_timer
from edge.sources.outdoors import read_outdoors

_AFTER_A_RESET_C = 85.0  # of a DS18B20
_RANGES_C = {"tank": (0.0, 99.0), "building": (-10.0, 45.0), "outdoor": (-50.0, 55.0)}
_SCALDS_C = 60.0


def review_heat(site: Site) -> Iterator[Finding]:
    """Raises InputError if the outdoor temperatures' file cannot be read."""
    for name, store in site.heat.items():
        yield from _without_edge(site, name, store)
        yield from _settings(site, name, store)
    if site.outdoor and site.outdoor.file:
        ends = read_outdoors(site.outdoor.file, site.timezone).ends[-1]
        if site.meter and ends < time.time():
            yield warning("outdoor.file ends in the past, so it forecasts nothing.")


def _without_edge(site: Site, name: str, store: HeatConfig) -> Iterator[Finding]:
    if (device := store.output_device) is None:
        return
    if contacts := list(contacts_of(name, store)):
        control, timer_s = None, contacts[0].dead_man_s if has_timer(site, device, contacts[0]) else None
    else:
        control = site.devices[device].profile.sequences()["heater" if store.device else "sg_ready"]
        timer_s = control.revert_s
    if timer_s is None:
        blocks = store.sg_ready and (store.sg_ready.block or control)
        left = "off" if store.relay else "blocked or boosted" if blocks else "at its last command"
        yield warning(f"{name}: {device} has no timer, so if Edge dies the heater may stay {left} until it is back.")
    elif timer_s <= 2 * site.control.cycle_seconds:
        yield warning(f"{name}: the timer of {device} ends after {timer_s:g} s, which is too soon for the cycle.")
    else:
        yield note(f"{name}: if Edge dies, its own thermostat takes over within {timer_s:g} s.")


def _settings(site: Site, name: str, store: HeatConfig) -> Iterator[Finding]:
    heater = site.devices[store.device].profile.heater if store.device else None
    if store.relay and store.has_compressor:
        yield note(f"{name}: the relay belongs on the heat pump's control input. It must never cut its supply.")
    elif store.relay:
        end = "min_c" if store.cooling else "max_c"
        yield note(f"{name}: keep its own thermostat and cut-out in series with the relay, and set it to {end}.")
    if store.hygiene and store.output_device and store.hygiene.temperature_c + 3 > store.max_c:
        top_c = store.hygiene.temperature_c + 3
        yield note(f"{name}: for the hygiene run, its own thermostat must allow {top_c:g} °C and not only max_c.")
    if heater and heater.is_hint and not store.has_compressor:
        yield warning(f"heat.{name}.cop: {store.device} is a heat pump, but is planned as a rod. Write air or ground.")
    if store.kind == "tank" and store.output_device and store.max_c > _SCALDS_C:
        yield note(f"{name}: water at {store.max_c:g} °C scalds, so the outlet needs a mixing valve.")
    if site.meter and not site.outdoor and (store.kind == "building" or store.cop == "air"):
        yield warning(f"{name} depends on the outdoor temperature, and there is no `outdoor` section.")


def review_heat_live(site: Site, readings: Mapping[str, Reading]) -> Iterator[Finding]:
    """A device that did not answer is reported elsewhere."""
    for place, thermometer in site.thermometers().items():
        name = str(place[1]) if len(place) > 1 else "outdoor"
        if thermometer.topic:
            yield note(f"{name}: its temperature comes on {thermometer.topic}; see `edge status` once Edge runs.")
        elif (reading := readings.get(thermometer.device or "")) and reading.temperatures_c:
            kind = site.heat[name].kind if len(place) > 1 else "outdoor"
            where = f"{name}: channel {thermometer.channel} of {thermometer.device}"
            yield from _temperature(where, kind, reading.temperatures_c, thermometer.channel)
    for name, store in site.heat.items():
        if _is_forced(store, readings):
            yield fault(
                f"{name}: both SG Ready inputs are on, which Edge never asks for. Does something else set them?"
            )
        meter = readings[store.meter.device].meter if store.meter and store.meter.device in readings else None
        if store.meter and meter and (power_kw := (meter.power_w or 0) / (-1000 if store.meter.reversed else 1000)):
            if power_kw < -0.1:
                yield fault(f"{name}: its meter shows {power_kw:.1f} kW. Turn its clamps, or change meter.reversed.")
            elif power_kw > 1.3 * store.power_kw:
                yield warning(f"{name}: its meter shows {power_kw:.1f} kW, but power_kw is {store.power_kw:g}.")


def _temperature(where: str, kind: str, values_c: tuple[float | None, ...], channel: int) -> Iterator[Finding]:
    value_c, (low_c, high_c) = values_c[channel - 1], _RANGES_C[kind]
    if value_c is None:
        others = ", ".join(str(n) for n, one in enumerate(values_c, 1) if one is not None)
        yield fault(f"{where} has no value. {f'These have one: {others}.' if others else 'Is a probe fitted?'}")
    elif value_c == _AFTER_A_RESET_C:
        yield fault(f"{where} reads exactly 85 °C, as a probe does that has lost power. Check its three wires.")
    elif not low_c <= value_c <= high_c:
        yield fault(f"{where} reads {value_c:.1f} °C, which cannot be right. Is it the right channel?")


def _is_forced(store: HeatConfig, readings: Mapping[str, Reading]) -> bool:
    if not (wired := store.sg_ready) or (reading := readings.get(wired.device)) is None:
        return False
    if wired.block and wired.boost and reading.relays:
        return bool(reading.relays[wired.block - 1] and reading.relays[wired.boost - 1])
    return reading.sg_ready is not None and reading.sg_ready.state == 4
