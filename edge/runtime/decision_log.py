"""Puts a cycle's decisions into words, where they differ from the last cycle's."""

import math

from edge.domain.commands import LIMITS, Commands, Mode, Reason
from edge.domain.snapshot import Snapshot
from edge.events import Events
from edge.runtime.engine import Decision, Engine

_JUMP_S = 30.0
_PROTECTIVE = (*LIMITS, Reason.NO_METER, Reason.NOT_OBEYED)


def log_changes(events: Events, before: Commands, commands: Commands, engine: Engine, dry_run: bool) -> None:
    say, would = events.on_change, "would be " * dry_run
    limit = engine.operator_limit
    limits = {"import": limit.import_kw, "export": limit.export_kw}
    lowered = " and ".join(f"{way} to {kw:g} kW" for way, kw in limits.items() if kw < math.inf)
    text = f"the operator limits {lowered}" if lowered else "the operator's limit is lifted"
    say("operator", lowered or None, text, bool(lowered))
    for name, switch in commands.appliances.items():
        if switch != before.appliances.get(name):
            is_shed = not switch.on and switch.reason in _PROTECTIVE
            text = f"{name}: {would}{_told('on', switch.reason) if switch.on else 'off'}, as {switch.reason.words}"
            say(("appliance", name), (switch.on, is_shed) if switch.on or is_shed else None, text, is_shed)
    if generator := commands.generator:
        text = f"generator: {would}{'on' if generator.on else 'off'}, as {generator.reason.words}"
        say("generator", generator, text, generator.reason is Reason.FAILED_START)
    for name, battery in commands.batteries.items():
        say(
            ("battery", name),
            battery.mode,
            f"{name}: {would}{_told(battery.mode, battery.reason)}, as {battery.reason.words}",
        )
    for name, pv in commands.pv.items():
        state, reason = ("at full power", None) if pv.limit_kw is None else ("capped", pv.reason)
        say(("pv", name), reason, f"{name}: {would}{state}, as {pv.reason.words}")


def _told(state: str, reason: Reason) -> str:
    is_held_back = state in ("on", Mode.CHARGE, Mode.DISCHARGE) and reason in LIMITS
    return f"{state} at reduced power" if is_held_back else state


def log_troubles(events: Events, before: Decision, decision: Decision) -> None:
    """Those of devices, prices and the disk are told where they arise."""
    were, are = ({one[:2]: one for one in (*d.verdict.troubles, *d.estimate.doubts)} for d in (before, decision))
    for code, subject in are.keys() - were.keys():
        events.say(f"{subject}: {are[code, subject].text}", True)
    for code, subject in were.keys() - are.keys():
        events.say(f"{subject}: the problem {code} has ended")


def log_clock(events: Events, before: Snapshot, snapshot: Snapshot, is_set: bool) -> None:
    if abs(jump_s := snapshot.at - before.at - (snapshot.steady_s - before.steady_s)) > _JUMP_S:
        events.say(f"the clock jumped by {jump_s:+.0f} s", True)
    text = "the clock is set" if is_set else "the clock is not set: daily jobs and history wait until it is"
    events.on_change("clock", not is_set or None, text, not is_set)
