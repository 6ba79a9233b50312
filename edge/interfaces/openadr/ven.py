"""Polls the server, and gives the controller the limits and prices of the events that hold."""

import asyncio
import contextlib
import math
from collections.abc import Iterator
from itertools import islice

from yarl import URL

from edge.accounts.reports import Json
from edge.background import Background
from edge.config.openadr import OpenAdrConfig
from edge.domain.limits import OperatorLimit, Source
from edge.domain.slots import DAY_S, HOUR_S, iso
from edge.domain.troubles import SITE, Code, Trouble
from edge.interfaces.openadr.book import NAMELESS, Book
from edge.interfaces.openadr.event import EXPORT_PRICE, PRICE
from edge.interfaces.openadr.memory import Memory
from edge.interfaces.openadr.reporter import Reporter
from edge.interfaces.openadr.timeline import alerts_of, limits_of, prices_of
from edge.interfaces.openadr.vtn import Vtn
from edge.runtime.service import Service
from edge.sources.providers.service import FetchError

MOST_LIMITS = 200  # that the controller looks through each cycle; later ones move up as these end
_LOOK_EVERY_S = 10.0
_LONGEST_RETRY_S = 300.0
_DISK_WAIT_S = 2.0
_CODES = (Code.OPENADR_FAILED, Code.OPENADR_EVENT, Code.OPENADR_REPORT, Code.OPENADR_ALERT)


class Ven:
    def __init__(self, service: Service, config: OpenAdrConfig) -> None:
        self._service, self._config, self._host = service, config, URL(config.url).host
        self._thread, self._disk = Background("openadr"), Background("openadr-disk")
        self._vtn = Vtn(config, service.clock, self._thread)
        self._reporter = Reporter(service, self._vtn, self._thread)
        self._memory = Memory(service.site, config)
        self._book: Book | None = None  # until there is one, the limits in the database stay
        self._saved: object = None
        self._has_news = asyncio.Event()
        self._error = self._report_error = ""
        self._polled_at: float | None = None

    async def run(self) -> None:
        """Until cancelled."""
        service = self._service
        service.extras["openadr"] = self._status
        service.after_cycle.append(self._reporter.note_cycle)
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(10 * _DISK_WAIT_S):
                    self._book, self._reporter.reported = await self._disk.run(self._memory.load)
            self._saved = self._vital()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._follow())
                await self._keep_polling()
        finally:
            self._thread.shutdown()
            self._disk.shutdown()
            service.extras.pop("openadr", None)
            for code in _CODES:
                service.troubles.pop(code, None)

    def _status(self) -> Json:
        zone, now = self._service.site.timezone, self._service.clock.now()
        times = {"last_poll": self._polled_at, "last_report": self._reporter.sent_at}
        return {
            "host": self._host,
            "program": self._config.program,
            "version": self._vtn.version,
            "connected": self._polled_at is not None and not self._error,
            "error": self._error or None,
            "events": sum(event.end > now for event in self._book.events.values()) if self._book else None,
        } | {name: None if at is None else iso(at, zone) for name, at in times.items()}

    async def _keep_polling(self) -> None:
        poll_s, failures = self._config.poll_seconds, 0
        while True:
            began_s, asked_s, error = self._service.clock.steady_s(), 0.0, ""
            try:
                await self._poll()
            except FetchError as failure:
                error, asked_s = str(failure), min(failure.wait_s, HOUR_S)
            except Exception as surprise:  # whatever a server sends, the events that hold go on
                error = f"the answer cannot be used ({type(surprise).__name__})"
            self._note(error)
            await self._save()
            failures = min(failures + 1, 5) if error else 0
            wait_s = max(poll_s, min(failures * poll_s, _LONGEST_RETRY_S))
            await asyncio.sleep(max(began_s + wait_s - self._service.clock.steady_s(), asked_s, poll_s / 2))

    async def _poll(self) -> None:
        service, old = self._service, self._book or Book()
        async with self._vtn.connected():
            now = service.clock.now()
            listing = await self._vtn.listing({key for key, event in old.events.items() if event.end > now})
            self._polled_at = now = service.clock.now()
            self._book = book = await self._thread.run(old.updated, listing, now, service.site)
            self._note("")
            self._say_changes(old, book, now)
            await self._save()
            try:
                await self._reporter.send(book)
                self._report_error = ""
            except FetchError as failure:
                self._report_error = str(failure)

    def _note(self, error: str) -> None:
        if bool(error) != bool(self._error):  # not each new cause, which may differ at every try
            self._service.events.say(f"OpenADR: {error or f'{self._host} answers again'}", bool(error))
        self._error = error
        self._has_news.set()

    def _say_changes(self, old: Book, new: Book, now: float) -> None:
        """Prices may come every few minutes, and would crowd everything else out of the log."""
        before, after = (
            {key: one for key, one in book.events.items() if one.end > now and not one.is_only_prices}
            for book in (old, new)
        )
        changes = {
            "announced": [one.name for key, one in after.items() if key not in before],
            "changed": [one.name for key, one in after.items() if key in before and old.kept[key] != new.kept[key]],
            "cancelled": [one.name for key, one in before.items() if key not in after],
        }
        for verb, names in changes.items():
            if names:
                quoted = [f"'{self._vtn.plain(name)[:60]}'" for name in names[:3]]
                self._service.events.say(f"OpenADR: the server has {verb} {_some(quoted, len(names), ', ')}")

    def _vital(self) -> object:
        """What the file holds, to tell whether it has changed."""
        return self._book and (self._book.program, self._book.kept, dict(self._reporter.reported))

    async def _save(self) -> None:
        """Only on a change, as the gateway's flash wears."""
        if self._book and self._saved != (vital := self._vital()):
            self._saved = vital
            saving = self._disk.run(self._memory.save, self._book, dict(self._reporter.reported))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(saving, _DISK_WAIT_S)

    async def _follow(self) -> None:
        """Hands limits and prices to the controller. It is a task of its own, so a server that hangs delays neither."""
        service, basis = self._service, None
        limits: list[OperatorLimit] = []
        alerts: list[tuple[float, float, str]] = []
        while True:
            self._has_news.clear()
            now = service.clock.now()
            if book := self._book:
                if basis != (new_basis := (book.program, book.kept, now // DAY_S, service.engine.tariff)):
                    basis = new_basis
                    limits = await self._thread.run(limits_of, book, now)
                    alerts = await self._thread.run(alerts_of, book, now)
                    await self._give_prices(book, now)
                coming = (limit for limit in limits if limit.until > min(now, service.snapshot.at))
                service.engine.limit_list.tell(Source.OPENADR, islice(coming, MOST_LIMITS))
            self._show_problems([one for one in alerts if one[1] > now], now)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_EVERY_S):
                    await self._has_news.wait()

    async def _give_prices(self, book: Book, now: float) -> None:
        for way, prices in self._service.engine.tariff.announced.items():
            kind = PRICE if way == "import" else EXPORT_PRICE
            if prices.take(await self._thread.run(prices_of, book, kind, now, prices.steps)):
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._disk.run(prices.save), _DISK_WAIT_S)

    def _show_problems(self, alerts: list[tuple[float, float, str]], now: float) -> None:
        service, plain = self._service, self._vtn.plain
        notes = list(notes_on(self._book, now)) if self._book else []
        refused = [cause for _, cause in self._reporter.refused.values()]
        if self._report_error:
            refused.append(self._report_error)
        warnings = [plain(text) + self._during(start, end, now) for start, end, text in alerts[:3]]
        texts = (
            self._error and f"OpenADR at {self._host}: {self._error}. The events that Edge knows stay in force.",
            notes and f"OpenADR: {_some([plain(one) for one in notes[:3]], len(notes))}.",
            refused and f"An OpenADR report does not get through: {plain(refused[0])}. Edge keeps trying.",
            alerts and f"The utility warns of {_some(warnings, len(alerts))}.",
        )
        for code, text in zip(_CODES, texts):
            if text:
                service.troubles[code] = Trouble(code, SITE, str(text))
            else:
                service.troubles.pop(code, None)

    def _during(self, start: float, end: float, now: float) -> str:
        zone = self._service.site.timezone
        edges = (("from", start), ("until", end))
        words = [f"{word} {iso(at, zone)[:16].replace('T', ' ')}" for word, at in edges if now < at < math.inf]
        return f" ({' '.join(words)})" if words else ""


def notes_on(book: Book, now: float) -> Iterator[str]:
    """What Edge cannot follow of the events that have not ended."""
    for key, why in book.unreadable.items():
        if key == NAMELESS:
            yield "an event has no id, so it is left out and no other is taken as deleted"
            continue
        outcome = "stays as it was" if key in book.events else "is left out"
        yield f"event '{key}' cannot be read, so it {outcome} ({why})"
    for event in book.events.values():
        if event.notes and event.end > now:
            yield f"in event '{event.name[:60]}', {' and '.join(event.notes)}"


def _some(texts: list[str], count: int, joint: str = "; ") -> str:
    return joint.join(texts) + f", and {count - len(texts):,} more" * (count > len(texts))
