"""Says what a unit probably is, from the signs that the profiles list. It only reads."""

import contextlib
from dataclasses import dataclass, replace

from drivers.bus import Bus
from drivers.clock import now_s
from drivers.connect import attach
from drivers.errors import DeviceError, NoAnswer
from drivers.frames import Request
from drivers.poller import Ask
from drivers.profile import Profile, load_profile, profile_names
from drivers.readings import Reading
from drivers.signs import all_fit
from drivers.sunspec.chain import find_base, text
from drivers.turns import Unit

_FIRST_TIMEOUT_S, _LEAST_TIMEOUT_S = 4.0, 0.4
_GAP_S = 0.06


@dataclass(frozen=True)
class Found:
    unit: int
    profile: Profile | None = None
    maker: str = ""  # and the model, where the device says so
    reading: Reading | None = None


async def recognise(bus: Bus, number: int) -> Found:
    ask = _cached_ask(bus, number)
    profiles = [load_profile(name) for name in profile_names()]
    maker, profile = "", None
    with contextlib.suppress(DeviceError):
        common = await find_base(ask) + 4
        profile = load_profile("sunspec")
        words = await ask(Request(3, common, 32))
        maker = f"{text(words[:16])} {text(words[16:])}".strip()
        for one in profiles:
            if one.manufacturer and maker.lower().startswith(one.manufacturer.lower()) and await _fits(ask, one):
                profile = one
    # The more signs a profile lists, the more it means that they all fit. Each try costs a slow unit a request,
    # so the rarer kinds of device come last.
    for candidate in sorted(profiles, key=lambda one: ("thermometer" in one.roles, -len(one.signs))):
        if profile is None and candidate.signs and not candidate.manufacturer and await _fits(ask, candidate):
            profile = candidate
    found = Found(number, profile, "".join(letter for letter in maker if letter.isprintable()))
    with contextlib.suppress(DeviceError):
        return replace(found, reading=await attach(bus, number, profile).read()) if profile else found
    return found


async def _fits(ask: Ask, profile: Profile) -> bool:
    try:
        return await all_fit(ask, profile, profile.signs)
    except DeviceError:
        return False


def _cached_ask(bus: Bus, number: int) -> Ask:
    """Asks nothing twice. Some units ignore registers that they lack, so the timeout is cut to suit the first reply."""
    answers: dict[Request, list[int] | DeviceError] = {}
    unit, is_timed = Unit(number, _FIRST_TIMEOUT_S, _GAP_S * bus.url.is_rtu), False

    async def ask(request: Request) -> list[int]:
        nonlocal unit, is_timed
        if request not in answers:
            began = now_s()
            try:
                answers[request] = await bus.ask(unit, request)
            except DeviceError as error:
                answers[request] = error
            if not is_timed:
                took_s = 0.0 if isinstance(answers[request], NoAnswer) else now_s() - began
                unit, is_timed = replace(unit, timeout_s=_LEAST_TIMEOUT_S + 2 * took_s), True
        if isinstance(answer := answers[request], DeviceError):
            raise answer
        return answer

    return ask
