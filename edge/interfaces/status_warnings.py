"""The status's `warnings`: plain strings, as the first release worded them. Newer problems are added to them."""

from edge.accounts.reports import Json
from edge.domain.commands import Reason
from edge.domain.limits import Source
from edge.domain.troubles import Code, Trouble
from edge.runtime.service import Service

# These have words of their own in `warnings`, or in a device's `error`.
_WARNED_OF = (
    *(Code.STORE_FAILED, Code.GENERATOR_FAILED, Code.PROVIDER_FAILED, Code.CLOCK_WRONG, Code.PRICES_ESTIMATED),
    *(Code.DEADLINE_AT_RISK, Code.OFFLINE, Code.FROZEN, Code.IMPLAUSIBLE, Code.COMMAND_FAILED, Code.FLASH_SPENT),
)


def warnings_of(service: Service, troubles: list[Trouble], price: Json | None) -> list[str]:
    warnings = [service.store.trouble] if service.store.trouble else []
    warnings += [
        f"{name}: its relay does not do as it is told"
        for name in service.site.relays()
        if (Code.NOT_OBEYED, name) in [one[:2] for one in troubles]
    ]
    if (generator := service.commands.generator) and generator.reason is Reason.FAILED_START:
        warnings.append("the generator did not start")
    warnings += [f"{feed.name}: {feed.trouble}" for feed in service.parts.feeds.all if feed.trouble]
    # A SCADA's limit is no warning: the site's owner sets it, and it may hold all year.
    if any(one.holds_at(service.snapshot.at) for one in service.engine.operator_limits if one.source != Source.SCADA):
        warnings.append("the grid operator's limit is in force")
    if not service.clock.is_set:
        warnings.append("the clock is not set")
    if price and price["is_estimate"]:
        warnings.append("prices are estimates, from past days")
    for short in service.engine.guidance.plan.shortfalls if service.engine.guidance else ():
        if short.of == "appliance":
            warnings.append(f"{short.name} will lack {short.missing_kwh:.2f} kWh at its deadline")
        elif short.of == "grid":
            warnings.append(f"the plan passes {short.name} by {short.missing_kwh:.2f} kWh")
    return warnings + [f"{one.subject}: {one.text}" for one in troubles if not _is_warned_of(one, service)]


def _is_warned_of(trouble: Trouble, service: Service) -> bool:
    return trouble.code in _WARNED_OF or (trouble.code is Code.NOT_OBEYED and trouble.subject in service.site.relays())
