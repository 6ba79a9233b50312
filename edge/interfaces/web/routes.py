"""From a request to its reply: the route, the guards, and every failure as JSON."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path

from aiohttp import web
from aiohttp.http import HttpProcessingError

from edge.config.web import WebConfig
from edge.errors import InputError, RunError
from edge.interfaces.actions import perform
from edge.interfaces.web.connections import note_progress
from edge.interfaces.web.guards import Guards
from edge.interfaces.web.reads import Reads
from edge.interfaces.web.replies import Refusal, encoded, failure, reply
from edge.runtime.service import Service

Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]

MOST_BODY_BYTES = 16384
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_ONE_REQUEST = "/api/requests/"


class Routes:
    def __init__(self, service: Service, config: WebConfig) -> None:
        self._service, self._guards = service, Guards(config)
        self._reads = reads = Reads(service)
        self._public: dict[str, dict[str, Handler]] = {
            "/healthz": {"GET": reads.health},
            "/readyz": {"GET": reads.ready},
        }
        # Read once, so that no request names a path on the disk, or waits for one.
        for file in (Path(__file__).parent / "static").iterdir():
            if kind := _TYPES.get(file.suffix):
                path = "/" if file.name == "index.html" else f"/static/{file.name}"
                self._public[path] = {"GET": partial(_file, file.read_bytes(), f"{kind}; charset=utf-8")}
        self._guarded: dict[str, dict[str, Handler]] = {
            "/api/status": {"GET": reads.status},
            "/api/plan": {"GET": reads.plan},
            "/api/site": {"GET": reads.site},
            "/api/bills": {"GET": reads.bills},
            "/api/usage": {"GET": reads.usage},
            "/api/history": {"GET": reads.history},
            "/api/history.csv": {"GET": reads.history_csv},
            "/api/sessions": {"GET": reads.sessions},
            "/api/sessions.csv": {"GET": reads.sessions_csv},
            "/api/limits": {"GET": reads.limits},
            "/api/limits.csv": {"GET": reads.limits_csv},
            "/metrics": {"GET": reads.metrics},
            "/api/requests": {"POST": partial(self._command, "request")},
            _ONE_REQUEST: {"DELETE": partial(self._command, "cancel")},
            "/api/holds": {"POST": partial(self._command, "hold")},
            "/api/modes": {"POST": partial(self._command, "mode")},
            "/api/schedules": {"POST": partial(self._command, "schedule")},
            "/api/temperatures": {"POST": partial(self._command, "temperature")},
            "/api/away": {"POST": partial(self._command, "away")},
            "/api/limit": {"POST": partial(self._command, "limit")},
        }

    async def answer(self, request: web.BaseRequest) -> web.StreamResponse:
        note_progress(request)
        try:
            return await self._handler(request)(request)
        except Refusal as refusal:
            response = failure(refusal.status, str(refusal), refusal.headers)
        except InputError as error:
            response = failure(400, str(error))
        except RunError as error:
            response = failure(503, str(error))
        except (OSError, HttpProcessingError, web.RequestPayloadError):
            response = failure(400, "the request broke off")
        except Exception as error:
            # Only the kind: its text could hold anything that the client sent.
            text = f"the web server failed to answer a request: {type(error).__name__}"
            self._service.events.on_change(("web", type(error)), True, text, True)
            response = failure(500, text)
        if request.writer.output_size and request.transport:
            request.transport.abort()  # a download that failed halfway must not look complete
        return response

    def _handler(self, request: web.BaseRequest) -> Handler:
        self._guards.requests.take(request.remote or "")
        if (methods := self._public.get(request.path)) is None:
            self._guards.admit(request)
            methods = self._guarded.get(_ONE_REQUEST if request.path.startswith(_ONE_REQUEST) else request.path)
        if methods is None:
            raise Refusal(404, "there is no such page")
        is_head = request.method == "HEAD" and request.path not in ("/api/history.csv", "/api/limits.csv")
        if (handler := methods.get("GET" if is_head else request.method)) is None:
            raise Refusal(405, f"use {' or '.join(methods)} here", {"Allow": ", ".join(methods)})
        return handler

    async def _command(self, action: str, request: web.BaseRequest) -> web.Response:
        self._guards.commands.take(request.remote or "")
        is_cancel = action == "cancel"
        arguments = {"appliance": request.path.removeprefix(_ONE_REQUEST)} if is_cancel else await _body(request)
        result = await perform(self._service, action, arguments)
        self._reads.forget()
        return reply(encoded(result))


async def _file(body: bytes, content_type: str, _: web.BaseRequest) -> web.Response:
    return reply(body, content_type)


async def _body(request: web.BaseRequest) -> object:
    too_large = Refusal(413, f"a body may have {MOST_BODY_BYTES} bytes at most")
    if (request.content_length or 0) > MOST_BODY_BYTES:
        raise too_large
    if request.headers.get("Expect", "").lower() == "100-continue" and request.transport:
        request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
    try:
        await request.content.readexactly(MOST_BODY_BYTES + 1)
    except asyncio.IncompleteReadError as whole:
        body = whole.partial
    else:
        raise too_large
    try:
        arguments = json.loads(body)
    except (ValueError, RecursionError):
        arguments = None
    if not isinstance(arguments, dict):
        raise InputError('the body should be a JSON object, such as {"appliance": "car", "by": "07:00"}')
    return arguments
