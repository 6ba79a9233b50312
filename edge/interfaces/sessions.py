"""The action that lists the sessions."""

from pydantic import Field

from edge.accounts.reports import Json, session_json
from edge.config.fields import Section
from edge.domain.sessions import Session
from edge.interfaces.arguments import known_appliance, parse_span
from edge.interfaces.storage import read_stored
from edge.runtime.service import Service
from edge.state.database import MOST_ROWS, Database


class Choice(Section):
    appliance: str | None = Field(None, max_length=200)
    start: str | None = Field(None, alias="from", max_length=100)
    end: str | None = Field(None, alias="to", max_length=100)
    limit: int = Field(MOST_ROWS["sessions"], ge=1, le=MOST_ROWS["sessions"])


async def sessions(service: Service, choice: Choice) -> Json:
    """Those that began within the span, the newest first. The running ones are among them."""
    site, book, name = service.site, service.parts.sessions, choice.appliance
    if name is not None and name not in book.last:  # one that the site no longer has keeps its past
        known_appliance(site, name)
    start, end = parse_span(choice.start, choice.end, site)
    unsaved = [*filter(None, map(book.running, site.appliances)), *service.saver.sessions.values()]

    def listed(stored: list[Session]) -> list[Json]:
        found = {
            one.key: one for one in (*unsaved, *stored) if start <= one.start < end and name in (None, one.appliance)
        }
        newest = sorted(found.values(), key=lambda one: one.start, reverse=True)[: choice.limit]
        return [session_json(one, site) for one in newest]

    def read(database: Database) -> list[Json]:
        return listed(database.sessions(start, end, name, choice.limit))

    return {"currency": site.tariff.currency or None, "sessions": await read_stored(service, "the sessions", read)}
