"""One poll, for `edge check --live`. It stores nothing and sends no report."""

import time

from edge.background import Background
from edge.config.openadr import OpenAdrConfig
from edge.config.site import Site
from edge.interfaces.openadr.book import Book
from edge.interfaces.openadr.event import EXPORT_PRICE, PRICE
from edge.interfaces.openadr.timeline import limits_of, prices_of
from edge.interfaces.openadr.ven import notes_on
from edge.interfaces.openadr.vtn import Vtn
from edge.runtime.clock import Clock


async def try_server(site: Site, config: OpenAdrConfig) -> tuple[str, list[str]]:
    """What it found, and the warnings. Raises FetchError."""
    thread, now = Background("openadr"), time.time()
    vtn = Vtn(config, Clock(), thread)
    try:
        async with vtn.connected():
            book = Book().updated(await vtn.listing(set()), now, site)
    finally:
        thread.shutdown()
    warnings = [vtn.plain(note) for note in list(notes_on(book, now))[:10]]
    for kind, rate in ((PRICE, site.tariff.buy), (EXPORT_PRICE, site.tariff.sell)):
        prices = prices_of(book, kind, now, None)
        if rate.is_from_openadr and not (prices and ((prices.starts <= now) & (now < prices.ends)).any()):
            warnings.append(f"the program has no {kind} for now, so it will be estimated")
    events = sum(event.end > now for event in book.events.values())
    limits = sum(limit.until > now for limit in limits_of(book, now))
    counts = f"{events} current event{'s' * (events != 1)}, with {limits} limit{'s' * (limits != 1)}"
    return f"OpenADR {vtn.version}: the program {config.program!r} has {counts}.", warnings
