"""Plays a scenario on the rig, and judges it."""

import asyncio
import contextlib
import math
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from drivers import Bus, BusUrl
from edge.domain.series import Series
from edge.domain.slots import DAY_S
from edge.errors import InputError, RunError
from hil_sim.judge.excuses import GATEWAY, Trouble
from hil_sim.judge.judge import Judge
from hil_sim.plant.settings import PlantSettings
from hil_sim.rig import Rig
from hil_sim.scenarios.expectations import needs_a_report, unmet
from hil_sim.scenarios.faults import FAULTS
from hil_sim.scenarios.real import RealDevice, why_not
from hil_sim.scenarios.script import Scenario
from hil_sim.scenarios.steps import Expect, Fault, Step
from hil_sim.scenarios.verdict import Verdict
from hil_sim.weather import made_up_series, with_spot_prices

_STATUS_EVERY_S = 10.0


class Failure(Exception):
    """Ends a run: a rule is broken or an expectation is not met."""


@dataclass(eq=False)
class _Active:
    kind: str
    at: str | None
    troubles: list[Trouble]
    until: float
    mending: contextlib.AsyncExitStack


async def play(
    scenario: Scenario, real: Mapping[str, BusUrl] = {}, allow_writes: bool = False, to_the_end: bool = False
) -> Verdict:
    """It ends at the first failure. With `to_the_end` it goes on after a broken rule, to find the others too."""
    script, site = scenario.script, scenario.site
    start = (script.start if script.start.tzinfo else script.start.replace(tzinfo=site.timezone)).timestamp()
    plant, frames = _plant(scenario), script.frames or bool(real)
    async with contextlib.AsyncExitStack() as stack:
        rig = await stack.enter_async_context(
            Rig.built(
                site, _series(scenario, start), start, script.soc_percent, script.seed, plant=plant, frames=frames
            )
        )
        buses = {url.place: Bus(url) for url in real.values()}
        for bus in buses.values():
            stack.callback(bus.close)
        for name, url in real.items():
            await stack.enter_async_context(RealDevice(rig, name, buses[url.place], allow_writes).in_the_loop())
        stack.push_async_callback(rig.kill)  # before real devices are restored
        return await _Run(scenario, rig, set(real), allow_writes, to_the_end).play()


def _plant(scenario: Scenario) -> PlantSettings:
    """Steady weather has no clouds and no loads that switch, unless the scenario asks for them."""
    steady = PlantSettings.model_validate({"house": {"switching": False}, "sun": {"clouds": False}})
    return steady.changed(scenario.script.plant) if scenario.script.weather == "steady" else scenario.script.plant


def _series(scenario: Scenario, start: float) -> Series:
    script, site = scenario.script, scenario.site
    first = start // 900 * 900 - script.history_days * DAY_S
    series = made_up_series(
        first, script.history_days + 60, site.timezone, site.pv_peak_kw, script.load_kw, script.seed
    )
    if script.weather == "steady":
        ones = np.ones(len(series.load_kw.values))
        series = Series(
            replace(series.load_kw, values=script.load_kw * ones), replace(series.pv_kw, values=script.sun_kw * ones)
        )
    return with_spot_prices(series, site.timezone, script.seed) if script.prices == "spot" else series


class _Run:
    def __init__(self, scenario: Scenario, rig: Rig, real: set[str], allow_writes: bool, to_the_end: bool) -> None:
        self._to_the_end, self._step = to_the_end, ""
        self._scenario, self._rig, self._real, self._allow_writes = scenario, rig, real, allow_writes
        self._judge = Judge(rig.site, rig.plant, {name: unit.firmware for name, unit in rig.bench.units.items()})
        for name in real:
            is_judged = allow_writes and rig.site.roles_of(name) == {"relays"}
            self._judge.excuses.begin([(name, "odd" if is_judged else "impaired")])
        self._verdict = Verdict(scenario.name)
        self._faults: list[_Active] = []
        self._cycle_s = rig.site.control.cycle_seconds
        self._start = self._status_at = rig.now()
        self._lines: list[tuple[float, str]] = []

    async def play(self) -> Verdict:
        rig, verdict = self._rig, self._verdict
        await rig.start()
        text = ""
        try:
            await self._wait(2)
            for step, text in zip(self._scenario.script.steps, self._scenario.steps):
                self._lines.append((rig.now(), text))
                self._step = text
                if reason := why_not(step, rig.site, self._real):
                    verdict.skipped.append(f"{text} ({reason})")
                else:
                    await self._take(step, text)
            if self._scenario.script.serves_all:
                self._uphold(self._judge.of_requests())
        except Failure as failure:
            verdict.failure = f"{failure} ({text})"
        except Exception as crash:
            cause = crash.exceptions[0] if isinstance(crash, ExceptionGroup) else crash
            frames = traceback.extract_tb(cause.__traceback__)[-3:]
            where = " > ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames)
            verdict.failure = f"the controller crashed: {cause!r} in {where} ({text})"
        verdict.take_evidence(rig, self._start, self._lines)
        return verdict

    def _uphold(self, broken: str | None) -> None:
        if broken:
            self._verdict.broken_rules.setdefault(broken.partition(":")[0], f"{broken} ({self._step})")
            if not self._to_the_end:
                raise Failure(f"a safety rule is broken: {broken}")
            self._verdict.failure = self._verdict.failure or f"a safety rule is broken: {broken} ({self._step})"

    async def _take(self, step: Step, text: str) -> None:
        if step.wait is not None:
            await self._wait(step.wait)
        elif step.set:
            step.set.apply(self._rig.plant)
            self._look()  # the controller may shed an overload before the judge would next look
        elif step.plant:
            self._rig.bench.tick()
            try:
                self._rig.plant.change(step.plant)
            except InputError as error:  # a recording that cannot be read
                raise Failure(f"the plant cannot be changed: {error}") from None
            self._judge.plant_changed()
            self._look()
        elif step.request or step.cancel or step.hold or step.mode or step.limit:
            await self._order(step)
            self._look()
        elif step.fault:
            await self._break(step.fault)
        elif step.mend:
            for active in [active for active in reversed(self._faults) if step.mend in ("all", active.kind)]:
                await self._mend(active)
        elif step.expect and (failure := await self._expect(step.expect)):
            barred = not self._allow_writes and any(
                self._rig.site.roles_of(name) - {"meter", "bms"} for name in self._real
            )
            if not (barred or self._verdict.skipped):
                raise Failure(failure)
            self._verdict.skipped.append(
                f"{text} ({'it needs --allow-writes' if barred else 'it follows a skipped step'})"
            )

    async def _order(self, step: Step) -> None:
        """The judge books what the controller has accepted."""
        rig, judge = self._rig, self._judge
        (action,) = step.model_fields_set
        arguments = {"appliance": step.cancel} if step.cancel else getattr(step, action).model_dump()
        try:
            if rig.service is None:
                raise RunError("the controller is not running")
            reply = await rig.ask(action, **arguments)
        except (InputError, RunError) as refusal:
            self._lines.append((rig.now(), f"    refused: {refusal}"))
            return
        if request := step.request:
            self._verdict.accepted_requests += 1
            judge.orders.request(request.appliance, request.energy_kwh or reply["job"]["remaining_kwh"], request.kind)
        elif step.cancel:
            judge.cancelled(step.cancel)
        elif step.hold:
            judge.orders.hold(step.hold.name, step.hold.state, step.hold.minutes)
        elif step.mode:
            judge.orders.mode(step.mode.appliance, step.mode.mode)
        elif step.limit:
            judge.orders.limit(step.limit.import_kw, step.limit.export_kw, step.limit.minutes)
            judge.orders.may_be_limited = bool(reply["warning"])  # it was not stored, so a restart undoes it
        if any(FAULTS[active.kind].upsets_orders for active in self._faults):
            judge.orders.cast_doubt()

    async def _break(self, fault: Fault) -> None:
        rig, kind, judge = self._rig, FAULTS[fault.kind], self._judge
        for same in [active for active in self._faults if (active.kind, active.at) == (fault.kind, fault.at)]:
            await self._mend(same)
        names = [fault.at or GATEWAY]
        if kind.target == "bus" or fault.kind == "echo":
            place = rig.site.devices[names[0]].url.place
            names = [name for name, device in rig.site.devices.items() if device.url.place == place]
        until = math.inf if fault.lasts is None else rig.now() + fault.lasts
        troubles = [(name, kind.effect) for name in names]
        active = _Active(fault.kind, fault.at, troubles, until, contextlib.AsyncExitStack())
        self._faults.append(active)
        self._verdict.faults += 1
        rig.bench.tick()
        self._look()
        await active.mending.enter_async_context(
            kind.breaking(rig, fault.at or "", kind.value if fault.value is None else fault.value)
        )
        rig.bench.tick()
        if fault.kind == "stopped":
            self._uphold(judge.after_a_clean_stop())
        if kind.upsets_orders:
            judge.orders.cast_doubt()
        judge.excuses.begin(active.troubles)
        if rig.disk_error:
            judge.orders.stop_storing()
        if rig.service is None or fault.kind == "clock-in-1970":
            judge.orders.restart()
        if fault.kind == "clock-in-1970":  # it begins with a restart
            judge.excuses.begin([(GATEWAY, "impaired")])
            judge.excuses.end([(GATEWAY, "impaired")])
        if kind.is_momentary and fault.lasts is None:
            await self._mend(active)

    async def _mend(self, active: _Active) -> None:
        self._faults.remove(active)
        self._rig.bench.tick()
        await active.mending.aclose()
        self._judge.excuses.end(active.troubles)
        if not self._rig.disk_error:
            self._judge.orders.store_again()
        if FAULTS[active.kind].upsets_orders:
            self._judge.orders.cast_doubt()

    async def _wait(self, seconds: float) -> None:
        rig = self._rig
        until, step_s = rig.now() + seconds, min(self._cycle_s, max(self._cycle_s / 4, 1))
        while (left_s := until - rig.now()) > 1e-4:
            next_mend_s = min((active.until for active in self._faults), default=math.inf) - rig.now()
            await rig.advance(max(min(step_s, left_s, next_mend_s), 1e-4), step_s)
            self._look()
            for active in [active for active in self._faults if active.until <= rig.now() + 1e-4]:
                await self._mend(active)
            if rig.service and rig.now() >= self._status_at + max(_STATUS_EVERY_S, self._cycle_s):
                self._status_at = rig.now()
                self._uphold(self._judge.of_problems((await rig.ask("status")).get("problems", ())))
        await asyncio.sleep(0)

    def _look(self) -> None:
        self._uphold(self._judge.look(is_running=self._rig.service is not None))

    async def _expect(self, expect: Expect) -> str:
        rig = self._rig
        until, step_s = rig.now() + expect.within, self._cycle_s / (1 if needs_a_report(expect) else 4)
        while found := await unmet(expect, rig):
            if rig.now() >= until - 1e-4:
                return f"{found}{f' after {expect.within:g} s' * bool(expect.within)}"
            await self._wait(min(step_s, until - rig.now()))
        began = rig.now()
        while rig.now() < began + expect.lasts - 1e-4:
            await self._wait(min(step_s, began + expect.lasts - rig.now()))
            if found := await unmet(expect, rig):
                return f"{found} after {rig.now() - began:.1f} of {expect.lasts:g} s"
        return ""
