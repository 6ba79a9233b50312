"""Waits for a site's OCPP stations to dial in, and reads them. It installs no profile and changes no setting."""

import asyncio
import time
from collections.abc import Mapping
from typing import Any

from drivers.readings import Reading
from edge.commissioning.findings import Finding, fault, note
from edge.config.site import Site
from edge.domain.troubles import Code
from edge.events import Events
from edge.field.devices import Field

WAIT_S = 20.0  # unless the installer asks for more


async def read_stations(site: Site, wait_s: float | None = None) -> tuple[dict[str, Reading], list[Finding]]:
    if not (site.ocpp and site.connectors()):
        return {}, []
    loop, field, wait_s = asyncio.get_running_loop(), Field(site, Events(time.time)), max(wait_s or 0, WAIT_S)
    give_up_at, links = loop.time() + wait_s, field.connectors
    try:
        await field.listen(writes=False)
        while loop.time() < give_up_at and not all(link.wallbox for link in links.values()):
            await asyncio.sleep(0.1)
            if closed := [one for one in field.troubles() if one.code is Code.INTERFACE_FAILED]:
                return {}, [fault(closed[0].text.partition(" Edge tries")[0])]
        readings = {name: Reading(wallbox=link.wallbox) for name, link in links.items() if link.wallbox}
        hint = f" A station can take minutes to dial again, and `--watch 600` waits longer than {wait_s:g} s."
        return readings, [
            _finding(name, one.title, one.error, hint * (not one.is_online)) for name, one in links.items()
        ]
    finally:
        await field.close()


def as_the_controller_sees(site: Site, devices: Mapping[str, Any]) -> list[Finding]:
    """From the status of a running controller, which has the port and the stations."""
    unknown = {"title": "", "error": "the running controller does not know it yet; `edge reload` tells it"}
    seen = {box.device: devices.get(box.device, unknown) for box in site.connectors().values()}
    return [_finding(name, device["title"], device["error"]) for name, device in seen.items()]


def _finding(name: str, title: str, error: str | None, hint: str = "") -> Finding:
    return fault(f"{name}: {error}.{hint}") if error else note(f"{name} is connected: {title}.")
