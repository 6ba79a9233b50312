"""The whole record of limits as a download, a page at a time."""

from aiohttp import web

from edge.interfaces.actions import perform
from edge.interfaces.limit_csv import limits_csv
from edge.interfaces.web.connections import note_progress
from edge.interfaces.web.replies import HEADERS
from edge.runtime.service import Service

_PAGE = 200  # is written in a few milliseconds, so that no cycle waits


async def send_csv(service: Service, request: web.BaseRequest) -> web.StreamResponse:
    kind = {"Content-Type": "text/csv; charset=utf-8", "Content-Disposition": 'attachment; filename="limits.csv"'}
    response = web.StreamResponse(headers=HEADERS | kind)
    choice = dict(request.query) | {"limit": _PAGE}
    while True:
        found = await perform(service, "limits", choice)
        lines = limits_csv(found["limits"], with_header=not response.prepared)
        await response.prepare(request)  # only now, so that a store that cannot be read is still a 503
        await response.write(lines)
        note_progress(request)
        if found["next_page"] is None:
            await response.write_eof()
            return response
        choice["page"] = found["next_page"]
