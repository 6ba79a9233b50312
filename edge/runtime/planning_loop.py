"""Makes plans beside the control cycle, which never waits for one."""

import asyncio
import logging
import math

from edge.background import Background
from edge.domain.estimate import Estimate
from edge.domain.plan import Rung
from edge.events import Events
from edge.planning.ladder import PlanningError
from edge.planning.planner import Planner, Situation
from edge.planning.worker import SolverProcess
from edge.runtime.engine import Engine
from edge.runtime.news import News

log = logging.getLogger(__name__)

_SOONEST_RETRY_S, _LATEST_RETRY_S = 10.0, 300.0
_FIRST_PRICES_S = 30.0  # to wait for a provider, before jobs are started on a guess
_CHECK_FILES_EVERY_S = 30.0


class PlanningLoop:
    def __init__(self, engine: Engine, events: Events) -> None:
        self._engine, self._events = engine, events
        self.solver = SolverProcess()
        self._planner = Planner(engine.site, engine.tariff, self.solver)
        self._news = News(engine)
        self._thread = Background("planner")
        self._task: asyncio.Task[None] | None = None
        self._failing_since = self._retry_at = self._began_at = math.inf
        self._files_checked_at = -math.inf

    def consider(self, estimate: Estimate) -> None:
        """Call each cycle."""
        if self._task and not self._task.done():
            return
        now = estimate.read.steady_s
        self._began_at = min(self._began_at, now)
        is_fetching = any(feed.steps is None and not feed.trouble for feed in self._engine.tariff.feeds)
        if is_fetching and now < self._began_at + _FIRST_PRICES_S:
            return
        if situation := self._news.situation(estimate, now >= self._retry_at or self.solver.has_died):
            self._task = asyncio.create_task(self._plan(situation))
        elif self._engine.tariff.has_files and now - self._files_checked_at >= _CHECK_FILES_EVERY_S:
            self._files_checked_at = now
            self._task = asyncio.create_task(self._thread.run(self._engine.tariff.refresh))

    def close(self) -> None:
        if self._task:
            self._task.cancel()
        self.solver.close()
        self._thread.shutdown()

    async def _plan(self, situation: Situation) -> None:
        engine = self._engine
        try:
            engine.guidance, engine.failure = await self._thread.run(self._planner.plan, situation), ""
        except PlanningError as error:
            engine.failure = str(error)
        except Exception as error:
            if not engine.failure:
                log.exception("planning failed")
            engine.failure = f"planning failed: {error!r}"
        rung, why = engine.rung
        now = asyncio.get_running_loop().time()
        if rung is Rung.MILP:
            self._failing_since = self._retry_at = math.inf
        else:
            self._failing_since = min(self._failing_since, now)
            self._retry_at = now + min(max((now - self._failing_since) / 4, _SOONEST_RETRY_S), _LATEST_RETRY_S)
        why *= rung is not Rung.MILP
        self._events.on_change("planner", (rung, why), f"planner: {rung}{why and ', as '}{why}", bool(why))
        if engine.guidance:
            self._report(engine.guidance.plan.problem.grid.prices.estimated_from <= situation.at)

    def _report(self, is_estimated: bool) -> None:
        text = "prices have run out, and are estimated from past days" if is_estimated else "prices are known again"
        self._events.on_change("prices", is_estimated or None, text, is_estimated)
