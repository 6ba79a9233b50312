"""The action that lists the record of limits from outside."""

from pydantic import Field

from edge.accounts.limit_reports import period_json
from edge.accounts.reports import Json
from edge.config.fields import Section
from edge.domain.limits import Source
from edge.interfaces.arguments import parse_span
from edge.interfaces.storage import read_stored
from edge.runtime.service import Service
from edge.state.database import Database

PAGE = 1000
_AT_ONE_MOMENT = 15  # each source in each direction


class Choice(Section):
    source: Source | None = None
    start: str | None = Field(None, alias="from", max_length=100)
    end: str | None = Field(None, alias="to", max_length=100)
    limit: int = Field(PAGE, ge=1, le=PAGE)
    page: float | None = None  # the `next_page` of the reply before


async def limits(service: Service, choice: Choice) -> Json:
    """Those that held within the span, the newest first. Periods that began together share a page."""
    site, source = service.site, choice.source
    start, end = parse_span(choice.start, choice.end, site)
    end = end if choice.page is None else min(end, choice.page)
    running = {one.key: one for one in service.limit_periods.running}
    unsaved = service.saver.limits | running

    def read(database: Database) -> Json:
        stored = database.limit_periods(start, end, source, choice.limit + _AT_ONE_MOMENT)
        newest = sorted(
            (
                one
                for one in ({one.key: one for one in stored} | unsaved).values()
                if one.end >= start and one.start < end and source in (None, one.source)
            ),
            key=lambda one: (-one.start, one.key),
        )
        shown = [one for one in newest if one.start >= newest[min(choice.limit, len(newest)) - 1].start]
        return {
            "limits": [period_json(one, site, one.key in running) for one in shown],
            "next_page": shown[-1].start if len(shown) < len(newest) else None,
        }

    return await read_stored(service, "the record of limits", read)
