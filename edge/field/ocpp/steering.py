"""All that Edge says to a connected station. Only one call can be open, so the current goes before any other."""

import asyncio
import contextlib
import math
from collections.abc import Callable
from typing import NoReturn

from drivers.errors import DeviceError, NoAnswer
from edge.field.ocpp.channel import Call, Channel, Json, quoted
from edge.field.ocpp.connector import Connector, Offer, State, steady_s
from edge.field.ocpp.dialect import Dialect, Setting, Subject
from edge.field.ocpp.limits import OFFER_RENEWED_S, PROBED_AFTER_S, SAMPLE_EVERY_S
from edge.field.ocpp.profiles import Form, Profile, default_profile, forms, offer_profile
from edge.field.ocpp.samples import CURRENT, ENERGY, POWER

_BOOTS_WITHIN_S = 1.0  # a station takes no call before its boot is accepted, but after a reconnect it may send none
_RETRY_S = 10.0
_START_AGAIN_S = 30.0
_STATUS_EVERY_S = 60.0
_SESSION_WITHIN_S = 3.0
_QUICK_SAMPLE_S, _QUICK_FOR_S = 2.0, 20.0  # while the car's power moves, control needs it about as soon as the meter's
_NO_TRIGGERS_FOR_S = 300.0
_MOST_LEVELS = 32


class Steering:
    def __init__(self, channel: Channel, dialect: Dialect, writes: bool) -> None:
        self._channel, self._dialect, self._station, self._writes = channel, dialect, dialect.station, writes
        self._forms = forms(None)
        self._defaults_a: dict[Connector, float] = {}  # as installed
        self._tried: dict[tuple[Connector, str], tuple[object, float]] = {}  # the latest call of each kind, and when
        self._triggers_from, self._boots_before = -math.inf, self._station.boots
        self._ahead_s = self._station.clock.ahead_s

    async def run(self) -> NoReturn:
        station, boots = self._station, None
        while station.boots == self._boots_before and steady_s() - station.connected_at < _BOOTS_WITHIN_S:
            await asyncio.sleep(0.05)
        while True:
            station.news.clear()
            if boots != (boots := station.boots):
                await self._set_up()
            await self._command()
            for connector in station.ours:
                await self._look_after(connector)
            if steady_s() - station.heard_at >= PROBED_AFTER_S:
                await self._get("interval")  # any answer will do. A ping is answered even by a hung firmware
            await asyncio.sleep(0.05)  # a station that babbles is always news
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(0.5 if any(map(_is_moving, station.ours)) else 2.0):
                    await station.news.wait()

    async def _set_up(self) -> None:
        """Anew with each connection and each boot, since a station may have lost its profiles."""
        self._install_anew()
        self._forms = forms(self._value("units", await self._ask(self._dialect.get("units"))))
        for connector in self._station.ours:
            await self._trigger("status", connector, 0)
        for connector in self._station.ours:
            await self._trigger("session", connector, 0)
        if self._writes and self._station.is_online:
            await self._ask_for_samples()
            await self._clear_other_defaults()

    async def _ask_for_samples(self) -> None:
        """Nothing but what every station has: an ABB Terra accepts any measurand, and then reboots in a loop."""
        had = [name for word in (await self._get("measurands") or ENERGY).split(",") if (name := word.strip())]
        for measurand in (POWER, CURRENT):
            if measurand in had or await self._change("measurands", ",".join([*had, measurand])[-500:]):
                break
        every_s = _whole(await self._get("interval"))
        is_quick = 0 < every_s <= SAMPLE_EVERY_S or await self._change("interval", str(SAMPLE_EVERY_S))
        self._station.is_slow_to_sample = not is_quick and every_s > SAMPLE_EVERY_S

    async def _clear_other_defaults(self) -> None:
        """One that another backend left on a higher stack level would win over ours."""
        for level in range(1, min(_whole(await self._get("top_level")), _MOST_LEVELS) + 1):
            if (answer := await self._chore(self._dialect.clear_defaults(level))) is None:
                return
            if answer.get("status") == "Accepted":  # it may have cleared more than it was asked to
                self._install_anew()

    def _install_anew(self) -> None:
        self._defaults_a.clear()
        self._tried.clear()

    async def _command(self) -> None:
        """The safe default before any offer, and a lower offer before a higher one."""
        if self._ahead_s != self._station.clock.ahead_s:  # the profiles that it has are for another time
            self._ahead_s = self._station.clock.ahead_s
            self._install_anew()
        if self._writes:
            for connector in self._station.ours:
                await self._install_default(connector)
            for connector in sorted(self._station.ours, key=_rise_a):
                await self._offer(connector)

    async def _install_default(self, connector: Connector) -> None:
        current_a = connector.fallback_a or 0.0
        is_due = self._defaults_a.get(connector) != current_a and self._may_try(connector, "default", current_a)
        if is_due and await self._install(connector, "its safe current", default_profile, current_a):
            self._defaults_a[connector] = current_a

    async def _offer(self, connector: Connector) -> None:
        wanted, accepted, transaction = connector.wanted, connector.accepted, connector.transaction
        if wanted is None or not connector.is_in_session or (transaction is None and self._dialect.names_its_session):
            connector.errors.pop("its current", None)
            return
        is_same = accepted is not None and (accepted.current_a, accepted.transaction) == (wanted.current_a, transaction)
        # It is renewed only if control has spoken again, so it runs out even if nothing but the cycle has died.
        is_fresh = accepted is not None and (steady_s() - accepted.at < OFFER_RENEWED_S or wanted.at <= accepted.at)
        is_known = (connector, "offer") in self._tried and "its current" not in connector.errors
        if not (is_same and is_fresh and is_known) and self._may_try(
            connector, "offer", (wanted.current_a, transaction)
        ):
            offer = Offer(wanted.current_a, steady_s(), transaction)
            if await self._install(connector, "its current", offer_profile, offer.current_a):
                connector.accepted = offer
                connector.moved_at = connector.moved_at if is_same else steady_s()

    async def _install(
        self,
        connector: Connector,
        what: str,
        make: Callable[[Connector, float, Form, float], Profile],
        current_a: float,
    ) -> bool:
        """In the first form that the station accepts, which is then tried first."""
        error = ""
        for form in [form for form in self._forms if form.kind == "Relative" or not connector.is_relative]:
            profile = make(connector, current_a, form, self._station.now() + self._ahead_s)
            try:
                answer = await self._channel.call(self._dialect.install(connector, profile))
            except DeviceError as failure:
                error = str(failure)
                if isinstance(failure, NoAnswer):
                    break
                continue
            if answer.get("status") == "Accepted":
                self._forms = sorted(self._forms, key=lambda other: other != form)
                connector.errors.pop(what, None)
                return True
            error = f"it answers SetChargingProfile with {quoted(answer.get('status'))}"
        connector.note_refusal(what, error)
        return False

    async def _look_after(self, connector: Connector) -> None:
        connector.settle()
        # Also now and then, and with each new session: calls from its queue may have come after newer ones.
        await self._trigger("status", connector, _RETRY_S if connector.state is State.UNKNOWN else _STATUS_EVERY_S)
        if connector.transaction is None and (connector.is_in_session or connector.state is State.OCCUPIED):
            await self._trigger("session", connector, _RETRY_S)
        if connector.is_in_session or connector.state is State.OCCUPIED:
            every_s = _QUICK_SAMPLE_S if _is_moving(connector) else 1.2 * SAMPLE_EVERY_S
            if steady_s() - connector.sampled_at >= every_s:
                await self._trigger("values", connector, every_s)
        if not (self._writes and connector.state is State.WAITING and connector.wanted and connector.wanted.current_a):
            connector.errors.pop("its session's start", None)
        elif self._may_try(connector, "start", connector.moved_at, _START_AGAIN_S):
            status = (await self._chore(self._dialect.start(connector)) or {}).get("status", "no answer")
            if status != "Accepted":
                connector.note_refusal("its session's start", f"a remote start gets {quoted(status)}")

    async def _trigger(self, subject: Subject, connector: Connector, every_s: float) -> None:
        if steady_s() >= self._triggers_from and self._may_try(connector, subject, connector.transaction, every_s):
            answer = await self._chore(self._dialect.trigger(subject, connector))
            is_accepted = (answer or {}).get("status") == "Accepted"
            if subject == "values":
                self._station.samples_on_request = is_accepted
            elif subject == "session" and is_accepted and self._dialect.names_its_session:
                await self._wait_for_session(connector)

    async def _wait_for_session(self, connector: Connector) -> None:
        """Its event need not name the connector, so no other is asked for meanwhile."""
        give_up_at = steady_s() + _SESSION_WITHIN_S
        while connector.transaction is None and connector.state is not State.EMPTY and steady_s() < give_up_at:
            await self._command()
            await asyncio.sleep(0.1)

    def _may_try(self, connector: Connector, kind: str, value: object, again_s: float = _RETRY_S) -> bool:
        """The same call is not repeated at once."""
        before, at = self._tried.get((connector, kind), (None, -math.inf))
        if may := value != before or steady_s() - at >= again_s:
            self._tried[connector, kind] = value, steady_s()
        return may

    async def _get(self, setting: Setting) -> str | None:
        return self._value(setting, await self._chore(self._dialect.get(setting)))

    def _value(self, setting: Setting, answer: Json | None) -> str | None:
        with contextlib.suppress(AttributeError, LookupError, TypeError):  # it does not have that setting
            value = self._dialect.value_in(answer or {}, setting)
            return None if value is None else str(value)
        return None

    async def _change(self, setting: Setting, value: str) -> bool:
        """A setting may be read-only. Values are then asked for one at a time."""
        answer = await self._chore(self._dialect.change(setting, value))
        return answer is not None and self._dialect.is_changed(answer)

    async def _chore(self, call: Call) -> Json | None:
        await self._command()
        return await self._ask(call)

    async def _ask(self, call: Call) -> Json | None:
        """For calls that a station need not know. What follows from that shows in its readings."""
        try:
            return await self._channel.call(call)
        except DeviceError as error:
            if isinstance(error, NoAnswer) and call.action == "TriggerMessage":
                self._triggers_from = steady_s() + _NO_TRIGGERS_FOR_S  # each would hold up a cut in current
            return None


def _is_moving(connector: Connector) -> bool:
    return steady_s() - connector.moved_at < _QUICK_FOR_S


def _rise_a(connector: Connector) -> float:
    wanted, accepted = connector.wanted, connector.accepted
    return (wanted.current_a if wanted else 0.0) - (accepted.current_a if accepted else 0.0)


def _whole(text: str | None) -> int:
    return int(text) if text and text.isascii() and text.isdecimal() and len(text) < 10 else 0
