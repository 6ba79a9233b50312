"""What must hold among a site's OCPP stations."""

from edge.config.site import Site
from edge.config.validation import Mistakes
from edge.config.web import is_loopback


def passwords(site: Site) -> dict[str, str | None]:
    """By station. It is enough that one of its connectors gives it."""
    found: dict[str, str | None] = {}
    for box in site.connectors().values():
        own = box.password.get_secret_value() if box.password else None
        found[box.station or ""] = found.get(box.station or "") or own
    return found


def station_mistakes(site: Site) -> Mistakes:
    known = passwords(site)
    taken: dict[str, str] = {}
    for name, box in site.connectors().items():
        place, password = ("appliances", name, "wallbox"), known[box.station or ""]
        if box.station in site.devices:
            yield (*place, "station"), f"{box.station!r} is also the name of a Modbus device; rename that device"
        if (first := taken.setdefault(box.device, name)) != name:
            yield place, f"connector {box.connector} of {box.station!r} already charges {first!r}"
        if box.password and box.password.get_secret_value() != password:
            yield (*place, "password"), f"another connector of {box.station!r} has another; a station has one password"
        if site.ocpp and not password and not is_loopback(site.ocpp.address[0]):
            yield place, f"other machines can reach {site.ocpp.listen}, so give {box.station!r} a password"
    if known and site.ocpp and site.web and site.ocpp.address[1] == site.web.address[1]:
        yield ("ocpp", "listen"), f"the web page has port {site.web.address[1]} already"
