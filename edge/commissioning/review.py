"""What an installer should know about a site, from its file: its timing, and what happens when we die."""

import time
from collections.abc import Iterator

import numpy as np

from drivers.bus import Bus
from drivers.controls import ALL_MODES, Control, controls
from drivers.device import Device
from drivers.memory import FLASH_WRITES_PER_DAY
from edge.commissioning.findings import Finding, note, warning
from edge.commissioning.heating import review_heat
from edge.commissioning.operator import review_operator
from edge.commissioning.slips import slips
from edge.commissioning.wallboxes import review_fallbacks, review_stations
from edge.config.load import missing_to_run
from edge.config.site import Site
from edge.field.devices import connect
from edge.field.timing import expiry_s, poll_s, shed_s
from edge.sources.tariff import Tariff


def review(site: Site) -> list[Finding]:
    """From the file alone. Raises InputError if a file that it names cannot be read."""
    devices = {name: connect(site, name, Bus(one.url), None) for name, one in site.devices.items()}  # never opened
    findings = [*_prices(site), *_timing(site), *_without_edge(site, devices), *_profiles(site, devices)]
    findings += [*review_operator(site, devices), *review_stations(site), *review_fallbacks(site), *review_heat(site)]
    findings += [warning(f"{key}: {text}") for key, text in slips(site)]
    if missing := [".".join(map(str, place)) for place, _ in missing_to_run(site)]:
        findings.append(note(f"It serves for plans and back-tests. `edge run` also needs: {', '.join(missing)}."))
    return findings


def _prices(site: Site) -> Iterator[Finding]:
    rate, currency, now = site.tariff.buy, site.tariff.currency.upper(), time.time()
    if not rate.has_price:
        return
    tariff = Tariff(site)
    if rate.file and site.meter and tariff.prices(np.array([now, now + 60])).estimated_from <= now:
        yield warning("The price file has no price for now, so prices will be estimated from its other days.")
    if len(currencies := tariff.currencies | ({currency} if len(currency) == 3 else set())) > 1:
        yield warning(f"The tariff mixes {' and '.join(sorted(currencies))}, and Edge converts no currency.")
    if rate.provider and rate.provider.name in ("tibber", "octopus-agile") and rate.vat_percent:
        yield warning(f"Prices from {rate.provider.name} include VAT already, and vat_percent adds it again.")


def _timing(site: Site) -> Iterator[Finding]:
    cycle_s = site.control.cycle_seconds
    busy_s: dict[str, float] = {}
    for name, device in site.devices.items():
        timeout_s, expires_s = device.profile.timeout_s, expiry_s(site, name)
        yield note(f"{name}: requests time out after {timeout_s:g} s; readings expire after {expires_s:.0f} s.")
        busy_s[device.url.place] = busy_s.get(device.url.place, 0) + poll_s(site, name)[1]
    for place, seconds in busy_s.items():
        if seconds > cycle_s:
            yield too_slow(place, f"about {seconds:.1f} s", cycle_s)
    if site.meter and site.loads:
        blind_s, blind_kw = expiry_s(site, site.meter.device), site.grid.blind_limit_kw
        helped = " A battery that is taking it over gets up to 10 s." * bool(site.batteries)
        yield note(f"An overload is shed within {shed_s(site):.1f} s of the meter showing it.{helped}")
        yield note(f"After {blind_s:.0f} s without the meter, controlled load is cut to {blind_kw:g} kW.")


def too_slow(place: str, round_takes: str, cycle_s: float) -> Finding:
    cure = "Raise the baud rate, move a device to another bus, or lengthen control.cycle_seconds."
    return warning(f"The bus {place} is too slow: a round takes {round_takes}, and the cycle {cycle_s:g} s. {cure}")


def _without_edge(site: Site, devices: dict[str, Device]) -> Iterator[Finding]:
    if unguarded := [name for name, a in site.appliances.items() if a.relay and not a.relay.dead_man_seconds]:
        yield note(f"Relays have no revert timer, and stay as they are if Edge dies: {', '.join(unguarded)}.")
    inverters = [pv.device for pv in site.pv.values() if pv.device]
    is_kept = all(_keeps_export_without_us(site, name, devices[name]) for name in inverters)
    if not is_kept and site.grid.export_limit_kw < site.pv_peak_kw and not site.is_island:
        yield warning(
            f"The export limit of {site.grid.export_limit_kw:g} kW must also be set in the inverter: "
            "without Edge, the inverter returns to full power."
        )


def _export_control(site: Site, name: str, device: Device) -> Control | None:
    """A device's own export limit is of use only where its meter is the site's."""
    return device.export_control if site.meter and site.meter.device == name and not site.is_island else None


def _keeps_export_without_us(site: Site, name: str, device: Device) -> bool:
    control = _export_control(site, name, device)
    return control is not None and site.devices[name].allows(control) and control.revert_s is None


def review_pv(site: Site, name: str, device: Device) -> Iterator[Finding]:
    """A hybrid may have an export limit of its own, beside a limit on its output or in place of one."""
    export = _export_control(site, name, device)
    if device.pv_control or not export:
        yield review_control(site, name, "pv", device.pv_control)
    if export and not site.devices[name].allows(export):
        yield review_control(site, name, "export", export)
    elif export:
        text = f"{name}: it keeps the export limit at its own meter."
        text += " That is its only cap: Edge does not limit its PV otherwise." * (not device.pv_control)
        if export.revert_s is None:
            text += " If Edge dies, the limit stays as it was last set."
        else:
            text += f" If Edge dies, the limit falls back within {export.revert_s:g} s."
        yield note(text)


def review_control(site: Site, name: str, role: str, control: Control | None) -> Finding:
    what = {"pv": "PV limit", "export": "export limit", "battery": "battery", "wallbox": "current"}[role]
    if control is None:
        return warning(f"{name}: its {what} cannot be commanded, so it is only read.")
    if role != "wallbox" and not site.devices[name].allows(control):
        causes = ["has no revert timer"] * (not control.revert_s) + ["may wear flash"] * control.wears_flash
        why = f", as commanding it {' and '.join(causes)}" if causes else ""
        return warning(f"{name}: its {what} is only read{why}. `control: true` turns control on.")
    lacking = sorted(ALL_MODES - control.modes) if role == "battery" else []
    more = f" It has no mode {' or '.join(lacking)}, so none is planned." * bool(lacking)
    more += f" Its stored settings are written at most {FLASH_WRITES_PER_DAY} times a day." * control.wears_flash
    if control.revert_s is None:
        stays = (
            "has no revert timer that undoes every command, and may stay as it is if Edge dies, until Edge starts again"
        )
        return warning(f"{name}: its {what} {stays}.{more}")
    return note(f"{name}: if Edge dies, its {what} falls back within {control.revert_s:g} s.{more}")


def _profiles(site: Site, devices: dict[str, Device]) -> Iterator[Finding]:
    caveats = {name: device.profile.caveat for name, device in site.devices.items() if device.profile.caveat}
    for caveat in dict.fromkeys(caveats.values()):
        yield note(f"{', '.join(name for name, own in caveats.items() if own == caveat)}: {caveat}")
    for name, device in site.devices.items():
        profile, roles = device.profile, site.roles_of(name)
        for role, control in controls(profile).items() if profile.driver == "registers" else ():
            if role == "pv" and role in roles:  # a SunSpec device must be asked
                yield from review_pv(site, name, devices[name])
            elif role in roles:
                yield review_control(site, name, role, control)
