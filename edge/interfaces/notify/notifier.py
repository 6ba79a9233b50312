"""Watches the problems, and sends their changes: in order, within an allowance, and until they arrive."""

import asyncio
import math

from edge.background import Background
from edge.config.notify import NotifyConfig
from edge.domain.slots import iso
from edge.interfaces.notify.memory import Memory
from edge.interfaces.notify.message import compose
from edge.interfaces.notify.post import Undelivered, post
from edge.interfaces.notify.problem_changes import Changes
from edge.runtime.problems import problems
from edge.runtime.service import Service

# So many at once, and one more every so often: 20 in any hour, and 250 a day, which is what ntfy.sh allows.
BURST, EVERY_S = 10, 360.0
UNREMEMBERED_S = 15.0  # if the allowance cannot be saved, wait this long after a start: it may be a crash loop
_LOOK_EVERY_S = 1.0
_FIRST_RETRY_S, _LAST_RETRY_S = 2.0, 300.0


class Notifier:
    def __init__(self, service: Service, config: NotifyConfig) -> None:
        self._service, self._config = service, config
        self._started_s = self._whole_s = service.clock.steady_s()  # the latter: when the allowance is whole again
        self._changes = Changes({}, self._started_s)
        self._has_news = asyncio.Event()
        self._error: str | None = None
        self._sent_at: float | None = None

    async def run(self) -> None:
        """Until cancelled."""
        service, status = self._service, self._status
        network, disk = Background("notify"), Background("notify-disk")
        service.extras["notify"] = status
        try:
            await self._work(Memory(service.site.state_dir, self._config, disk), network)
        finally:
            network.shutdown()
            disk.shutdown()
            if service.extras.get("notify") is status:  # after a reload it may be the next notifier's already
                del service.extras["notify"]

    def _status(self) -> dict[str, object]:
        sent_at = None if self._sent_at is None else iso(self._sent_at, self._service.site.timezone)
        waiting = len(self._changes.waiting)
        return {"host": self._config.parts.hostname, "error": self._error, "waiting": waiting, "last_sent": sent_at}

    async def _work(self, memory: Memory, network: Background) -> None:
        service, clock = self._service, self._service.clock
        told, whole_at = await memory.load()
        owed_s = min(whole_at - clock.now(), BURST * EVERY_S)  # no more, however wrong the clock is or was
        self._whole_s = max(self._whole_s, clock.steady_s() + owed_s)
        self._changes = Changes(told, clock.steady_s())
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._send_all(memory, network))
            while True:
                if service.cycles:
                    self._changes.see(problems(service), clock.steady_s(), clock.now())
                if self._changes.waiting:
                    self._has_news.set()
                await asyncio.sleep(_LOOK_EVERY_S)

    async def _send_all(self, memory: Memory, network: Background) -> None:
        changes, retry_s, is_counted = self._changes, _FIRST_RETRY_S, False
        while True:
            while not changes.waiting:
                self._has_news.clear()
                await self._has_news.wait()
            if not is_counted:
                await self._count_one(memory)
            left = math.floor(BURST - max(self._whole_s - self._service.clock.steady_s(), 0) / EVERY_S)
            taken = changes.take(left + 1)
            try:
                await post(self._config, compose(taken, self._service.site, left < 1), network)
            except Undelivered as failure:
                changes.put_back(taken)
                self._report(str(failure))
                await asyncio.sleep(max(retry_s, failure.wait_s))
                retry_s, is_counted = min(2 * retry_s, _LAST_RETRY_S), not failure.may_have_arrived
            else:
                changes.note_told(taken)
                self._report(None)
                self._sent_at, retry_s, is_counted = self._service.clock.now(), _FIRST_RETRY_S, False
                await self._remember(memory)

    async def _count_one(self, memory: Memory) -> None:
        """Waits until the allowance has a message, and counts it before it leaves, in case we die in between."""
        clock = self._service.clock
        await asyncio.sleep(self._whole_s - (BURST - 1) * EVERY_S - clock.steady_s())
        self._whole_s = max(self._whole_s, clock.steady_s()) + EVERY_S
        if not await self._remember(memory):
            await asyncio.sleep(self._started_s + UNREMEMBERED_S - clock.steady_s())

    async def _remember(self, memory: Memory) -> bool:
        clock = self._service.clock
        return await memory.save(self._changes.told, clock.now() + self._whole_s - clock.steady_s())

    def _report(self, error: str | None) -> None:
        if bool(error) != bool(self._error):  # not each new cause, which may differ at every try
            host = self._config.parts.hostname
            text = f"cannot post to {host}: {error}. Edge keeps trying" if error else f"{host} takes messages again"
            self._service.events.say(f"notify: {text}", bool(error))
        self._error = error
