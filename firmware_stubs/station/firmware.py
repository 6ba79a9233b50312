"""What a station does in either version. It has no watchdog: offline, it goes by the profiles that it has."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime

from firmware_stubs.station.profiles import Json, Profile, limit_a
from firmware_stubs.station.quirks import Quirks
from firmware_stubs.terminals import CarTerminals
from firmware_stubs.wallbox import LEAST_A, MAINS_V, phase_currents_a

TOP_LEVEL = 3
_MEASURANDS = {"Energy.Active.Import.Register", "Power.Active.Import", "Current.Import", "Voltage"}
_CLEARED_BY = ("chargingProfilePurpose", "stackLevel")


class UnknownAction(Exception):
    pass


@dataclass
class Session:
    began: float
    id: int | str | None = None
    events: int = 0


@dataclass
class Socket:
    number: int
    car: CarTerminals
    most_a: float
    session: Session | None = None
    is_finished: bool = False  # its session was stopped, and the car is still there
    fault: str = ""
    told: str = ""  # the state that it last reported
    sampled_at: float = -math.inf


@dataclass
class Message:
    action: str
    payload: Json = field(default_factory=dict)
    session: Session | None = None  # a session's messages are kept while the station is offline


class Station(ABC):
    def __init__(
        self, cars: Mapping[int, tuple[CarTerminals, float]], quirks: Quirks, true_time: Callable[[], float]
    ) -> None:
        """`cars` has each connector's terminals and its most current."""
        self.sockets = {number: Socket(number, car, most_a) for number, (car, most_a) in cars.items()}
        self.quirks, self._true_time = quirks, true_time
        self.profiles: dict[int, Profile] = {}
        self.settings = {"measurands": quirks.measurands, "interval": str(quirks.interval_s)}
        self.outbox: deque[Message] = deque(maxlen=2000)
        self.is_accepted = self.is_connected = self.wants_reboot = False
        self.sessions = 0  # begun so far
        self._clock_error_s = 0.0
        self._heartbeat_s = self._heartbeat_at = math.inf

    def now(self) -> float:
        return self._true_time() + self._clock_error_s + self.quirks.clock_error_s

    def stamp(self) -> str:
        return datetime.fromtimestamp(self.now(), UTC).isoformat(timespec="seconds").replace("+00:00", "Z")

    def connect(self) -> None:
        """Only a change is reported, so a backend that has restarted must ask for the rest."""
        self.is_connected = True
        if not self.is_accepted or self.quirks.boots_on_reconnect:
            self.outbox.appendleft(self._boot())

    def disconnect(self) -> None:
        self.is_connected = False
        for message in [message for message in self.outbox if message.session is None]:
            self.outbox.remove(message)
            for socket in self.sockets.values() if message.action == "StatusNotification" else ():
                socket.told = ""

    def reboot(self) -> None:
        for socket in self.sockets.values():
            self._end(socket, "Reboot")
            socket.told = ""
        self.is_accepted = self.wants_reboot = False
        if self.quirks.forgets_profiles:
            self.profiles.clear()

    def tick(self) -> None:
        for socket in self.sockets.values():
            if not socket.car.is_plugged:
                self._end(socket, "EVDisconnected")
                socket.is_finished = False
            elif self.is_accepted and not self.quirks.needs_start:
                self.begin(socket)
            socket.car.offered_a = self._offer_a(socket)
            if self.is_accepted and self.is_connected and (state := self.state_of(socket)) != socket.told:
                self._report_state(socket)
                socket.told = state
            if socket.session and 0 < int(self.settings["interval"]) <= self.now() - socket.sampled_at:
                socket.sampled_at = self.now()
                self._report_values(socket)
        if self.is_connected and self.now() >= self._heartbeat_at:
            self._heartbeat_at = self.now() + self._heartbeat_s
            self.outbox.append(Message("Heartbeat"))

    def state_of(self, socket: Socket) -> str:
        """The connector's status, by OCPP 1.6's names."""
        if socket.fault:
            return "Faulted"
        if not socket.car.is_plugged:
            return "Available"
        if socket.session is None:
            return "Finishing" if socket.is_finished else "Preparing"
        return "Charging" if socket.car.power_w else "SuspendedEV" if socket.car.offered_a else "SuspendedEVSE"

    def _offer_a(self, socket: Socket) -> float:
        if socket.session is None or socket.fault:
            return 0.0
        quirks = self.quirks
        obeyed = [
            profile
            for profile in self.profiles.values()
            if profile.socket in (0, socket.number)
            and not (quirks.ignores_profiles or (quirks.level_zero_only and profile.level))
            and not (quirks.absolute == "ignored" and profile.is_absolute)
        ]
        amperes = min(limit_a(obeyed, self.now(), socket.session.began), socket.most_a)
        return amperes if amperes >= LEAST_A - 1e-6 else 0.0

    def begin(self, socket: Socket) -> bool:
        if may := socket.car.is_plugged and not (socket.session or socket.is_finished or socket.fault):
            self.sessions += 1
            socket.session, socket.sampled_at = Session(self.now()), self.now()
            self._report_start(socket, socket.session)
        return may

    def stop_remotely(self, transaction: object) -> bool:
        for socket in self.sockets.values():
            if socket.session and socket.session.id == transaction:
                self._end(socket, "Remote")
                socket.is_finished = self.quirks.sticks_after_remote_stop
                return True
        return False

    def _end(self, socket: Socket, reason: str) -> None:
        if session := socket.session:
            self._report_end(socket, session, reason)
            socket.session = None
            self.profiles = {
                key: one
                for key, one in self.profiles.items()
                if (one.purpose, one.socket) != ("TxProfile", socket.number)
            }

    def install(self, key: int, profile: Profile) -> bool:
        quirks, socket = self.quirks, self.sockets.get(profile.socket)
        if quirks.rejects_profiles or (profile.socket and socket is None) or profile.level > TOP_LEVEL:
            return False
        if (quirks.absolute == "rejected" and profile.is_absolute) or (
            quirks.watts_only and profile.schedule["chargingRateUnit"] != "W"
        ):
            return False
        if profile.purpose == "TxProfile":
            session = socket.session if socket else None
            if session is None or profile.fields.get("transactionId", session.id) != session.id:
                return False
        place = profile.socket, profile.purpose, profile.level
        self.profiles = {k: one for k, one in self.profiles.items() if (one.socket, one.purpose, one.level) != place}
        self.profiles[key] = profile
        return True

    def clear(self, criteria: Json) -> bool:
        before = self.profiles
        self.profiles = {
            key: one
            for key, one in before.items()
            if any(criteria.get(name, one.fields[name]) != one.fields[name] for name in _CLEARED_BY)
        }
        return len(self.profiles) < len(before)

    def setting(self, name: str | None) -> str | None:
        units = "W" if self.quirks.watts_only else "Current,Power" if self.quirks.version == "1.6" else "A,W"
        return {**self.settings, "units": units, "top_level": str(TOP_LEVEL)}.get(name or "")

    def change(self, name: str | None, value: str) -> bool:
        if name not in self.settings or self.quirks.read_only:
            return False
        if name == "measurands" and not set(value.split(",")) <= _MEASURANDS:
            self.wants_reboot = self.quirks.crashes_on_unknown_measurand
            return self.wants_reboot
        self.settings[name] = value
        return True

    def samples(self, socket: Socket) -> list[tuple[str, str | None, float, str]]:
        """Each with its measurand, phase, value and unit."""
        car = socket.car
        everything: list[tuple[str, str | None, float, str]] = [
            ("Energy.Active.Import.Register", None, round(car.energy_wh), "Wh"),
            ("Power.Active.Import", None, round(car.power_w / 1000, 3), "kW"),
            *(("Current.Import", f"L{n}", round(a, 2), "A") for n, a in enumerate(phase_currents_a(car), 1)),
            *(("Voltage", f"L{n}-N", MAINS_V, "V") for n in (1, 2, 3)),
        ]
        return [sample for sample in everything if sample[0] in self.settings["measurands"].split(",")]

    def answered(self, message: Message, answer: Json) -> None:
        if "currentTime" in answer and abs(off_s := _seconds(answer["currentTime"]) - self._true_time()) > 2:
            self._clock_error_s = off_s
        if message.action == "BootNotification" and answer.get("status") == "Accepted":
            self.is_accepted, self._heartbeat_s = True, answer["interval"]
            self._heartbeat_at = self.now() + self._heartbeat_s

    def payload_of(self, message: Message) -> Json:
        return message.payload

    @abstractmethod
    def answer(self, action: str, call: Json) -> Json:
        """Raises UnknownAction."""

    @abstractmethod
    def _boot(self) -> Message: ...

    @abstractmethod
    def _report_state(self, socket: Socket) -> None: ...

    @abstractmethod
    def _report_values(self, socket: Socket) -> None: ...

    @abstractmethod
    def _report_start(self, socket: Socket, session: Session) -> None: ...

    @abstractmethod
    def _report_end(self, socket: Socket, session: Session, reason: str) -> None: ...


def status(is_accepted: bool, otherwise: str = "Rejected") -> str:
    return "Accepted" if is_accepted else otherwise


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()
