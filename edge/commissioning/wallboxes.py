"""What the site file says about OCPP stations, and about the current that wallboxes give once Edge is gone."""

from collections.abc import Iterator

from edge.commissioning.findings import Finding, fault, note, warning
from edge.config.site import Site
from edge.config.stations import passwords
from edge.config.tree import Limit
from edge.config.web import is_loopback
from edge.domain.commands import Reason
from edge.field.fallback import fallbacks
from edge.listening import tls_context

_CURRENTS = {"edge": "{:g} A", "box": "{:g} A or more", "nobody": "its last current, up to {:.0f} A"}


def review_fallbacks(site: Site) -> Iterator[Finding]:
    found = fallbacks(site)
    if found:
        each = (f"{name} {_CURRENTS[one.set_by].format(one.current_a)}" for name, one in found.items())
        yield note(f"Without Edge the wallboxes fall back to: {', '.join(each)}. Other load comes on top of that.")
    for name, one in found.items():
        if one.passes and one.set_by == "edge":
            lack = f"with the other wallboxes' fallback, its 6 A would pass {_in_words(one.passes)}"
            yield warning(f"{name}: it falls back to 0 A in spite of `safe_state: on`, as {lack}.")
        elif one.passes and one.set_by == "nobody":
            lack = f"the wallboxes together may then pass {_in_words(one.passes)}. Limit its current in the wallbox"
            yield warning(f"{name}: it keeps its current if Edge dies, and {lack}.")
        elif one.passes:
            lack = f"Even at 6 A the wallboxes together pass {_in_words(one.passes)}, so set it to 0 A there"
            yield warning(f"{name}: its fallback current is set in the wallbox, and Edge cannot lower it. {lack}.")


def _in_words(limit: Limit) -> str:
    if limit.reason is Reason.BREAKER:
        return f"the {limit.amperes:g} A breaker of {limit.name}"
    if limit.reason is Reason.UNBALANCE:
        return f"the {limit.amperes:g} A of unbalance"
    if limit.reason is Reason.DIMMED:
        return f"the {limit.total_kw:g} kW of the operator's dimming"
    return f"the {limit.total_kw:g} kW of {limit.node or 'import'}"


def review_stations(site: Site) -> Iterator[Finding]:
    if site.ocpp is None:
        return
    if not site.connectors():
        yield note("No wallbox names a station, so the port of the ocpp section stays closed.")
        return
    from edge.field.ocpp import limits  # a site without a station loads no OCPP code

    for name, password in passwords(site).items():
        dials = f"{name}: it dials {site.ocpp.url}{name}, {'with its' if password else 'with no'} password."
        silence = f"It is offline after {limits.OFFLINE_AFTER_S:g} s of silence"
        expiry = f"its power expires after {limits.SAMPLE_EXPIRES_S:g} s"
        death = f"If Edge dies, its current falls back within {limits.OFFER_LASTS_S:g} s."
        yield note(f"{dials} {silence}, and {expiry}. {death}")
    if is_loopback(site.ocpp.address[0]):
        yield note(f"Only this machine can reach {site.ocpp.listen}. For a station on the network, listen on 0.0.0.0.")
    elif not site.ocpp.cert_file:
        yield warning("The stations' passwords cross the network in the clear. `ocpp.cert_file` turns TLS on.")
    try:
        tls_context(site.ocpp.cert_file, site.ocpp.key_file)
    except OSError as error:
        yield fault(f"No station can dial in: {error}.")
