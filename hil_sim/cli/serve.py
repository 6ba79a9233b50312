import asyncio
import contextlib
import signal
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import click

from drivers.url import BusUrl
from edge.cli.common import Percent, config_option
from edge.commissioning.capture_file import read_capture
from edge.config.load import load_site
from edge.config.site import Site
from edge.config.validation import did_you_mean, load
from edge.config.web import is_loopback
from edge.config.yaml_file import YamlFile
from edge.domain.series import Series
from edge.domain.slots import DAY_S
from edge.errors import InputError
from edge.sources.series_file import read_series
from firmware_stubs import Firmware
from firmware_stubs.replay import Replay
from firmware_stubs.station import MODELS, Quirks
from hil_sim.bench import Bench, station_url
from hil_sim.plant import IDEAL, Plant, PlantSettings
from hil_sim.scenarios.steps import Set
from hil_sim.weather import made_up_series
from hil_sim.wire import Wire


def device_urls(site: Site, pairs: tuple[str, ...]) -> dict[str, BusUrl]:
    urls = {}
    for name, _, url in (pair.partition("=") for pair in pairs):
        if name not in site.devices:
            raise InputError(f"write DEVICE=URL; there is no device {name!r}; {did_you_mean(name, site.devices)}")
        urls[name] = device_url(url)
    return urls


def device_url(text: str) -> BusUrl:
    try:
        return BusUrl.parse(text)
    except ValueError as error:
        raise InputError(str(error)) from None


@click.command()
@config_option
@click.option("--series", "path", type=click.Path(path_type=Path), help="Load and PV to play; by default made-up ones.")
@click.option("--sun-kw", type=float, help="Steady sun, whatever the time of day.")
@click.option("--load-kw", type=float, help="A steady load that Edge does not control.")
@click.option("--operator-contact", is_flag=True, help="Close the contact of the operator's control box.")
@click.option("--soc", type=Percent(), default=50, show_default=True, help="The charge level at the start, in percent.")
@click.option(
    "--on", multiple=True, metavar="DEVICE=URL", help="Serve that device's bus on this serial port or address."
)
@click.option(
    "--plant", "plant_path", type=click.Path(path_type=Path), help="How the equipment behaves; by default typically."
)
@click.option(
    "--station",
    "models",
    multiple=True,
    metavar="NAME=MODEL",
    help=f"What that OCPP station is: {', '.join(MODELS)}, or none. By default 1.6.",
)
def serve(
    config: Path,
    path: Path | None,
    sun_kw: float | None,
    load_kw: float | None,
    operator_contact: bool,
    soc: float,
    on: tuple[str, ...],
    plant_path: Path | None,
    models: tuple[str, ...],
) -> None:
    """Serve a site's devices, on loopback or a pty, for `edge run` or any Modbus client."""
    site = load_site(config)
    if not site.devices:
        raise InputError(f"{config} has no devices to serve")
    elsewhere = {site.devices[name].url.place: url for name, url in device_urls(site, on).items()}
    settings = _plant_settings(plant_path, site) if plant_path else PlantSettings()
    series = read_series(path, site.timezone) if path else _made_up(site)
    steady = _steady(site, sun_kw, load_kw, operator_contact)
    asyncio.run(_serve(site, series, soc, settings, elsewhere, stations=_station_quirks(site, models), steady=steady))


def _steady(site: Site, sun_kw: float | None, load_kw: float | None, operator_contact: bool) -> Set:
    for option, kw in (("--sun-kw", sun_kw), ("--load-kw", load_kw)):
        if kw is not None and not 0 <= kw <= 1e6:
            raise InputError(f"{option} takes 0 to 1,000,000, not {kw:g}")
    if operator_contact and not (site.grid.operator and site.grid.operator.input):
        raise InputError("--operator-contact needs grid.operator.input in the site file")
    return Set(sun_kw=sun_kw, load_kw=load_kw, operator_contact=operator_contact or None)


def _station_quirks(site: Site, pairs: tuple[str, ...]) -> dict[str, Quirks | None]:
    names, quirks = {box.station or "" for box in site.connectors().values()}, {}
    for name, _, model in (pair.rpartition("=") for pair in pairs):
        if name not in names:
            raise InputError(f"write NAME=MODEL; there is no station {name!r}; {did_you_mean(name, sorted(names))}")
        if model not in (*MODELS, "none"):
            raise InputError(f"there is no model {model!r}; {did_you_mean(model, [*MODELS, 'none'])}")
        quirks[name] = MODELS.get(model)
    return quirks


def _plant_settings(path: Path, site: Site) -> PlantSettings:
    return load(YamlFile.read(path), PlantSettings, lambda settings, _: settings.unknown_names(site))


@click.command()
@click.argument("capture", type=click.Path(path_type=Path))
@click.option("--on", "text", default="tcp://127.0.0.1:15020", show_default=True, help="An address, or a pty to make.")
def replay(capture: Path, text: str) -> None:
    """Serve the registers that `edge capture` saved, as the device that they came from."""
    saved = read_capture(capture)
    device = {"profile": "sunspec", "url": str(device_url(text)), "unit": saved.unit}
    settings = {"timezone": "UTC", "grid": {"import_limit_kw": 1}, "devices": {"capture": device}}
    site = Site.model_validate(settings)
    url = site.devices["capture"].url
    chosen = {} if url.path else {url.place: url}
    asyncio.run(_serve(site, _made_up(site), 50, IDEAL, chosen, {"capture": (saved.profile, Replay(saved.words()))}))


def _made_up(site: Site) -> Series:
    start, load_kw = time.time() // DAY_S * DAY_S, max(site.supply_kw / 15, 0.3)
    return made_up_series(start, 28, site.timezone, site.pv_peak_kw, load_kw)


async def _serve(
    site: Site,
    series: Series,
    soc_percent: float,
    settings: PlantSettings,
    elsewhere: dict[str, BusUrl],
    replays: Mapping[str, tuple[str, Firmware]] = {},
    stations: Mapping[str, Quirks | None] = {},
    steady: Set | None = None,
) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        loop.add_signal_handler(number, stop.set)
    epoch = time.time() - loop.time()
    plant = Plant(site, series, lambda: epoch + loop.time(), soc_percent, settings)
    if steady:
        steady.apply(plant)
    with Bench(site, plant) as bench:
        profiles = {name: device.profile.name for name, device in site.devices.items()}
        for name, (profile, firmware) in replays.items():
            profiles[name], bench.units[name].firmware = profile, firmware
        urls = [await _open(bench, wire, elsewhere.get(place)) for place, wire in bench.wires.items()]
        for url, wire in zip(urls, bench.wires.values()):
            for unit_number, unit in wire.units.items():
                click.echo(f"{unit.name:<12} {profiles[unit.name]:<22} unit {unit_number:<4} {url}")
        async with bench.dialling(site, stations):
            for name, line in bench.stations.items():
                click.echo(f"{name:<12} OCPP {line.firmware.quirks.version:<17} dials     {station_url(site)}{name}")
                line.on_change = partial(_tell, name)
            click.echo("Serving; Ctrl-C ends it.")
            while not stop.is_set():
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), 0.25)
                bench.tick()
                while plant.switchings:
                    _, name, is_on = plant.switchings.pop(0)
                    _tell(name, f"{'on' if is_on else 'off'}; grid {plant.grid_kw:+.2f} kW")


def _tell(name: str, news: str) -> None:
    click.echo(f"{time.strftime('%X')} {name} {news}")


async def _open(bench: Bench, wire: Wire, chosen: BusUrl | None) -> BusUrl:
    url = chosen or wire.url
    if url.is_rtu != wire.url.is_rtu:
        raise InputError(f"{wire.url} cannot be served as {url}: one is RTU and the other is not")
    if url.path:
        return bench.open_serial(wire, url) if chosen else bench.open_pty(wire, Path(url.path))
    if not chosen and not is_loopback(url.host):
        device = next(iter(wire.units.values())).name
        raise InputError(
            f"{url} is not on loopback; use 127.0.0.1 in the file, or choose an address with --on {device}=URL"
        )
    return await bench.listen(wire, "127.0.0.1" if url.host == "localhost" else url.host, url.port)
