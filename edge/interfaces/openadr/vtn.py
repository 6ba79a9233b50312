"""The requests to the server. The secret goes only to a host that the site file names, and no redirect is followed."""

import asyncio
import contextlib
import json
import math
import re
import ssl
from collections.abc import AsyncIterator
from typing import Any, NamedTuple

from yarl import URL

from edge.accounts.reports import Json
from edge.background import Background
from edge.config.openadr import OpenAdrConfig
from edge.config.validation import did_you_mean
from edge.interfaces.openadr.book import NAMELESS, Listed, Listing
from edge.interfaces.openadr.times import moment
from edge.runtime.clock import Clock
from edge.sources.providers.client import exchange, new_session, seconds_to_wait
from edge.sources.providers.feed import without_token
from edge.sources.providers.service import FetchError

PAGE = 50
MOST_OBJECTS, MOST_PAGES, MOST_BYTES = 5000, 250, 32_000_000
MOST_SECONDS = 300
_PROGRAM_KNOWN_S = 3600.0
_STAMPS = ("createdDateTime", "modificationDateTime")


class Refusal(FetchError):
    """The server has understood, and says no."""

    def __init__(self, text: str, status: int) -> None:
        super().__init__(text)
        self.status = status


class _Program(NamedTuple):
    id: str
    descriptors: str
    until_s: float


class Vtn:
    def __init__(self, config: OpenAdrConfig, clock: Clock, thread: Background) -> None:
        self.config, self._clock, self._thread = config, clock, thread
        self._secret = config.client_secret.get_secret_value() if config.client_secret else ""
        self._token, self._token_until_s = "", -math.inf
        self._program: _Program | None = None
        self._tls: ssl.SSLContext | bool = True
        self._bytes = 0
        self.version: str | None = None
        self.listed: set[str] = set()  # the events of the last complete answer

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        """For one round of requests, which share a connection and a limit on time and size. Raises FetchError."""
        self._bytes = 0
        try:
            async with asyncio.timeout(MOST_SECONDS), new_session() as self._session:
                await self._trust()
                yield
        except TimeoutError:
            raise FetchError(f"the answers take more than the limit of {MOST_SECONDS} s") from None

    async def _trust(self) -> None:
        if (path := self.config.ca_file) and self._tls is True:
            try:
                self._tls = await self._thread.run(lambda: ssl.create_default_context(cafile=path))
            except OSError:
                raise FetchError(f"{path} cannot be read as PEM certificates") from None

    def plain(self, text: str) -> str:
        """Text from the server, made fit for a log: on one line, and without the secret or the token."""
        text = "".join(letter if letter.isprintable() else " " for letter in text[:500])
        for secret in filter(None, (self._secret, self._token)):
            text = without_token(secret, text)
        return text

    async def listing(self, known: set[str]) -> Listing:
        """All of the program's events for this site."""
        program, self._program = self._program, None
        if program is None or self._clock.steady_s() > program.until_s:
            program = await self._find_program()
        events, pages = await self._events(program.id)
        if pages > 1 and known - events.keys():
            # A deletion between two pages moves the later events up, and one of them is then on neither.
            events |= (await self._events(program.id))[0]
        self._program, self.listed = program, set(events)
        if not events:  # the program may have been made anew, under another id
            self._program = program._replace(until_s=-math.inf)
        return Listing(program.descriptors, events)

    async def report(self, body: Json) -> None:
        assert self._program, "a listing comes first"
        forms = [body, body | {"programID": self._program.id}]  # 3.1's and 3.0's
        likely, other = reversed(forms) if self.version == "3.0" else forms
        try:
            await self._post_report(likely)
        except Refusal as refusal:
            if refusal.status not in (400, 422):
                raise
            try:  # the version is only a guess
                await self._post_report(other)
            except Refusal:
                raise refusal from None

    async def _post_report(self, body: Json) -> None:
        try:
            await self._ask("POST", "reports", json=body)
        except Refusal as refusal:
            if refusal.status != 409:  # it has that report, and only its answer was lost
                raise

    async def _find_program(self) -> _Program:
        names: list[str] = []
        async for page in self._pages("programs", {}):
            for key, program in page.items():
                if (name := program.get("programName")) == self.config.program:
                    usual = program.get("payloadDescriptors")
                    if isinstance(usual, list):
                        usual = [one for one in usual if not _is_of_reports(one)]
                    descriptors = json.dumps({"payloadDescriptors": usual})
                    return _Program(key, descriptors, self._clock.steady_s() + _PROGRAM_KNOWN_S)
                names += [name[:128]] if isinstance(name, str) and len(names) < 200 else []
        hint = self.plain(did_you_mean(self.config.program, names)) if names else "it shows this client none"
        raise FetchError(f"the server has no program {self.config.program!r}; {hint}")

    async def _events(self, program: str) -> tuple[dict[str, Listed], int]:
        """The events, and how many pages they took."""
        events: dict[str, Listed] = {}
        pages = 0
        async for page in self._pages("events", {"programID": program}):
            events |= await self._thread.run(self._ours, page, program)
            pages += 1
        return events, pages

    def _ours(self, page: dict[str, Json], program: str) -> dict[str, Listed]:
        events = {}
        for key, event in page.items():
            if str(event.get("programID", program)) == program and self._is_meant(event.get("targets")):
                modified_at = 0.0
                for stamp in _STAMPS:
                    with contextlib.suppress(ValueError):
                        modified_at = max(moment(event.pop(stamp, None)), modified_at)
                events[key] = Listed(json.dumps(event, separators=(",", ":"), sort_keys=True), modified_at)
        return events

    def _is_meant(self, targets: Any) -> bool:
        """In 3.0 a client may be shown the events of others. In 3.1 the server chooses."""
        config = self.config
        groups = [one.get("values") for one in targets if isinstance(one, dict)] if isinstance(targets, list) else []
        named = {str(value) for values in groups if isinstance(values, list) for value in values}
        return not (config.targets and named) or bool(named & {*config.targets, config.name, config.program})

    async def _pages(self, path: str, query: dict[str, str]) -> AsyncIterator[dict[str, Json]]:
        """Asks until a page has nothing new, since a server may give fewer than it is asked for."""
        await self._log_in()
        # In 3.1 a request without targets gets the untargeted objects, and one with a target gets only its objects.
        targets = [{"targets": one} for one in self.config.targets if self.version == "3.1"]
        for target in ({}, *targets):
            seen: set[str] = set()
            skip, last = 0, PAGE
            for _ in range(MOST_PAGES):
                try:
                    items = await self._ask("GET", path, params={**query, **target, "skip": skip, "limit": PAGE})
                except Refusal as refusal:
                    if last < PAGE and refusal.status in (400, 404):  # for skipping all that it has
                        break
                    raise
                page = _by_id(items, path)
                if page.keys() <= seen:
                    if len(items) == PAGE:
                        raise FetchError(f"the server gives the same page of {path} again and again")
                    break
                seen, skip, last = seen | page.keys(), skip + len(items), len(items)
                if skip > MOST_OBJECTS:
                    raise FetchError(f"the server has more than the limit of {MOST_OBJECTS:,} {path}")
                yield page
            else:
                raise FetchError(f"the {path} do not end within the limit of {MOST_PAGES} pages")

    async def _ask(self, method: str, path: str, **options: Any) -> Any:
        async def once() -> Any:
            headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
            return await self._send(method, f"{self.config.url}/{path}", path, headers=headers, **options)

        await self._log_in()
        try:
            return await once()
        except Refusal as refusal:
            if refusal.status not in (401, 403):  # 3.0 has only 403 for a token that has run out
                raise
            if not self._secret:
                raise Refusal(f"{refusal}; it may need client_id and client_secret", refusal.status) from None
        self._token_until_s = -math.inf
        await self._log_in()
        return await once()

    async def _log_in(self) -> None:
        if self._clock.steady_s() < self._token_until_s:
            return
        config, began_s = self.config, self._clock.steady_s()
        named = await self._named_token_url()
        self.version = "3.0" if named is None else "3.1"
        if not self._secret:
            self._token_until_s = began_s + _PROGRAM_KNOWN_S
            return
        is_elsewhere = named is not None and _origin(named) != _origin(URL(config.url))
        url = config.token_url or (f"{config.url}/auth/token" if named is None or is_elsewhere else str(named))
        form = {"grant_type": "client_credentials", "client_id": config.client_id, "client_secret": self._secret}
        try:
            reply = await self._send(
                "POST", url, "a token", data=form | ({"scope": config.scope} if config.scope else {})
            )
        except FetchError as error:
            cure = "; check client_id and client_secret" * isinstance(error, Refusal)
            if is_elsewhere and not config.token_url:
                cure = f"; it names {self.plain(str(named)[:200])} for tokens. If you trust that, set it as token_url"
            raise FetchError(f"{error}{cure}", error.wait_s) from None
        token, life_s = (reply.get(key) if isinstance(reply, dict) else None for key in ("access_token", "expires_in"))
        if not (isinstance(token, str) and re.fullmatch("[!-~]{1,8000}", token)):
            raise FetchError("the answer to the login has no access_token")
        lasts = isinstance(life_s, int | float) and 0 < life_s < 1e9
        self._token, self._token_until_s = token, began_s + 0.9 * (life_s or 0) if lasts else math.inf

    async def _named_token_url(self) -> URL | None:
        """Only 3.1 names one, which is how the versions are told apart."""
        try:
            reply = await self._send("GET", f"{self.config.url}/auth/server", "its token address")
        except Refusal:
            return None
        try:
            return URL(f"{self.config.url}/").join(URL(reply["tokenURL"])).with_user(None)
        except (LookupError, TypeError, ValueError):
            return None

    async def _send(self, method: str, url: str, what: str, **options: Any) -> Any:
        status, retry_after, body = await exchange(self._session, method, url, ssl=self._tls, **options)
        self._bytes += len(body)
        if self._bytes > MOST_BYTES:
            raise FetchError(f"the answers are larger than the limit of {MOST_BYTES:,} bytes")
        if status in (408, 429) or (status >= 500 and status != 501):
            cause = "the rate limit is reached" if status == 429 else "the server is failing"
            raise FetchError(f"{cause} (HTTP {status})", seconds_to_wait(retry_after, self._clock.now()))
        reply = await self._thread.run(_parsed, body)
        if status >= 400:
            words = (reply.get(key) for key in ("detail", "error", "title")) if isinstance(reply, dict) else ()
            detail = next((f": {self.plain(one)[:200]}" for one in words if isinstance(one, str) and one), "")
            raise Refusal(f"the server refuses the request for {what} (HTTP {status}{detail})", status)
        if status >= 300:
            raise Refusal(f"the server redirects elsewhere, which is not followed; check url (HTTP {status})", status)
        return reply


def _parsed(body: bytes) -> Any:
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        return None


def _origin(url: URL) -> tuple[str, str | None, int | None]:
    return url.scheme, url.raw_host, url.port


def _is_of_reports(descriptor: object) -> bool:
    return isinstance(descriptor, dict) and descriptor.get("objectType") == "REPORT_PAYLOAD_DESCRIPTOR"


def _by_id(items: Any, path: str) -> dict[str, Json]:
    if not isinstance(items, list):
        raise FetchError(f"the answer is not a JSON list of {path}")
    page = {}
    for item in items[: MOST_OBJECTS + 1]:
        key = item.get("id") if isinstance(item, dict) else None
        if type(key) in (str, int) and 0 < len(str(key)) <= 128 and str(key).isprintable():
            page[str(key)] = item
        else:
            page[NAMELESS] = {}
    return page
