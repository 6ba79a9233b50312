"""Meters the site, and sends the reports that are owed until the server has them."""

import contextlib
from itertools import islice

from edge.background import Background
from edge.interfaces.openadr.book import Book
from edge.interfaces.openadr.reports import Report, key_of, owed, report_json
from edge.interfaces.openadr.usage import Usage, Used
from edge.interfaces.openadr.vtn import Refusal, Vtn
from edge.runtime.service import Service
from edge.state.store import StoreError

MOST_AT_ONCE = 10
REFUSED_S = 900.0
_LONGEST_CYCLES = 5  # a reading stands for no more than this many


class Reporter:
    def __init__(self, service: Service, vtn: Vtn, thread: Background) -> None:
        self._service, self._vtn, self._thread = service, vtn, thread
        self._usage = Usage()
        self._seen_s: float | None = None
        self.reported: dict[str, float] = {}
        self.refused: dict[str, tuple[float, str]] = {}  # when to try again, and the cause
        self.sent_at: float | None = None

    def note_cycle(self) -> None:
        service, estimate = self._service, self._service.decision.estimate
        seconds = 0.0 if self._seen_s is None else estimate.read.steady_s - self._seen_s
        seconds = min(seconds, _LONGEST_CYCLES * service.site.control.cycle_seconds)
        self._seen_s = estimate.read.steady_s
        self._usage.add(estimate.read.at, seconds, estimate.meter.power_kw if estimate.meter else None)

    async def send(self, book: Book) -> None:
        """Raises FetchError if the server fails. A report that it refuses does not hold up other requests' reports."""
        service, clock = self._service, self._service.clock
        keys = {key_of(event, number) for event in book.events.values() for number in range(len(event.requests))}
        self.reported = {key: due for key, due in self.reported.items() if key in keys}
        if service.dry_run or not (service.cycles and clock.is_set and service.loaded.is_set()):
            return
        resting = {key for key, (until_s, _) in self.refused.items() if clock.steady_s() < until_s and key in keys}
        reports = await self._thread.run(self._owed, book, resting, service.decision.estimate.read.at)
        self.refused = {key: self.refused[key] for key in resting}
        for report in reports:
            if report.key in self.refused:
                continue
            used = await self._used(report)
            try:
                if any(one.kwh is not None for one in used):  # else it is of a time before Edge ran here
                    await self._vtn.report(report_json(report, used, self._vtn.config.name))
                    self.sent_at = clock.now()
            except Refusal as refusal:
                if refusal.status != 404 or report.event.id in self._vtn.listed:  # else its event is gone
                    self.refused[report.key] = clock.steady_s() + REFUSED_S, f"'{report.event.name[:60]}': {refusal}"
                    continue
            self.reported[report.key] = report.due

    def _owed(self, book: Book, resting: set[str], now: float) -> list[Report]:
        reports = (
            report
            for event in book.events.values()
            for number in range(len(event.requests))
            if key_of(event, number) not in resting
            for report in owed(event, number, self.reported, now)
        )
        return list(islice(reports, MOST_AT_ONCE))

    async def _used(self, report: Report) -> list[Used]:
        service, fine, slots = self._service, self._usage, {}
        since, now = report.intervals[0][1], service.decision.estimate.read.at
        if not fine.reaches_back_to(since):
            with contextlib.suppress(StoreError):  # the last days are in memory too
                stored = await service.store.read(lambda database: database.slots(since - 3600, report.due))
                slots = {one.start: one for one in stored}
            slots |= {one.start: one for one in service.ledger.recent()}
        coarse = await self._thread.run(Usage.of_slots, slots.values(), now)
        return [
            (fine if fine.reaches_back_to(start) else coarse).between(start, end) for _, start, end in report.intervals
        ]
