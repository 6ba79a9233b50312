"""The server (VTN): logins, programs, events and reports. It holds nothing that breaks the schemas."""

import contextlib
import itertools
import json
import secrets
import ssl
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from aiohttp import web

from hil_sim.vtn.events import Json, stamp
from hil_sim.vtn.schemas import mistake_in

PAGE = 50
Fault = Callable[[web.BaseRequest], Awaitable[web.StreamResponse | None]]


class Vtn:
    def __init__(
        self,
        program: str,
        login: tuple[str, str] | None = None,
        version: str = "3.1",
        now: Callable[[], float] = time.time,
    ) -> None:
        """`login` is the one client's id and secret. Without it the server is public."""
        self.version, self._login, self._now = version, login, now
        self.url = self._base = ""
        self.token_life_s = 3600
        self.tokens: dict[str, float] = {}  # and when each runs out
        self.fault: Fault | None = None  # sees each request first, and may answer it
        self.on_news: Callable[[str], None] = lambda text: None
        self._ids = itertools.count(1)
        self.programs: dict[str, Json] = {}
        self.events: dict[str, Json] = {}
        self.reports: dict[str, Json] = {}
        self.program_id = self.add_program(program)

    def add_program(self, name: str, **more: Any) -> str:
        return self._keep("program", self.programs, {"programName": name} | more)

    def add(self, event: Json, key: str | None = None) -> str:
        """With a `key`, in place of that event. Returns its id. Raises ValueError."""
        return self._keep("event", self.events, {"programID": self.program_id} | event, key)

    def _keep(self, kind: str, held: dict[str, Json], body: Json, key: str | None = None) -> str:
        key, now = key or f"{kind}-{next(self._ids)}", stamp(self._now())
        created = held.get(key, {}).get("createdDateTime", now)
        whole = body | {"id": key, "createdDateTime": created, "modificationDateTime": now, "objectType": kind.upper()}
        if mistake := mistake_in(kind, self.version, whole):
            raise ValueError(mistake)
        held[key] = whole
        return key

    @contextlib.asynccontextmanager
    async def serving(
        self, host: str = "127.0.0.1", port: int = 0, path: str = "/openadr3", tls: ssl.SSLContext | None = None
    ) -> AsyncIterator["Vtn"]:
        runner = web.ServerRunner(web.Server(self._answer, access_log=None), shutdown_timeout=0.1)
        await runner.setup()
        try:
            await web.TCPSite(runner, host, port, ssl_context=tls).start()
            place = f"[{host}]" if ":" in host else host
            self._base, self.url = path, f"http{'s' * bool(tls)}://{place}:{runner.addresses[0][1]}{path}"
            yield self
        finally:
            await runner.cleanup()

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        if self.fault and (reply := await self.fault(request)) is not None:
            return reply
        if not request.path.startswith(f"{self._base}/"):
            return _problem(404, f"the base address is {self.url}")
        method, (kind, _, key) = request.method, request.path.removeprefix(f"{self._base}/").partition("/")
        if (method, kind, key) == ("POST", "auth", "token"):
            return await self._token(request)
        if (method, kind, key, self.version) == ("GET", "auth", "server", "3.1"):
            return web.json_response({"tokenURL": f"{request.url.origin()}{self._base}/auth/token"})
        held = {"programs": self.programs, "events": self.events, "reports": self.reports}.get(kind)
        if held is None:
            return _problem(404, "there is no such path")
        token = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if self._login and self.tokens.get(token, 0) <= self._now():
            return _problem(401 if self.version == "3.1" else 403, "the token is unknown or has run out")
        if key and key not in held:
            return _problem(404, "there is no such object")
        try:
            if method == "GET":
                return web.json_response(held[key] if key else self._page(request, list(held.values())))
            return await self._change(request, kind, key)
        except (ValueError, RecursionError) as error:
            return _problem(400, str(error))

    async def _token(self, request: web.BaseRequest) -> web.Response:
        form = await request.post()
        if form.get("grant_type") != "client_credentials":
            return web.json_response({"error": "unsupported_grant_type"}, status=400)
        if (form.get("client_id"), form.get("client_secret")) != self._login:
            self.on_news("a login was refused")
            return web.json_response({"error": "invalid_client"}, status=400)
        self.tokens[token := secrets.token_urlsafe()] = self._now() + self.token_life_s
        self.on_news("the client has logged in")
        return web.json_response({"access_token": token, "token_type": "Bearer", "expires_in": self.token_life_s})

    def _page(self, request: web.BaseRequest, objects: list[Json]) -> list[Json]:
        query = request.query
        skip, limit = int(query.get("skip", 0)), int(query.get("limit", PAGE))
        if skip < 0 or not 0 <= limit <= PAGE:
            raise ValueError(f"skip is at least 0, and limit at most {PAGE}")
        if program := query.get("programID"):
            objects = [one for one in objects if one.get("programID") == program]
        if self.version == "3.1":
            asked = set(query.getall("targets", []))
            objects = [one for one in objects if (own := set(one.get("targets") or ())) & asked or not (own or asked)]
        return objects[skip : skip + limit]

    async def _change(self, request: web.BaseRequest, kind: str, key: str) -> web.Response:
        if (request.method, kind) == ("DELETE", "events") and key:
            self.on_news(f"{key} is deleted")
            return web.json_response(self.events.pop(key))
        if request.method != ("PUT" if key else "POST") or kind == "programs":
            return _problem(405, "the bench's server does not do that")
        if not isinstance(body := json.loads(await request.read()), dict):
            raise ValueError("the body is not a JSON object")
        status = 200 if key else 201
        if kind == "events":
            self.on_news(f"{(key := self.add(body, key))} is {'changed' if status == 200 else 'added'}")
            return web.json_response(self.events[key], status=status)
        if str(body.get("eventID")) not in self.events:
            return _problem(404, "there is no such event")
        if (name := body.get("reportName")) and any(one.get("reportName") == name for one in self.reports.values()):
            return _problem(409, "there is a report of that name")
        client = {"clientID": self._login[0] if self._login else "public"} if self.version == "3.1" else {}
        key = self._keep("report", self.reports, body | client, key)
        self.on_news(f"a report on {body['eventID']}: {json.dumps(body['resources'])}")
        return web.json_response(self.reports[key], status=status)


def _problem(status: int, detail: str) -> web.Response:
    return web.json_response({"status": status, "detail": detail}, status=status)
