"""Keeps a provider's prices or PV forecast up to date, whatever the provider does."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

from edge.config.providers import PriceProvider, PvProvider
from edge.domain.series import Steps
from edge.domain.slots import DAY_S, HOUR_S
from edge.errors import InputError
from edge.sources.providers.cache import Cache
from edge.sources.providers.client import send
from edge.sources.providers.merge import merged
from edge.sources.providers.prices import price_service
from edge.sources.providers.pv import pv_service
from edge.sources.providers.service import Every, FetchError, Request, Service

FIRST_RETRY_S, LAST_RETRY_S = 60.0, HOUR_S
LONGEST_WAIT_S = DAY_S
_NAP_S = 600.0  # the wall clock may be set while we sleep

Clock = Callable[[], float]


class Feed:
    """`steps` are per kWh or in kW, `revision` rises when they change, and `trouble` is empty while all is well."""

    def __init__(self, config: PriceProvider | PvProvider, service: Service, cache_dir: Path, *more: object) -> None:
        self.name: str = config.name
        self.revision = 0
        self._service = service
        self._token = config.token.get_secret_value() if config.token else ""
        self._cache = Cache(cache_dir, self.name, (config.model_dump_json(), self._token, more))
        self._memory = self._cache.load()
        self.steps: Steps | None = self._memory.steps
        self.trouble = self._memory.trouble

    async def run(self, now: Clock, report: Callable[[str], None]) -> None:
        """Fetches until it is cancelled, and calls `report` whenever the trouble changes."""
        reported = ""
        while True:
            if self.trouble != reported:
                report(reported := self.trouble)
            if (wait_s := self._wait_s(now())) > 0:
                await asyncio.sleep(min(wait_s + 0.001, _NAP_S))
            else:
                await self._attempt(now)

    def _wait_s(self, now: float) -> float:
        memory = self._memory
        # Times that lie too far ahead were noted by a clock that was wrong.
        if memory.not_before > now + LONGEST_WAIT_S + HOUR_S:
            memory.not_before = now + self._service.spacing_s
        if memory.fetched_at > now:
            memory.fetched_at = 0.0
        due = now if memory.failures else self._service.timetable.due(self.steps, memory.fetched_at, now)
        return max(due, memory.not_before) - now

    async def _attempt(self, now: Clock) -> None:
        memory = self._memory
        try:
            await self._fetch(now)
            memory.fetched_at, memory.failures = now(), 0
            trouble = self._service.timetable.lack(self.steps, now())
        except Exception as error:  # a provider must never stop the controller
            trouble = str(error) if isinstance(error, FetchError | InputError) else f"failed ({type(error).__name__})"
            wait_s = min(FIRST_RETRY_S * 2 ** min(memory.failures, 10), LAST_RETRY_S)
            if isinstance(error, FetchError):
                wait_s = max(wait_s, min(error.wait_s, LONGEST_WAIT_S))
                if not error.was_sent:  # so it used none of the day's calls
                    memory.not_before = 0.0
            memory.not_before = max(memory.not_before, now() + wait_s)
            memory.failures += 1
        self.trouble = without_token(self._token, trouble.removeprefix(f"{self.name}: "))
        await self._save()

    async def _fetch(self, now: Clock) -> None:
        service, memory = self._service, self._memory

        async def ask(request: Request) -> bytes:
            await asyncio.sleep(min(memory.not_before - now(), service.spacing_s))
            memory.not_before = now() + service.spacing_s
            await self._save()  # first, so that even a crash during the request counts against the rate limit
            return await send(request, now, service.wait_asked)

        async for page in service.fetch(ask, self.steps, now()):
            steps = merged(self.steps, page, now(), keeps_past=isinstance(service.timetable, Every))
            self.revision += steps is not self.steps
            self.steps = steps

    async def _save(self) -> None:
        await asyncio.to_thread(self._cache.save, replace(self._memory, steps=self.steps, trouble=self.trouble))


def price_feed(config: PriceProvider, zone: ZoneInfo, cache_dir: Path) -> Feed:
    """`zone` is for any time that comes without an offset. Each market keeps its own days."""
    return Feed(config, price_service(config, zone), cache_dir)


def pv_feed(config: PvProvider, peak_kw: float, zone: ZoneInfo, cache_dir: Path) -> Feed:
    """An interval that has begun keeps the value that was last forecast for it."""
    return Feed(config, pv_service(config, peak_kw, zone), cache_dir, float(peak_kw))


def without_token(token: str, text: str) -> str:
    """A service may echo the token, and a message may cut or escape it, so any six letters of it hide a word."""
    pieces = {token.lower()[n : n + 6] for n in range(max(len(token) - 5, 1))} - {""}
    return " ".join("***" if any(piece in word.lower() for piece in pieces) else word for word in text[:500].split())
