"""A station's connector as the controller knows it: a wallbox like any other."""

import asyncio
import math
from collections.abc import Iterator

from drivers.readings import WallboxReading
from edge.config.equipment import NOMINAL_V
from edge.config.site import Site
from edge.domain.commands import LIMITS, ApplianceCommand
from edge.domain.troubles import Code, Trouble
from edge.field.fallback import fallback_a
from edge.field.ocpp.connector import Offer, State, steady_s
from edge.field.ocpp.limits import CALL_TIMEOUT_S, OFFER_LASTS_S, SAMPLE_EVERY_S, SAMPLE_EXPIRES_S
from edge.field.ocpp.station import Station
from edge.field.outputs import offered_a
from edge.field.plausible import bounds

_TOLD_AFTER_S = 15.0  # a station that dials again at once is no problem
_FIRST_READING_S = 20.0
_STARVED_TOLD_S = 900.0  # a stopped car needs no values, which would hide why it was stopped


class ConnectorLink:
    def __init__(self, site: Site, car: str, station: Station) -> None:
        self._appliance = appliance = site.appliances[car]
        assert appliance.wallbox
        self.name, self.car, self.station = appliance.wallbox.device, car, station
        self.connector = connector = station.connector(appliance.wallbox.connector)
        connector.fallback_a = fallback_a(site, car)
        connector.phases = min(round(appliance.kw_per_a * 1000 / NOMINAL_V), site.grid.phases)
        connector.is_relative, connector.bound = appliance.wallbox.relative_profiles, bounds(site, self.name)["wallbox"]
        self._starved_at = -math.inf
        self._url = f"{site.ocpp.url if site.ocpp else ''}{station.name}"

    @property
    def title(self) -> str:
        return f"{self.station.model or 'A station'}, over OCPP {self.station.version}".strip()

    @property
    def is_online(self) -> bool:
        return self.station.is_online

    @property
    def answered_at(self) -> float:
        return self.station.heard_at

    @property
    def error(self) -> str:
        connector = self.connector
        if not self.is_online:
            return self.station.absence or "it is connected, but silent"
        if connector.state is State.UNKNOWN:
            return f"it answers, but has not told the state of connector {connector.number}"
        if connector.state is State.OUT_OF_ORDER:
            return f"it answers, but connector {connector.number} is {connector.fault}"
        if connector.power_w is None:
            return f"it answers, but has sent no believable power within {SAMPLE_EXPIRES_S:g} s"
        return ""

    @property
    def write_error(self) -> str:
        return "; ".join(f"{what} is not set, as {text}" for what, (text, _) in self.connector.errors.items())

    @property
    def wallbox(self) -> WallboxReading | None:
        connector = self.connector
        if self.error:
            return None
        return WallboxReading(connector.state is not State.EMPTY, connector.power_w, connector.energy_wh)

    def troubles(self) -> Iterator[Trouble]:
        now, name, station = steady_s(), self.name, self.station
        if not self.is_online:
            if now - max(station.heard_at, station.named_at) > _TOLD_AFTER_S:
                advice = f"Check its power and its network, and that it dials {self._url}."
                yield Trouble(Code.OFFLINE, station.name, f"{name} does not answer: {self.error}. {advice}")
            return
        if self.error and now - station.connected_at > _FIRST_READING_S:
            yield Trouble(Code.IMPLAUSIBLE, station.name, f"{name}{self.error.removeprefix('it')}. Check the station.")
        elif now - self._starved_at < _STARVED_TOLD_S or (station.is_slow_to_sample and not station.samples_on_request):
            text = f"{name} tells its power too seldom, so its car is turned down or stopped without need."
            advice = f"Have it send Power.Active.Import every {SAMPLE_EVERY_S} s."
            yield Trouble(Code.DEVICE_SETTING, station.name, f"{text} {advice}")
        if any(now - since > _TOLD_AFTER_S for _, since in self.connector.errors.values()):
            advice = "Check that smart charging is on in the station" + ", or try 1.6" * (station.version != "1.6")
            text = f"{name} does not take a command: {self.write_error}. {advice}."
            yield Trouble(Code.COMMAND_FAILED, station.name, text)

    def send(self, command: ApplianceCommand) -> ApplianceCommand | None:
        """Returns the command that the station is under, as far as that is known.

        Control stops a car that it cannot see. That order is not kept for a station that is away or has only just
        dialled in, or each restart and each dropped connection would pause the car for its minimum off time.
        """
        connector, now = self.connector, steady_s()
        is_unseen = not self.is_online or (self.error and now - self.station.connected_at < _FIRST_READING_S)
        if self.station.absence or (is_unseen and command.reason not in LIMITS):
            connector.wanted = None
            if connector.command is None or self._is_offer_in_force:
                return connector.command
            return command
        if self.is_online and connector.state is State.CHARGING and connector.power_w is None:
            self._starved_at = now
        before, connector.command = connector.wanted, command
        connector.wanted = Offer(offered_a(command.current_a), now)
        if before is None or before.current_a != connector.wanted.current_a:
            self.station.news.set()
        return command

    @property
    def _is_offer_in_force(self) -> bool:
        accepted = self.connector.accepted
        return accepted is not None and steady_s() - accepted.at < OFFER_LASTS_S

    async def release(self) -> list[str]:
        """Its session stays open: some stations hang after a remote stop. Returns what could not be done."""
        connector, safe_a = self.connector, self.connector.fallback_a or 0.0
        connector.wanted = connector.command = None
        if self._appliance.safe_state == "keep":
            return []

        def is_safe() -> bool:
            accepted = connector.accepted if self._is_offer_in_force else None
            return not connector.is_in_session or (accepted is not None and accepted.current_a == safe_a)

        connector.wanted, give_up_at = Offer(safe_a, steady_s()), steady_s() + CALL_TIMEOUT_S
        self.station.news.set()
        while not is_safe() and self.is_online and steady_s() < give_up_at:
            await asyncio.sleep(0.05)
        connector.wanted = None
        if "its safe current" in connector.errors:
            return [f"{self.name}: not put in its safe state: {self.write_error}"]
        if is_safe() or not (self.is_online or self._is_offer_in_force):
            return []
        why = self.write_error or self.error or "no answer in time"
        return [f"{self.name}: not put in its safe state: {why}. Its offer runs out within {OFFER_LASTS_S:g} s"]
