"""What the two versions of OCPP share, and what each must say in its own way."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal

from edge.field.ocpp.channel import Call, Json, quoted
from edge.field.ocpp.connector import Connector
from edge.field.ocpp.profiles import Profile
from edge.field.ocpp.samples import stamp
from edge.field.ocpp.station import Station

Setting = Literal["units", "top_level", "measurands", "interval"]
Subject = Literal["status", "session", "values"]

ACCEPTED = {"status": "Accepted"}
ID_TAG = "edge"
_HEARTBEAT_S = 60  # each sets the station's clock, which its profiles go by


class Dialect(ABC):
    """One for each connection."""

    version: str
    names_its_session: bool  # whether an offer is void without the session's id

    def __init__(self, station: Station) -> None:
        self.station = station

    def handlers(self) -> dict[str, Callable[[Json], Json]]:
        """The answer to each call that a station may make."""
        return {
            "Heartbeat": lambda _: {"currentTime": stamp(self.station.now())},
            "DataTransfer": lambda _: {"status": "UnknownVendorId"},
            "FirmwareStatusNotification": lambda _: {},
            "LogStatusNotification": lambda _: {},
            "SecurityEventNotification": lambda _: {},
        }

    def _booted(self, vendor: object, model: object) -> Json:
        """Its sessions are not forgotten: some stations say this with every new connection."""
        self.station.model = f"{quoted(vendor)} {quoted(model)}"
        self.station.boots += 1
        return {**ACCEPTED, "currentTime": stamp(self.station.now()), "interval": _HEARTBEAT_S}

    @abstractmethod
    def get(self, setting: Setting) -> Call: ...

    @abstractmethod
    def value_in(self, answer: Json, setting: Setting) -> object:
        """Of an answer to `get`. It may raise whatever a malformed answer makes it."""

    @abstractmethod
    def change(self, setting: Setting, value: str) -> Call: ...

    @abstractmethod
    def is_changed(self, answer: Json) -> bool: ...

    @abstractmethod
    def trigger(self, subject: Subject, connector: Connector) -> Call: ...

    @abstractmethod
    def start(self, connector: Connector) -> Call: ...

    @abstractmethod
    def install(self, connector: Connector, profile: Profile) -> Call: ...

    @abstractmethod
    def clear_defaults(self, stack_level: int) -> Call: ...
