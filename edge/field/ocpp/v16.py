"""OCPP 1.6J."""

from collections.abc import Callable

from edge.field.ocpp.channel import Call, Json, quoted
from edge.field.ocpp.connector import Connector, State
from edge.field.ocpp.dialect import ACCEPTED, ID_TAG, Dialect, Setting, Subject
from edge.field.ocpp.profiles import DEFAULT, Profile

_KEYS = {
    "units": "ChargingScheduleAllowedChargingRateUnit",
    "top_level": "ChargeProfileMaxStackLevel",
    "measurands": "MeterValuesSampledData",
    "interval": "MeterValueSampleInterval",
}
_STATES = {
    "Available": State.EMPTY,
    "Reserved": State.EMPTY,
    "Preparing": State.WAITING,
    "SuspendedEV": State.PAUSED,
    "SuspendedEVSE": State.PAUSED,
    "Charging": State.CHARGING,
    "Finishing": State.FINISHED,
    "Faulted": State.OUT_OF_ORDER,
    "Unavailable": State.OUT_OF_ORDER,
}


class V16(Dialect):
    version, names_its_session = "1.6", False

    def handlers(self) -> dict[str, Callable[[Json], Json]]:
        return super().handlers() | {
            "BootNotification": lambda call: self._booted(call["chargePointVendor"], call["chargePointModel"]),
            "Authorize": lambda _: {"idTagInfo": ACCEPTED},
            "StatusNotification": self._on_status,
            "StartTransaction": self._on_start,
            "StopTransaction": self._on_stop,
            "MeterValues": self._on_values,
            "DiagnosticsStatusNotification": lambda _: {},
            "SignedFirmwareStatusNotification": lambda _: {},
        }

    def _on_status(self, call: Json) -> Json:
        cause = "" if call["errorCode"] == "NoError" else f" ({quoted(call['errorCode'])})"
        self.station.connector(call["connectorId"]).enter(_STATES[call["status"]], call["status"] + cause)
        return {}

    def _on_start(self, call: Json) -> Json:
        connector = self.station.connector(call["connectorId"])
        transaction = self.station.transaction_for((connector.number, call["timestamp"], call["meterStart"]))
        if transaction in connector.ended:  # a new session within the same second
            transaction = self.station.transaction_for(object())
        connector.join(transaction, self.station.age_s(call["timestamp"]))
        return {"transactionId": transaction, "idTagInfo": ACCEPTED}

    def _on_stop(self, call: Json) -> Json:
        if connector := self.station.in_transaction(int(call["transactionId"])):
            connector.end(call.get("reason") == "EVDisconnected")
        return {"idTagInfo": ACCEPTED} if "idTag" in call else {}

    def _on_values(self, call: Json) -> Json:
        connector, transaction = self.station.connector(call["connectorId"]), call.get("transactionId")
        if transaction in connector.ended:  # some stations send a session's last values after its end
            return {}
        self.station.note_values(connector, call["meterValue"])
        is_session = isinstance(transaction, int) and transaction > 0  # outside one, some send 0 or -1
        if is_session and connector.state not in (State.EMPTY, State.FINISHED):
            connector.join(call["transactionId"])
        return {}

    def get(self, setting: Setting) -> Call:
        return Call("GetConfiguration", {"key": [_KEYS[setting]]})

    def value_in(self, answer: Json, setting: Setting) -> object:
        return {one["key"].lower(): one.get("value") for one in answer["configurationKey"]}[_KEYS[setting].lower()]

    def change(self, setting: Setting, value: str) -> Call:
        return Call("ChangeConfiguration", {"key": _KEYS[setting], "value": value})

    def is_changed(self, answer: Json) -> bool:
        return answer.get("status") in ("Accepted", "RebootRequired")

    def trigger(self, subject: Subject, connector: Connector) -> Call:
        message = "StatusNotification" if subject == "status" else "MeterValues"
        return Call("TriggerMessage", {"requestedMessage": message, "connectorId": connector.number})

    def start(self, connector: Connector) -> Call:
        return Call("RemoteStartTransaction", {"connectorId": connector.number, "idTag": ID_TAG})

    def install(self, connector: Connector, profile: Profile) -> Call:
        whole = {"chargingProfileId": profile.id, **profile.fields, "chargingSchedule": profile.schedule}
        return Call("SetChargingProfile", {"connectorId": connector.number, "csChargingProfiles": whole})

    def clear_defaults(self, stack_level: int) -> Call:
        return Call("ClearChargingProfile", {"chargingProfilePurpose": DEFAULT, "stackLevel": stack_level})
