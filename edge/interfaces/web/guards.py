"""Who may ask, and how often."""

import hashlib
import hmac
import ipaddress
import math
import time
from urllib.parse import urlsplit

from aiohttp import web

from edge.config.web import WebConfig
from edge.interfaces.web.replies import JSON, Refusal
from edge.pace import Paces

_MOST_ADDRESSES = 4096


class Rate:
    """Refuses a client address that asks too often."""

    def __init__(self, what: str, burst: int, per_second: float) -> None:
        self._what, self._paces = what, Paces(burst, 1 / per_second, _MOST_ADDRESSES)

    def check(self, address: str) -> None:
        """Raises Refusal if the address has no turn left, and uses none."""
        if (wait_s := math.ceil(round(self._paces.of(address).wait_s(time.monotonic()), 6))) > 0:
            raise Refusal(429, f"too many {self._what}; try again in {wait_s} s", {"Retry-After": str(wait_s)})

    def take(self, address: str) -> None:
        self.check(address)
        self._paces.of(address).take(time.monotonic())


class Guards:
    def __init__(self, config: WebConfig) -> None:
        self._token = _digest(config.token.get_secret_value()) if config.token else None
        self._last_guess = b""
        self.requests = Rate("requests", 1000, 300)
        self.commands = Rate("commands", 60, 1)  # each is a write to the gateway's flash
        self._guesses = Rate("wrong tokens", 20, 0.1)

    def admit(self, request: web.BaseRequest) -> None:
        """Raises Refusal."""
        if self._token:
            self._check_token(request, self._token)
        else:
            _check_site(request)

    def _check_token(self, request: web.BaseRequest, token: bytes) -> None:
        scheme, _, text = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer" and text.strip():
            # Before comparing: if the right token still passed, guessing could go on at full speed.
            self._guesses.check(request.remote or "")
            if hmac.compare_digest(guess := _digest(text.strip()), token):
                return
            if guess != self._last_guess:  # a poller with an old token learns nothing, and locks nobody out
                self._last_guess = guess
                self._guesses.take(request.remote or "")
        raise Refusal(401, "this needs the token, as `Authorization: Bearer`", {"WWW-Authenticate": "Bearer"})


def _digest(text: str) -> bytes:
    """Digests all have one length, so the time to compare them does not give away the token's length."""
    return hashlib.sha256(text.encode(errors="replace")).digest()


def _check_site(request: web.BaseRequest) -> None:
    """With no token, all that keeps another web site out is what the owner's browser says of the request."""
    headers = request.headers
    host = headers.get("Host", "localhost").lower()
    if not _cannot_be_rebound(host):
        raise Refusal(403, "with no token set, ask for localhost or an IP address, not another name")
    source, site = headers.get("Origin", headers.get("Referer")), headers.get("Sec-Fetch-Site")
    is_ours = source is None or f"{source.lower()}/".startswith(f"{request.scheme}://{host}/")
    if not is_ours or site not in (None, "same-origin", "none"):
        raise Refusal(403, "another web site may not use this controller")
    # A browser posts JSON to another site only if CORS allows it, and we never do. curl may send any type.
    if request.method == "POST" and (source or site) and request.content_type != JSON:
        raise Refusal(415, f"from a browser, send {JSON}")


def _cannot_be_rebound(host: str) -> bool:
    """Any other name could be another site's, pointed at this machine once its page has loaded."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or name.endswith(".localhost") or bool(ipaddress.ip_address(name))
    except ValueError:
        return False
