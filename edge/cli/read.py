import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import asdict
from pathlib import Path
from typing import TypeVar

import click

from drivers import Bus, BusUrl, DeviceError, Reading, attach
from drivers.capture import capture as capture_words
from drivers.device import Device
from edge.cli.common import json_option, print_json, write_file
from edge.cli.terminal import amount, console, table
from edge.commissioning.capture_file import capture_text
from edge.config.profiles import find_profile
from edge.errors import InputError, RunError

Result = TypeVar("Result")

_SG_STATES = ("state unknown", "state 1, blocked", "state 2, normal", "state 3, boosted", "state 4, forced or limited")
_unit_option = click.option("--unit", type=click.IntRange(0, 255), help="By default the profile's usual one.")
_profile_option = click.option(
    "--profile", "name", required=True, help="What kind of device it is, such as sunspec; or a .yaml file of your own."
)


@click.command()
@click.argument("url")
@_unit_option
@_profile_option
@json_option
def read(url: str, unit: int | None, name: str, as_json: bool) -> None:
    """Read one device, once."""

    async def with_notices(device: Device) -> tuple[Reading, dict[str, str]]:
        return await device.read_patiently(), device.notices

    reading, notices = _with_device(url, unit, name, with_notices)
    for text in notices.values():
        click.echo(f"Note: {text}", err=True)
    if as_json:
        print_json(reading_json(reading))
    else:
        rows = table("", "")
        for row in describe(reading):
            rows.add_row(*row)
        console.print(rows)


@click.command()
@click.argument("url")
@_unit_option
@_profile_option
@click.option("--out", type=click.Path(path_type=Path), help="The file to write; by default standard output.")
def capture(url: str, unit: int | None, name: str, out: Path | None) -> None:
    """Save a device's registers, without serial numbers, for a bug report. `hil-sim replay` serves the file."""

    async def as_text(device: Device) -> str:
        return capture_text(await capture_words(device), device.profile.name, device.unit.number)

    if out and out.exists() and out.suffix.lower() != ".json":
        raise InputError(f"{out} exists, and is no .json file; choose another name")
    text = _with_device(url, unit, name, as_text)
    if out:
        write_file(out, text)
    click.echo(f"Wrote {out}." if out else text.strip())


def _with_device(url: str, unit: int | None, name: str, work: Callable[[Device], Awaitable[Result]]) -> Result:
    try:
        bus, profile = Bus(BusUrl.typed(url)), find_profile(name)
    except ValueError as error:
        raise InputError(str(error)) from None

    async def run() -> Result:
        try:
            return await work(attach(bus, profile.unit if unit is None else unit, profile))
        except DeviceError as error:
            raise RunError(f"{bus.url}: {error}") from None
        finally:
            bus.close()

    return asyncio.run(run())


def reading_json(reading: Reading) -> dict[str, object]:
    return {part: values for part, values in asdict(reading).items() if values is not None}


def describe(reading: Reading) -> list[tuple[str, str]]:
    def energy(wh: float | None) -> str:
        return amount(wh, "kWh", 1, 1e-3)

    def flow(power_w: float | None, forward: str, back: str) -> str:
        return "power unknown" if power_w is None else f"{forward if power_w >= 0 else back} {abs(power_w):,.0f} W"

    rows = []
    if meter := reading.meter:
        totals = f"so far {energy(meter.import_wh)} in, {energy(meter.export_wh)} out"
        rows.append(("meter", f"{flow(meter.power_w, 'importing', 'exporting')}; {totals}"))
        for n, phase in enumerate(meter.phases, 1):
            values = amount(phase.voltage_v, "V", 1), amount(phase.current_a, "A"), amount(phase.power_w, "W", 0)
            rows.append((f"  L{n}", " ".join(f"{value:<10}" for value in values)))
    if pv := reading.pv:
        rows.append(("PV", f"{flow(pv.power_w, 'producing', 'drawing')}; so far {energy(pv.yield_wh)}"))
    if battery := reading.battery:
        power = flow(battery.power_w, "charging at", "discharging at")
        rows.append(("battery", f"{amount(battery.soc_percent, '%', 1)}, {power}"))
    if wallbox := reading.wallbox:
        car = {True: "a car is plugged in", False: "no car", None: "state unknown"}[wallbox.is_plugged]
        rows.append(("wallbox", f"{car}, {flow(wallbox.power_w, 'drawing', 'feeding')}"))
    if heater := reading.heater:
        rows.append(("heater", flow(heater.power_w, "drawing", "feeding")))
    if sg_ready := reading.sg_ready:
        rows.append(("SG Ready", _SG_STATES[sg_ready.state or 0]))
    if temperatures_c := reading.temperatures_c:
        shown = ("none" if value_c is None else f"{value_c:.1f} °C" for value_c in temperatures_c)
        rows.append(("temperatures", ", ".join(f"{n}: {text}" for n, text in enumerate(shown, 1))))
    states = {True: "on", False: "off", None: "unknown"}
    for part, bits in (("relays", reading.relays), ("inputs", reading.inputs)):
        rows += [(part, ", ".join(f"{n} {states[on]}" for n, on in enumerate(bits, 1)))] if bits else []
    return rows
