"""One HTTP request. No message quotes an address or an exception's text, as either may hold a token."""

import asyncio
import importlib
import os
import re
from collections.abc import Callable
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING, Any

from edge.sources.providers.service import FetchError, Request

if TYPE_CHECKING:
    from aiohttp import ClientSession

MAX_REPLY_BYTES = 4_000_000
TIMEOUT_S = 60
BANNED_S = 600.0  # ENTSO-E's ban, and our wait after any HTTP 429 that names no time
REFUSED_S = 3600.0  # asking again soon would get the same answer


async def send(request: Request, now: Callable[[], float], wait_asked: Callable[[bytes, float], float]) -> bytes:
    """The reply's body, which is empty if the service has no data. Raises FetchError."""
    status, retry_after, body = await _exchange(request)
    if status in request.empty_statuses:
        return b""
    if status == 200:
        return body
    wait_s = seconds_to_wait(retry_after, now())
    if status == 429:
        wait_s = max(wait_s, await asyncio.to_thread(wait_asked, body, now()))
        raise FetchError("the rate limit is reached (HTTP 429)", wait_s or BANNED_S)
    if status >= 500 or status in (408, 428):
        raise FetchError(f"the service is failing (HTTP {status})", wait_s)
    if status == 400 and b"No matching data found" in body:  # ENTSO-E
        return b""
    if status < 400:
        cause = "the service redirects elsewhere, which is not followed; set url"
    else:
        cause = "access is refused; check the token" if status in (401, 403) else "refused; check the settings"
    raise FetchError(f"{cause} (HTTP {status})", max(wait_s, REFUSED_S))


async def _exchange(request: Request) -> tuple[int, str, bytes]:
    await asyncio.to_thread(importlib.import_module, "aiohttp")  # slow, as it loads the certificates
    headers = {"Authorization": f"Bearer {request.bearer}"} if request.bearer else {}
    method = "GET" if request.body is None else "POST"
    async with new_session() as session:
        return await exchange(session, method, request.url, headers=headers, params=request.query, json=request.body)


def new_session() -> "ClientSession":
    import aiohttp

    headers, timeout = {"User-Agent": "edge-ems"}, aiohttp.ClientTimeout(total=TIMEOUT_S)
    return aiohttp.ClientSession(headers=headers, timeout=timeout, cookie_jar=aiohttp.DummyCookieJar())


async def exchange(session: "ClientSession", method: str, url: str, **options: Any) -> tuple[int, str, bytes]:
    """The status, the Retry-After header and the body. Raises FetchError."""
    import aiohttp

    try:
        async with session.request(method, url, allow_redirects=False, **options) as reply:
            body = bytearray()
            async for chunk in reply.content.iter_chunked(65536):  # unpacked, so a gzip bomb counts in full
                body += chunk
                if len(body) > MAX_REPLY_BYTES:
                    raise FetchError(f"the reply is larger than the limit of {MAX_REPLY_BYTES:,} bytes")
            return reply.status, reply.headers.get("Retry-After", ""), bytes(body)
    except aiohttp.ClientSSLError:
        raise FetchError("no secure connection; check the clock and the certificates", was_sent=False) from None
    except aiohttp.ClientConnectorError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "the name is not found"
        raise FetchError(f"cannot connect ({cause})", was_sent=False) from None
    except TimeoutError:
        raise FetchError(f"no answer within {TIMEOUT_S} s") from None
    except (aiohttp.ClientError, OSError) as error:
        raise FetchError(f"the reply broke off ({type(error).__name__})") from None


def seconds_to_wait(retry_after: str, now: float) -> float:
    """The header holds either seconds or a date."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", retry_after):
        return float(retry_after)
    try:
        moment = parsedate_to_datetime(retry_after)
        return max(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - now, 0.0)
    except (ValueError, OverflowError):
        return 0.0
