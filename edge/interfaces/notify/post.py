"""One POST. No error quotes the address or an exception's text, as either may hold a secret."""

import asyncio
import base64
import contextlib
import http.client
import os
import socket
import ssl
import threading
from urllib.parse import quote, unquote

from edge.background import Background
from edge.config.notify import NotifyConfig
from edge.interfaces.notify.message import Message

TIMEOUT_S = 15.0
_MOST_RETRY_AFTER_S = 3600


class Undelivered(Exception):
    def __init__(self, cause: str, wait_s: float = 0, may_have_arrived: bool = False) -> None:
        super().__init__(cause)
        self.wait_s, self.may_have_arrived = wait_s, may_have_arrived


async def post(config: NotifyConfig, message: Message, thread: Background) -> None:
    """Raises Undelivered. Not on the loop's shared threads: a look-up that hangs there would hold up a device's."""
    exchange = _Exchange(config, message)
    try:
        async with asyncio.timeout(TIMEOUT_S):
            status, retry_after = await thread.run(exchange.run)
    except TimeoutError:
        raise Undelivered(f"no answer within {TIMEOUT_S:g} s", may_have_arrived=exchange.is_connected) from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise Undelivered(_cause(error, exchange.is_connected), may_have_arrived=exchange.is_connected) from None
    finally:
        exchange.abandon()
    if not 200 <= status < 300:
        wait_s = int(retry_after) if retry_after.isdecimal() and len(retry_after) < 10 else 0
        raise Undelivered(f"{_refusal(status)} (HTTP {status})", min(wait_s, _MOST_RETRY_AFTER_S))


def _cause(error: Exception, is_connected: bool) -> str:
    if is_connected:
        return "the reply broke off, or is not HTTP"
    if isinstance(error, ssl.SSLError):
        return "no secure connection; check the clock and the certificates"
    number = error.errno if isinstance(error, OSError) else None
    return f"cannot connect ({os.strerror(number)})" if number and number > 0 else "the name is not found"


def _refusal(status: int) -> str:
    if status in (401, 403):
        return "access is refused; check notify.token"
    if status == 429:
        return "the server's rate limit is reached"
    if status >= 500:
        return "the server is failing"
    return "it redirects elsewhere, which is not followed" if status < 400 else "it is refused; check notify.url"


class _Exchange:
    def __init__(self, config: NotifyConfig, message: Message) -> None:
        self._config, self._message = config, message
        self._is_abandoned = threading.Event()
        self._line: socket.socket | None = None
        self.is_connected = False

    def run(self) -> tuple[int, str]:
        """Blocks. Gives the status and the Retry-After header; the reply's body is never read."""
        url = self._config.parts
        kind = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        target = quote((url.path or "/") + f"?{url.query}" * bool(url.query), safe="%/?:@!$&'()*+,;=")
        headers = self._message.headers | self._authorization() | {"User-Agent": "edge-ems"}
        with contextlib.closing(kind(url.hostname or "", url.port or kind.default_port, timeout=TIMEOUT_S)) as server:
            server.connect()
            self._line = server.sock
            if self._is_abandoned.is_set():  # the look-up came back late, and the message will be sent anew
                raise TimeoutError
            self.is_connected = True
            server.request("POST", target, self._message.body, headers)
            with server.getresponse() as reply:
                return reply.status, reply.getheader("Retry-After", "")

    def abandon(self) -> None:
        """Frees the thread even from a server that keeps it with a byte now and then."""
        self._is_abandoned.set()
        if self._line:
            with contextlib.suppress(OSError):
                self._line.shutdown(socket.SHUT_RDWR)

    def _authorization(self) -> dict[str, str]:
        url, token = self._config.parts, self._config.token
        if token:
            return {"Authorization": f"Bearer {token.get_secret_value()}"}
        pair = base64.b64encode(unquote(f"{url.username}:{url.password or ''}").encode()).decode()
        return {} if url.username is None else {"Authorization": f"Basic {pair}"}
