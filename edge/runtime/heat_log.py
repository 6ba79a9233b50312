"""Puts into words what changes for tanks and buildings."""

from collections.abc import Mapping

from edge.domain.commands import Reason
from edge.domain.slots import local_date
from edge.events import Events
from edge.runtime.decision_log import PROTECTIVE, told
from edge.runtime.engine import Decision, Engine

_NOTABLE = (Reason.HYGIENE, Reason.OWN_THERMOSTAT)  # told even if the heater is on already


def log_heat(events: Events, engine: Engine, decision: Decision, dry_run: bool) -> None:
    for name, config in engine.site.heat.items():
        if (command := decision.commands.appliances.get(name)) is None:
            continue
        on, off = ("boosted", "left to its own controller") if config.runs_by_itself else ("on", "off")
        doing = "blocked" if command.blocks else told("on", command.reason).replace("on", on, 1) if command.on else off
        is_shed = not command.on and command.reason in PROTECTIVE
        state = command.on, command.blocks, is_shed, command.reason in _NOTABLE and command.reason
        read_c = decision.estimate.heat[name].temperature_c
        subject = name if read_c is None else f"{name}, at {read_c:.1f} °C"
        text = f"{subject}: {'would be ' * dry_run}{doing}, as {command.reason.words}"
        events.on_change(("heat", name), state if any(state) else None, text, is_shed)
        if engine.guidance and (own := engine.guidance.heat.get(name)):
            source = "what it has learnt from the history" if own.fit.is_learnt else "the site file's figures again"
            events.on_change(("heat model", name), own.fit.is_learnt or None, f"{name}: Edge plans with {source}")


def log_hygiene(events: Events, engine: Engine, before: Mapping[str, float]) -> None:
    """`before` is when each tank had last had its run. One that stays hot is told of once a day."""
    for name, was_at in before.items():
        if (at := engine.heat_watch.hygiene_at[name]) > was_at and (run := engine.site.heat[name].hygiene):
            text = f"{name}: {run.minutes:g} minutes at {run.temperature_c:g} °C or more count as its hygiene run"
            events.on_change(("hygiene", name), local_date(at, engine.site.timezone), text)
