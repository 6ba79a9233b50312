"""Opens the port, and keeps trying if it cannot: control never depends on the page."""

import asyncio
import contextlib
import socket

from edge.config.web import WebConfig
from edge.domain.troubles import SITE, Code, Trouble
from edge.interfaces.web.connections import Connections
from edge.interfaces.web.routes import Routes
from edge.listening import cause_of, listen, tls_context
from edge.runtime.service import Service

RETRY_S = 3.0


async def serve(service: Service, config: WebConfig, listener: socket.socket | None = None) -> None:
    """Until cancelled. A `listener` that is given takes the place of the configured port, and stays open."""
    routes = None
    while True:
        try:
            routes = routes or Routes(service, config)
            tls = tls_context(config.cert_file, config.key_file)
            with contextlib.nullcontext(listener) if listener else await listen(config.address) as opened:
                service.events.on_change("web", "open", f"the web page is at {config.url}")
                service.troubles.pop("web", None)
                await Connections(routes.answer, tls).accept_from(opened)
        except Exception as error:
            cause = cause_of(error)
            text = f"the web page cannot be served on {config.listen}: {cause}; control goes on"
            service.events.on_change("web", cause, text, True)
            service.troubles["web"] = Trouble(Code.INTERFACE_FAILED, SITE, f"T{text[1:]}.")
        await asyncio.sleep(RETRY_S)
