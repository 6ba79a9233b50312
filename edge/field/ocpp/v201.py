"""OCPP 2.0.1. What the site file calls a connector is an EVSE here."""

from collections.abc import Callable

from edge.field.ocpp.channel import Call, Json, quoted
from edge.field.ocpp.connector import Connector, State, steady_s
from edge.field.ocpp.dialect import ACCEPTED, ID_TAG, Dialect, Setting, Subject
from edge.field.ocpp.profiles import DEFAULT, Profile
from edge.field.ocpp.station import Station

_VARIABLES = {
    "units": ("SmartChargingCtrlr", "RateUnit"),
    "top_level": ("SmartChargingCtrlr", "ProfileStackLevel"),
    "measurands": ("SampledDataCtrlr", "TxUpdatedMeasurands"),
    "interval": ("SampledDataCtrlr", "TxUpdatedInterval"),
}
_NO_EVENTS_FOR_S = 10.0  # after a refusal, which may only mean that a session had just ended
_GUESSED_AFTER_S = 5.0  # until then a trigger may yet tell whose a session is
_STATES = {
    "Charging": State.CHARGING,
    "SuspendedEV": State.PAUSED,
    "SuspendedEVSE": State.PAUSED,
    "EVConnected": State.WAITING,
}
_ONLY_ACKNOWLEDGED = (
    *("NotifyEvent", "NotifyReport", "NotifyMonitoringReport", "NotifyChargingLimit", "ClearedChargingLimit"),
    *("ReportChargingProfiles", "ReservationStatusUpdate"),
)


class V201(Dialect):
    version, names_its_session = "2.0.1", True

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._asked: Connector | None = None  # for its session
        self._no_events_until: dict[int, float] = {}  # by EVSE
        self._sampled_by_event: int | None = None  # the EVSE of the latest request for values, if that was for an event
        self._plugs: dict[int, int] = {}  # by EVSE, the one of its plugs that is in use

    def handlers(self) -> dict[str, Callable[[Json], Json]]:
        return {
            **super().handlers(),
            **{action: lambda _: {} for action in _ONLY_ACKNOWLEDGED},
            "BootNotification": self._on_boot,
            "Authorize": lambda _: {"idTokenInfo": ACCEPTED},
            "StatusNotification": self._on_status,
            "TransactionEvent": self._on_transaction,
            "MeterValues": self._on_values,
        }

    def _on_boot(self, call: Json) -> Json:
        return self._booted(call["chargingStation"].get("vendorName"), call["chargingStation"].get("model"))

    def _on_status(self, call: Json) -> Json:
        connector, status = self.station.connector(call["evseId"]), call["connectorStatus"]
        if status == "Occupied":
            self._plugs[connector.number] = int(call["connectorId"])
            if connector.state is State.EMPTY:
                connector.enter(State.PAUSED if connector.is_in_session else State.WAITING)
            elif connector.state in (State.UNKNOWN, State.OUT_OF_ORDER):
                connector.enter(State.CHARGING if connector.is_in_session else State.OCCUPIED)
        elif self._plugs.get(connector.number, call["connectorId"]) == call["connectorId"]:
            self._plugs.pop(connector.number, None)
            connector.enter(State.EMPTY if status in ("Available", "Reserved") else State.OUT_OF_ORDER, quoted(status))
        return {}

    def _on_transaction(self, call: Json) -> Json:
        info, answer = call["transactionInfo"], {"idTokenInfo": ACCEPTED} if "idToken" in call else {}
        if not isinstance(transaction := info["transactionId"], str) or len(transaction) > 36:
            raise ValueError("no transaction's id")
        connector, is_new = self._place_of(call, transaction), call["eventType"] == "Started"
        if connector is None or (transaction in connector.ended and not is_new):
            return answer
        if call["eventType"] == "Ended":
            if connector.transaction in (None, transaction):
                connector.end(info.get("stoppedReason") == "EVDisconnected" or info.get("chargingState") == "Idle")
            return answer
        if info.get("chargingState") == "Idle":  # authorised before the car is there, or the car has left
            connector.transaction = None
            connector.enter(State.EMPTY)
            connector.transaction = transaction
            return answer
        connector.join(transaction, self.station.age_s(call["timestamp"]) if is_new else None)
        if state := _STATES.get(info.get("chargingState")):
            connector.enter(state)
        self.station.note_values(connector, call.get("meterValue", ()))
        if connector.state is State.WAITING and connector.power_w:
            connector.enter(State.CHARGING)
        return answer

    def _place_of(self, call: Json, transaction: str) -> Connector | None:
        """Only a session's first event need name its EVSE, and that may have come before Edge started."""
        if "evse" in call:
            return self.station.connector(call["evse"]["id"])
        if known := self.station.in_transaction(transaction):
            return known
        if call["triggerReason"] == "Trigger" and self._asked:
            return self._asked
        if call["eventType"] != "Updated" or steady_s() - self.station.connected_at < _GUESSED_AFTER_S:
            return None
        free = [one for one in self.station.connectors.values() if one.number and one.transaction is None]
        possible = [one for one in free if one.state not in (State.EMPTY, State.FINISHED, State.OUT_OF_ORDER)]
        return possible[0] if len(possible) == 1 else None

    def _on_values(self, call: Json) -> Json:
        self.station.note_values(self.station.connector(call["evseId"]), call["meterValue"])
        return {}

    def get(self, setting: Setting) -> Call:
        return Call("GetVariables", {"getVariableData": [_variable(setting)]})

    def value_in(self, answer: Json, setting: Setting) -> object:
        return answer["getVariableResult"][0].get("attributeValue")

    def change(self, setting: Setting, value: str) -> Call:
        return Call("SetVariables", {"setVariableData": [_variable(setting) | {"attributeValue": value}]})

    def is_changed(self, answer: Json) -> bool:
        match answer:
            case {"setVariableResult": [{"attributeStatus": "Accepted" | "RebootRequired"}]}:
                return True
        return False

    def trigger(self, subject: Subject, connector: Connector) -> Call:
        """MeterValues have the clock-aligned measurands, which may lack the power, so they are the second choice."""
        message, evse = "TransactionEvent", {"id": connector.number}
        if subject == "status":
            message, evse["connectorId"] = "StatusNotification", self._plugs.get(connector.number, 1)
        elif subject == "session":
            self._asked = connector
        elif not self._gives_event(connector):
            message = "MeterValues"
        return Call("TriggerMessage", {"requestedMessage": message, "evse": evse})

    def _gives_event(self, connector: Connector) -> bool:
        if self._sampled_by_event is not None and not self.station.samples_on_request:
            self._no_events_until[self._sampled_by_event] = steady_s() + _NO_EVENTS_FOR_S
        gives = connector.transaction is not None and steady_s() >= self._no_events_until.get(connector.number, 0.0)
        self._sampled_by_event = connector.number if gives else None
        return gives

    def start(self, connector: Connector) -> Call:
        token = {"idToken": ID_TAG, "type": "Central"}
        number = int(self.station.now()) % 2**30
        return Call("RequestStartTransaction", {"evseId": connector.number, "remoteStartId": number, "idToken": token})

    def install(self, connector: Connector, profile: Profile) -> Call:
        whole = {"id": profile.id, **profile.fields, "chargingSchedule": [{"id": profile.id, **profile.schedule}]}
        return Call("SetChargingProfile", {"evseId": connector.number, "chargingProfile": whole})

    def clear_defaults(self, stack_level: int) -> Call:
        criteria = {"chargingProfilePurpose": DEFAULT, "stackLevel": stack_level}
        return Call("ClearChargingProfile", {"chargingProfileCriteria": criteria})


def _variable(setting: Setting) -> Json:
    component, variable = _VARIABLES[setting]
    return {"component": {"name": component}, "variable": {"name": variable}}
