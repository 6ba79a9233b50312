"""Why each thing does what it does, with the times, prices and limits behind that.

No figure in them changes from cycle to cycle, as MQTT publishes each change and Home Assistant records it.
"""

import math

import numpy as np

from edge.accounts.reports import Json
from edge.config.adjusted_heat import AWAY_BAND_K
from edge.config.tree import battery_key, pv_key
from edge.domain.absences import absence_at
from edge.domain.commands import Reason
from edge.domain.estimate import Lags
from edge.domain.jobs import Job
from edge.domain.series import Floats
from edge.domain.slots import in_words
from edge.runtime.service import Service

_SAME_PRICE = 0.0005
_SURPLUS_SHARE = 0.5  # of a run's energy, for the sun to be called its reason


class Reasons:
    def __init__(self, service: Service) -> None:
        self._service, self._site, self._now = service, service.site, service.snapshot.at
        plan = guidance.plan if (guidance := service.engine.guidance) else None
        self._slot = plan.problem.grid.slot_at(self._now) if plan else None
        self._plan = None if self._slot is None else plan
        self._job_kw = {job.key: kw for job, kw in zip(plan.problem.jobs, plan.schedule.job_kw)} if plan else {}

    def of_appliance(self, name: str, reason: Reason) -> Json:
        config, job = self._site.appliances[name], self._service.engine.jobs.open.get(name)
        output = config.wallbox or config.relay
        words = self._offline(output.device if output else None) or self._of_load(name, reason)
        if not words and reason is Reason.NO_SUN and config.lowest_kw:
            words = self._without_sun(name)
        return _said(reason, words or (self._of_job(job, reason) if job else self._without_job(name, reason)))

    def of_heat(self, name: str, reason: Reason) -> Json:
        config = self._site.heat[name]
        sensor = config.thermometer.device if config.thermometer and reason is Reason.OWN_THERMOSTAT else None
        if words := self._offline(sensor):
            return _said(reason, f"{words}, so its own thermostat runs it")
        words = self._offline(config.output_device) or self._of_load(name, reason)
        return _said(reason, words or self._of_store(name, reason))

    def of_battery(self, name: str, reason: Reason) -> Json:
        config, hold = self._site.batteries[name], self._service.engine.overrides.batteries.get(name)
        words = self._offline(config.device) or self._offline(config.bms) or self._of_limit(battery_key(name), reason)
        if not words and reason is Reason.HELD and hold:
            words = f"{reason.words} until {self._when(hold.until)}"
        elif not words and reason in (Reason.EMPTY, Reason.FULL):
            percent = config.min_soc_percent if reason is Reason.EMPTY else config.max_soc_percent
            words = f"{reason.words}, {percent:g} %"
        return _said(reason, words or self._of_stored_energy(reason))

    def of_pv(self, name: str, reason: Reason) -> Json:
        words = self._offline(self._site.pv[name].device) or self._of_limit(pv_key(name), reason, is_export=True)
        if not words and reason is Reason.NEGATIVE_PRICE and self._plan:
            words = f"{reason.words}, as export earns {self._plan.problem.grid.prices.sell[self._slot]:.3g} a kWh"
        return _said(reason, words)

    def _without_sun(self, name: str) -> str:
        estimate = self._service.decision.estimate
        if estimate.load_kw is None:
            return Reason.NO_METER.words
        least_kw = load.least_kw if (load := estimate.loads.get(name)) else self._site.appliances[name].lowest_kw
        return f"it waits until the sun has given a surplus of {least_kw:.1f} kW for {Lags().sunny_s:.0f} s"

    def _offline(self, device: str | None) -> str:
        link = self._service.field.all_links.get(device or "")
        return f"its device {device} is offline" if link and not link.is_online else ""

    def _when(self, moment: float) -> str:
        return in_words(moment, self._now, self._site.timezone)

    def _of_load(self, name: str, reason: Reason) -> str:
        engine = self._service.engine
        if reason is Reason.HELD and (hold := engine.overrides.appliances.get(name)):
            return f"{reason.words} until {self._when(hold.until)}"
        if reason in (Reason.MIN_ON, Reason.MIN_OFF):
            left_s, state = engine.times.held_for_s(name, self._service.snapshot.steady_s), reason.removeprefix("min-")
            return f"its minimum {state} time lasts until {self._when(self._now + left_s)}" if left_s else ""
        return self._of_limit(name, reason)

    def _of_limit(self, key: str, reason: Reason, is_export: bool = False) -> str:
        """Of the limits of that kind above the device, the one with the least room."""
        site, decision = self._site, self._service.decision
        if reason is Reason.NO_METER and site.meter and self._offline(site.meter.device):
            return f"the meter {site.meter.device} is offline"
        rooms = [room for room in decision.rooms if room.reason is reason and key in room.shares]
        if (room := min(rooms, key=lambda room: (is_export != room.is_export, room.sure_kw), default=None)) is None:
            return ""
        limit = f"{round(room.limit_kw, 1):g} kW"
        if reason in (Reason.IMPORT_LIMIT, Reason.EXPORT_LIMIT, Reason.OPERATOR_LIMIT, Reason.MAX_LOAD):
            return reason.words.replace(" would", f" of {limit} would")
        breaker_a = site.circuits[room.node].breaker_a if room.node in site.circuits else site.grid.breaker_a
        breaker = f"the {breaker_a or 0:g} A breaker of {room.node or 'the grid connection'}"
        peak_kw = max(room.level_kw, decision.demands.peak_kw)
        return {
            Reason.CIRCUIT: f"the limit of {limit} on its circuit {room.node} would be passed",
            Reason.BREAKER: f"{breaker} would be overloaded on L{room.phase}",
            Reason.UNBALANCE: f"the phases would differ by more than {site.grid.unbalance_a or 0:g} A",
            Reason.DIMMED: f"the grid operator dims it, to {round(decision.limits.dimmed_kw, 1):g} kW for all dimmed",
            Reason.PEAK: f"the peak that the demand charge bills would rise above {round(peak_kw, 1):g} kW",
        }.get(reason, "")

    def _without_job(self, name: str, reason: Reason) -> str:
        jobs = self._service.engine.jobs
        if reason is not Reason.NO_JOB:
            return ""
        if self._service.snapshot.plugged.get(name) is False:
            return Reason.NO_CAR.words
        if (coming := jobs.next_daily(name, self._now)) is None:
            return ""
        if absence := absence_at(jobs.absences, self._now):
            return f"no daily job opens while you are away, until {self._when(absence.until)}"
        return f"{reason.words} until its next window opens at {self._when(coming.earliest)}"

    def _of_job(self, job: Job, reason: Reason) -> str:
        if reason is Reason.NO_JOB and job.appliance in self._service.engine.jobs.paused:
            return "its job may have run while nothing could be stored"
        if reason in (Reason.DEADLINE, Reason.AT_ONCE) and job.deadline < math.inf and not job.runs_at_once:
            if self._service.engine.jobs.runnable.get(job.appliance, job).deadline != job.deadline:
                return "it must run now to leave time for its daily job"
            if job.deadline < self._now:
                return f"it is late for its deadline at {self._when(job.deadline)}"
            return f"{Reason.DEADLINE.words} at {self._when(job.deadline)}"
        words = self._by_the_plan(self._job_kw.get(job.key), reason)
        if not words and reason is Reason.WAITING and job.deadline < math.inf:
            if self._plan and any(one.of == "appliance" and one.name == job.appliance for one in self._plan.shortfalls):
                return f"the plan finds too little room for it before {self._when(job.deadline)}"
            return f"waiting for sun or a better price, with time until {self._when(job.deadline - job.remaining_s)}"
        return words

    def _of_store(self, name: str, reason: Reason) -> str:
        config, plan = self._site.heat[name], self._plan
        low_c, high_c = config.band_c(np.array([self._now]), self._site.timezone)[:, 0].tolist()
        (needed_c, most_c), side = ((high_c, low_c), "below") if config.cooling else ((low_c, high_c), "above")
        if reason is Reason.HYGIENE and config.hygiene:
            return f"{reason.words}, to {config.hygiene.temperature_c:g} °C"
        if (back := config.return_after(self._now)) and (away_c := config.kept_away_c) is not None:
            is_on = (command := self._service.commands.appliances.get(name)) is not None and command.on
            is_ahead = reason in (Reason.PLANNED, Reason.SUN) and high_c - low_c > AWAY_BAND_K + 1e-6
            if is_on and (is_ahead or (reason is Reason.OUT_OF_BAND and config.sign * (needed_c - away_c) > 0)):
                return f"it gets ready for your return at {self._when(back)}"
            if reason in (Reason.AT_TOP, Reason.WAITING, Reason.OUT_OF_BAND, Reason.PLANNED, Reason.SUN):
                return f"it is only kept {side} {away_c:g} °C while you are away, until {self._when(back)}"
        if reason is Reason.OUT_OF_BAND:
            return f"it must stay {side} {needed_c:g} °C"
        if reason is Reason.AT_TOP:
            return f"{reason.words}, which ends at {most_c:g} °C"
        planned_kw = dict(zip(plan.temperatures_c, plan.heat_kw)).get(name) if plan else None
        return self._by_the_plan(planned_kw, reason)

    def _by_the_plan(self, power_kw: Floats | None, reason: Reason) -> str:
        if self._plan is None or self._slot is None or reason not in (Reason.PLANNED, Reason.WAITING, Reason.DEAR):
            return ""
        problem, slot = self._plan.problem, self._slot
        buy = problem.grid.prices.buy
        if reason is not Reason.WAITING:
            return reason.words + ("" if self._site.is_island else f", at {_prices(buy[slot])[0]} a kWh")
        if power_kw is None or power_kw[slot] > 1e-3 or not len(later := slot + np.flatnonzero(power_kw[slot:] > 1e-3)):
            return ""
        run = later[later - later[0] == np.arange(len(later))]
        waiting, run_kw = f"waiting for {self._when(problem.grid.edges[run[0]])}", power_kw[run]
        surplus_kw = (problem.pv_kw - problem.load_kw).clip(0)[run]
        if np.minimum(surplus_kw, run_kw).sum() >= _SURPLUS_SHARE * run_kw.sum():
            return f"{waiting}, when {np.average(surplus_kw, weights=run_kw):.1f} kW of sun should be spare"
        if (price := float(np.average(buy[run], weights=run_kw))) < buy[slot] - _SAME_PRICE:
            then, now = _prices(price, buy[slot])
            guess = "should cost" if problem.grid.edges[run[0]] >= problem.grid.prices.estimated_from else "costs"
            return f"{waiting}, when power {guess} {then} instead of {now}"
        return f"{waiting}, which fits the plan better"

    def _of_stored_energy(self, reason: Reason) -> str:
        if self._plan is None or self._slot is None or self._site.is_island:
            return ""
        grid, slot = self._plan.problem.grid, self._slot
        buy, dearest = grid.prices.buy, slot + int(grid.prices.buy[slot:].argmax())
        if reason is Reason.WORTH_MORE_LATER:
            now, then = _prices(buy[slot], buy[dearest])
            later = f" and {then} at {self._when(grid.edges[dearest])}" * bool(buy[dearest] > buy[slot] + _SAME_PRICE)
            return f"stored energy is worth more later: power costs {now} now{later}"
        if reason is Reason.WORTH_MORE_NOW:
            cost, earns = _prices(buy[slot], grid.prices.sell[slot])
            return f"{reason.words}: import costs {cost} and export earns {earns}"
        return ""


def _said(reason: Reason, words: str) -> Json:
    return {"reason": reason.value, "why": words or reason.words}


def _prices(*prices: float) -> list[str]:
    """To two decimals, or to three where two would make them look the same."""
    digits = 2 if len({round(float(price), 2) for price in prices}) == len(prices) else 3
    return [f"{round(float(price), digits) + 0:.{digits}f}" for price in prices]
