import asyncio
import math
import os
import signal
import time
from pathlib import Path
from urllib.parse import urlsplit

import click

from edge.cli.common import NumberRange, config_option
from edge.config.load import load_site
from edge.config.openadr import OpenAdrConfig
from edge.domain.slots import HOUR_S, slot_start
from edge.errors import InputError, RunError
from hil_sim.vtn.events import event
from hil_sim.vtn.server import Vtn


@click.command()
@config_option
@click.option("--version", type=click.Choice(["3.0", "3.1"]), default="3.1", show_default=True, help="Of OpenADR.")
@click.option("--import-kw", type=NumberRange(0, 1e6), help="Announce this import limit.")
@click.option("--export-kw", type=NumberRange(0, 1e6), help="Announce this export limit.")
@click.option("--in-minutes", type=click.IntRange(0, 10**6), default=1, show_default=True, help="When it begins.")
@click.option("--minutes", type=click.IntRange(1, 10**6), default=5, show_default=True, help="How long it lasts.")
@click.option("--prices", metavar="0.3,0.1,...", help="Import prices per kWh, one for each hour from this one on.")
def vtn(
    config: Path,
    version: str,
    import_kw: float | None,
    export_kw: float | None,
    in_minutes: int,
    minutes: int,
    prices: str | None,
) -> None:
    """Be the OpenADR server that a site file names, on loopback."""
    site, now = load_site(config), time.time()
    if not (settings := site.openadr) or not settings.url.startswith("http://"):  # which is loopback only
        example = 'openadr: {url: "http://127.0.0.1:8081/openadr3", program: peaks}'
        raise InputError(f"{config}: the bench serves plain http on loopback; write {example}")
    secret = settings.client_secret.get_secret_value() if settings.client_secret else ""
    server = Vtn(settings.program, (settings.client_id, secret) if settings.client_id else None, version)
    given = {"IMPORT_CAPACITY_LIMIT": import_kw, "EXPORT_CAPACITY_LIMIT": export_kw}
    if limits := {kind: [kw] for kind, kw in given.items() if kw is not None}:
        asked = [{"payloadType": "USAGE", "readingType": "DIRECT_READ", "units": "KWH"}]
        server.add(event(now + 60 * in_minutes, f"PT{minutes}M", limits, eventName="limit", reportDescriptors=asked))
    if prices:
        hour = slot_start(now, HOUR_S, site.timezone)
        server.add(event(hour, "PT1H", {"PRICE": _numbers(prices)}, eventName="prices"))
    asyncio.run(_serve(server, settings))


def _numbers(text: str) -> list[float]:
    try:
        if all(map(math.isfinite, numbers := [float(part) for part in text.split(",")])):
            return numbers
    except ValueError:
        pass
    raise InputError(f"{text!r:.60} is not a number, or several as 0.3,0.1")


async def _serve(server: Vtn, settings: OpenAdrConfig) -> None:
    stop, url = asyncio.Event(), urlsplit(settings.url)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    server.on_news = lambda text: click.echo(f"{time.strftime('%X')} {text}")
    host = "127.0.0.1" if url.hostname == "localhost" else url.hostname or ""
    try:
        async with server.serving(host, url.port or 80, url.path):
            for key, one in server.events.items():
                click.echo(f"{key}: {one['eventName']} from {one['intervalPeriod']['start']}")
            click.echo(f"Serving OpenADR {server.version} at {server.url}; Ctrl-C ends it.")
            await stop.wait()
    except OSError as error:
        raise RunError(f"cannot listen on {url.netloc}: {os.strerror(error.errno or 0).lower()}") from None
