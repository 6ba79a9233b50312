"""Makes plans beside the control cycle, which never waits for one."""

import asyncio
import contextlib
import logging
import math

from edge.background import Background
from edge.domain.estimate import Estimate
from edge.domain.plan import Rung
from edge.events import Events
from edge.memory import give_back
from edge.planning.ladder import PlanningError
from edge.planning.planner import Planner
from edge.planning.situation import Situation
from edge.planning.worker import SolverProcess
from edge.runtime.engine import Engine
from edge.runtime.news import News

log = logging.getLogger(__name__)

_SOONEST_RETRY_S, _LATEST_RETRY_S = 10.0, 300.0
_FIRST_PRICES_S = 30.0  # to wait for a provider, before jobs are started on a guess
_CHECK_FILES_EVERY_S = 10.0
_BEYOND_BUDGET_S = 20.0  # for the forecast and the value of stored energy, on a slow gateway
_PLANS_FOR_A_MARGIN = 16
_MOST_LEFT_BEHIND = 3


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
        self._left_behind = 0

    def consider(self, estimate: Estimate) -> None:
        """Call each cycle."""
        if self._task and not self._task.done():
            return
        now = estimate.read.steady_s
        self._began_at = min(self._began_at, now)
        if now < self._began_at + _FIRST_PRICES_S and self._engine.tariff.awaits_first_prices:
            return
        if situation := self._news.situation(estimate, now >= self._retry_at or self.solver.has_died):
            self._task = asyncio.create_task(self._plan(situation))
        elif self._engine.tariff.has_files and now - self._files_checked_at >= _CHECK_FILES_EVERY_S:
            self._files_checked_at = now
            self._task = asyncio.create_task(self._refresh())

    def close(self) -> None:
        if self._task:
            self._task.cancel()
        self.solver.close()
        self._thread.shutdown()

    def _begin_anew(self) -> None:
        """A thread cannot be stopped, so a hung one is left behind, but only a few times."""
        if self._left_behind < _MOST_LEFT_BEHIND:
            self._left_behind += 1
            self.solver.close()
            self._thread.shutdown()
            self.solver, self._thread = SolverProcess(), Background("planner")
            self._planner = Planner(self._engine.site, self._engine.tariff, self.solver)

    async def _refresh(self) -> None:
        with contextlib.suppress(TimeoutError):  # the next plan will then find the thread hung, and say so
            async with asyncio.timeout(_BEYOND_BUDGET_S):
                await self._thread.run(self._engine.tariff.refresh)
        troubles = "; ".join(self._engine.tariff.troubles)
        self._events.on_change(
            "files", troubles or None, troubles or "the tariff's files can be read again", bool(troubles)
        )

    async def _plan(self, situation: Situation) -> None:
        engine = self._engine
        site = engine.site
        patience_s = (
            site.planner.budget_seconds * (_PLANS_FOR_A_MARGIN if site.grid.trip_rate else 1) + _BEYOND_BUDGET_S
        )
        try:
            async with asyncio.timeout(patience_s):
                engine.guidance, engine.failure = await self._thread.run(self._planner.plan, situation), ""
        except TimeoutError:
            engine.failure = f"the planner has not answered for {patience_s:.0f} s"
            self._begin_anew()
        except PlanningError as error:
            engine.failure = str(error)
        except Exception as error:
            if not engine.failure:
                log.exception("planning failed")
            engine.failure = f"planning failed: {error!r}"
        self._thread.submit(give_back)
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
