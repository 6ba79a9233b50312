"""Puts a cycle's decisions into words, where they differ from the last cycle's."""

from edge.accounts.limit_reports import limit_words, overruled_words
from edge.config.site import Site
from edge.domain.commands import LIMITS, Commands, Mode, Reason
from edge.domain.limits import NO_LIMIT, Source, lowest, winners
from edge.domain.snapshot import Snapshot
from edge.events import Events
from edge.runtime.engine import Decision, Engine

_JUMP_S = 30.0
PROTECTIVE = (*LIMITS, Reason.NO_METER, Reason.NOT_OBEYED)
# A SCADA may move its limit every second, so the Modbus server tells of that one at its own pace.
_ENDED = {
    Source.CONTACT: "the operator's limit is lifted",
    Source.RIPPLE: "the ripple receiver's limit is lifted",
    Source.ORDER: "the ordered limit has ended",
    Source.OPENADR: "OpenADR's limit has ended",
}


def log_changes(events: Events, site: Site, before: Commands, commands: Commands, dry_run: bool) -> None:
    say, would = events.on_change, "would be " * dry_run
    for name, switch in commands.appliances.items():
        if switch != before.appliances.get(name) and name not in site.heat:
            is_shed = not switch.on and switch.reason in PROTECTIVE
            text = f"{name}: {would}{told('on', switch.reason) if switch.on else 'off'}, as {switch.reason.words}"
            say(("appliance", name), (switch.on, is_shed) if switch.on or is_shed else None, text, is_shed)
    if generator := commands.generator:
        text = f"generator: {would}{'on' if generator.on else 'off'}, as {generator.reason.words}"
        say("generator", generator, text, generator.reason is Reason.FAILED_START)
    for name, battery in commands.batteries.items():
        say(
            ("battery", name),
            battery.mode,
            f"{name}: {would}{told(battery.mode, battery.reason)}, as {battery.reason.words}",
        )
    for name, pv in commands.pv.items():
        state, reason = ("at full power", None) if pv.limit_kw is None else ("capped", pv.reason)
        say(("pv", name), reason, f"{name}: {would}{state}, as {pv.reason.words}")


def log_limits(events: Events, engine: Engine, now: float) -> None:
    limits = engine.operator_limits
    for source, ended in _ENDED.items():
        own = [one for one in limits if one.source is source]
        if not own or (limit := lowest(own, now)) is NO_LIMIT:
            events.on_change(("limit", source), None, ended)
        else:
            wins = [way for way, winner in winners(limits, now).items() if winner.source is source]
            text = limit_words(limit, engine.site, now) + overruled_words(limit, wins)
            events.on_change(("limit", source), limit, text, True)


def told(state: str, reason: Reason) -> str:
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
