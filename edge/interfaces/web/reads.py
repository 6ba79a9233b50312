"""The replies that change nothing."""

import asyncio
from collections.abc import Awaitable, Callable

from aiohttp import web

from edge.accounts.reports import Json
from edge.domain.slots import HOUR_S
from edge.interfaces.actions import perform
from edge.interfaces.metrics import CONTENT_TYPE, Metrics
from edge.interfaces.session_csv import sessions_csv
from edge.interfaces.web import history, limits
from edge.interfaces.web.cache import Cache
from edge.interfaces.web.replies import Refusal, encoded, reply
from edge.runtime.service import Service

_MOST_DOWNLOADS = 2
_USUAL_ROWS = 100


class Reads:
    def __init__(self, service: Service) -> None:
        self._service, self._metrics = service, Metrics(service)
        self._status, self._rendered, self._plan = Cache(1), Cache(1), Cache(HOUR_S)
        self._bills, self._history, self._sessions = Cache(60), Cache(10, most=4), Cache(10, most=2)
        self._limits, self._usage = Cache(1, most=2), Cache(60, most=4)
        self._guidance: object = None
        self._downloads = 0

    def forget(self) -> None:
        """After a command, so that its sender sees its effect."""
        self._status.clear()
        self._rendered.clear()

    async def status(self, _: web.BaseRequest) -> web.Response:
        return await self._action("status", self._status, self._service.cycles)

    async def plan(self, _: web.BaseRequest) -> web.Response:
        engine = self._service.engine
        if engine.guidance is not self._guidance:
            self._guidance = engine.guidance
            self._plan.clear()
        return await self._action("plan", self._plan, engine.rung)

    async def bills(self, _: web.BaseRequest) -> web.Response:
        # A slot counts once it has ended and is saved.
        return await self._action("bills", self._bills, min(self._service.saver.slots, default=self._slot()))

    async def usage(self, request: web.BaseRequest) -> web.Response:
        async def make() -> bytes:
            return encoded(await perform(self._service, "usage", dict(request.query)))

        return reply(await self._usage.get((request.query_string, self._slot()), make))

    async def history(self, request: web.BaseRequest) -> web.Response:
        span = history.span_of(self._service, request.query, 24)
        key = request.query_string, self._slot()
        return reply(await self._history.get(key, lambda: history.as_json(self._service, *span)))

    async def history_csv(self, request: web.BaseRequest) -> web.StreamResponse:
        span = history.span_of(self._service, request.query, history.ALL_HOURS)
        return await self._download(lambda: history.send_csv(self._service, request, *span))

    async def limits(self, request: web.BaseRequest) -> web.Response:
        async def make() -> bytes:
            found = await perform(self._service, "limits", {"limit": _USUAL_ROWS} | dict(request.query))
            return await asyncio.to_thread(encoded, found)

        return reply(await self._limits.get((request.path_qs, self._service.cycles), make))

    async def limits_csv(self, request: web.BaseRequest) -> web.StreamResponse:
        return await self._download(lambda: limits.send_csv(self._service, request))

    async def _download(self, send: Callable[[], Awaitable[web.StreamResponse]]) -> web.StreamResponse:
        if self._downloads >= _MOST_DOWNLOADS:
            raise Refusal(429, "other downloads are under way; try again when they end", {"Retry-After": "5"})
        self._downloads += 1
        try:
            return await send()
        finally:
            self._downloads -= 1

    async def sessions(self, request: web.BaseRequest) -> web.Response:
        return reply(await self._listed(request, {"limit": _USUAL_ROWS}, encoded))

    async def sessions_csv(self, request: web.BaseRequest) -> web.Response:
        body = await self._listed(request, {}, lambda found: sessions_csv(found["sessions"]).encode())
        response = reply(body, "text/csv; charset=utf-8")
        response.headers["Content-Disposition"] = 'attachment; filename="sessions.csv"'
        return response

    async def _listed(self, request: web.BaseRequest, usual: Json, encode: Callable[[Json], bytes]) -> bytes:
        async def make() -> bytes:
            found = await perform(self._service, "sessions", usual | dict(request.query))
            return await asyncio.to_thread(encode, found)  # there can be thousands

        return await self._sessions.get((request.path_qs, self._service.parts.sessions.version), make)

    async def metrics(self, _: web.BaseRequest) -> web.Response:
        async def render() -> bytes:
            return self._metrics.render()

        return reply(await self._rendered.get(self._service.cycles, render), CONTENT_TYPE)

    async def site(self, _: web.BaseRequest) -> web.Response:
        """What the page needs of the settings."""
        site = self._service.site
        facts = {"timezone": site.timezone.key, "currency": site.tariff.currency or None, "is_island": site.is_island}
        facts["has_operator"] = bool(
            site.grid.operator or (site.modbus_server and site.modbus_server.writable) or site.openadr
        )
        capacities = {name: battery.capacity_kwh for name, battery in site.batteries.items()}
        equipment = {"pv": list(site.pv), "batteries": list(site.batteries), "capacity_kwh": capacities}
        return reply(encoded(facts | equipment))

    async def health(self, _: web.BaseRequest) -> web.Response:
        """Only whether the process cycles: a supervisor restarts on it, and that mends no meter or disk."""
        return _verdict(self._stall())

    async def ready(self, _: web.BaseRequest) -> web.Response:
        """Whether the site is under control. It needs no token, so its causes name no path or address."""
        service = self._service
        causes = ["the meter gives no reading"] * (service.snapshot.meter is None)
        causes += ["the state cannot be written"] * bool(service.store.trouble)
        return _verdict(self._stall() + causes)

    def _stall(self) -> list[str]:
        return ["the control cycle has stalled"] * self._service.is_stalled

    def _slot(self) -> float | None:
        current = self._service.ledger.current
        return current.start if current else None

    async def _action(self, action: str, cache: Cache, key: object) -> web.Response:
        async def make() -> bytes:
            return encoded(await perform(self._service, action, {}))

        return reply(await cache.get(key, make))


def _verdict(causes: list[str]) -> web.Response:
    if causes:
        return reply(encoded({"ok": False, "error": "; ".join(causes)}), status=503)
    return reply(encoded({"ok": True}))
