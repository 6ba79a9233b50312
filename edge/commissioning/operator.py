"""What the site file says about limits from outside, and where it would not keep them."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from drivers.device import Device
from edge.commissioning.findings import Finding, note, warning
from edge.config.dimming import EACH_KW, dimmed_kw, dimmed_names, table_kw
from edge.config.equipment import LOWEST_CAR_A
from edge.config.site import Site
from edge.config.supply import OperatorConfig
from edge.config.web import is_loopback


def review_operator(site: Site, devices: Mapping[str, Device]) -> Iterator[Finding]:
    operator, server = site.grid.operator, site.modbus_server
    if operator and operator.dims:
        yield from _dimming(site, operator)
        for name, battery in site.batteries.items():
            if name in operator.dims and not _is_steered(site, battery.device, devices, "battery"):
                yield warning(f"grid.operator.dims: Edge only reads {name}, so it cannot dim its charging.")
    if operator and operator.export_steps:
        yield from _steps(site, operator)
    yield from _server(site)
    is_asked = operator and (operator.export_steps or operator.export_limit_kw < math.inf)
    for name, pv in site.pv.items() if is_asked or (server and server.writable) else ():
        if not _is_steered(site, pv.device, devices, "pv"):
            yield warning(f"Edge cannot cap {name}, so its {pv.peak_kw:g} kW may pass an export limit from outside.")


def _is_steered(site: Site, name: str | None, devices: Mapping[str, Device], role: str) -> bool:
    """A SunSpec device would have to be asked, and a file for plans names none."""
    if name is None:
        return True
    config, device = site.devices[name], devices[name]
    if config.profile.driver != "registers":
        return config.control is not False
    if role == "battery":
        return config.allows(device.battery_control)
    is_the_meter = site.meter is not None and site.meter.device == name
    return config.allows(device.pv_control) or (is_the_meter and config.allows(device.export_control))


def _dimming(site: Site, operator: OperatorConfig) -> Iterator[Finding]:
    names, limit_kw, least_kw = dimmed_names(site), dimmed_kw(site), table_kw(site)
    is_by_table = operator.import_limit_kw == math.inf
    whence = "by the table of §14a EnWG" if is_by_table else "as grid.operator.import_limit_kw says"
    yield note(f"The contact dims {', '.join(names)} to {limit_kw:g} kW from the grid, {whence}. Surplus comes on top.")
    if limit_kw < least_kw:
        yield warning(f"grid.operator.import_limit_kw: under §14a EnWG these devices may keep {least_kw:g} kW.")
    cars = {name: one for name, one in site.appliances.items() if one.wallbox}
    covered_kw = {name: car.power_kw for name, car in cars.items()}
    covered_kw |= {name: battery.charge_kw for name, battery in site.batteries.items()}
    pumps = {name: store for name, store in site.heat.items() if store.has_compressor}
    for name, pump in pumps.items():
        covered_kw[name] = sum(other.power_kw for other in pumps.values() if other.cooling is pump.cooling)
    for name in names if is_by_table and len(names) > 1 else ():
        if (site.loads[name].power_kw if name not in covered_kw else covered_kw[name]) <= EACH_KW:
            why = f"§14a EnWG counts no device of {EACH_KW:g} kW or less, but {name} raises the limit as one"
            yield warning(f"grid.operator.dims: {why}. Leave it out, or give the operator's import_limit_kw.")
    if left_out := [name for name, kw in covered_kw.items() if kw > EACH_KW and name not in names]:
        yield note(f"Not dimmed, though §14a EnWG covers such a device if it is new since 2024: {', '.join(left_out)}.")
    for name in names:
        if name in site.loads:
            load = site.loads[name]
            if (needs_kw := LOWEST_CAR_A * load.kw_per_a if name in cars else load.power_kw) > limit_kw:
                yield note(f"{name} needs {needs_kw:.3g} kW, so while dimmed it runs only with surplus.")


def _steps(site: Site, operator: OperatorConfig) -> Iterator[Finding]:
    percents = Counter(sorted((step.percent for step in operator.export_steps), reverse=True))
    steps = ", ".join(f"{percent * site.pv_peak_kw / 100:g} kW ({percent:g} %)" for percent in percents)
    yield note(f"The ripple receiver limits export to {steps}. If Edge dies, nothing follows its contacts.")
    for percent, count in percents.items():
        if 0 < percent <= 1:
            yield warning(
                f"grid.operator.export_steps: they are in percent. For {100 * percent:g} %, write {100 * percent:g}."
            )
        if count > 1:
            yield warning(f"grid.operator.export_steps: {count} contacts ask for {percent:g} %. Check the steps.")
        if percent < 100 and percent * site.pv_peak_kw / 100 > site.grid.export_limit_kw:
            yield note(f"The step of {percent:g} % changes nothing, as grid.export_limit_kw is lower.")


def _server(site: Site) -> Iterator[Finding]:
    if (server := site.modbus_server) is None:
        return
    is_local = is_loopback(server.address[0])
    how = (
        f"A written limit lapses after {server.lapse_seconds} s, or its own revert time"
        if server.writable
        else "It is read-only"
    )
    reach = " Only this machine can reach it." * is_local
    yield note(f"The Modbus server is unit 1 at {server.listen}. {how}.{reach}")
    if server.writable and not site.pv:
        yield warning("modbus_server.writable: the limit is a share of the PV's peak power, and there is no PV.")
    if server.writable and server.writers is None and not is_local:
        yield warning(f"modbus_server.writers: without it, all who can reach {server.listen} can stop the export.")
    if server.writers and not server.writable:
        yield warning("modbus_server.writers: they cannot write until `writable` is true.")
    for key, other in (("web", site.web), ("ocpp", site.ocpp)):
        if other and other.address[1] == server.address[1]:
            yield warning(f"modbus_server.listen: {key}.listen has the same port.")
