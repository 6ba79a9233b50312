"""A station that speaks OCPP 1.6J."""

from firmware_stubs.station.firmware import Message, Session, Socket, Station, UnknownAction, status
from firmware_stubs.station.profiles import Json, Profile

_SETTINGS = {
    "MeterValuesSampledData": "measurands",
    "MeterValueSampleInterval": "interval",
    "ChargingScheduleAllowedChargingRateUnit": "units",
    "ChargeProfileMaxStackLevel": "top_level",
}


class Station16(Station):
    def answer(self, action: str, call: Json) -> Json:
        socket = self.sockets.get(call.get("connectorId", 0))
        match action:
            case "GetConfiguration":
                known = [key for key in call.get("key", _SETTINGS) if key in _SETTINGS]
                return {
                    "configurationKey": [
                        {"key": key, "readonly": self.quirks.read_only, "value": self.setting(_SETTINGS[key])}
                        for key in known
                    ],
                    "unknownKey": [key for key in call.get("key", ()) if key not in known],
                }
            case "ChangeConfiguration":
                return {"status": status(self.change(_SETTINGS.get(call["key"]), call["value"]))}
            case "SetChargingProfile":
                fields = call["csChargingProfiles"]
                profile = Profile(call["connectorId"], fields, fields["chargingSchedule"])
                return {"status": status(self.install(fields["chargingProfileId"], profile))}
            case "ClearChargingProfile":
                return {"status": status(self.clear(call), "Unknown")}
            case "RemoteStartTransaction":
                return {"status": status(socket is not None and self.begin(socket))}
            case "RemoteStopTransaction":
                return {"status": status(self.stop_remotely(call["transactionId"]))}
            case "TriggerMessage" if self.quirks.has_triggers:
                reports = {"StatusNotification": self._report_state, "MeterValues": self._report_values}
                if (report := reports.get(call["requestedMessage"])) and socket:
                    report(socket)
                return {"status": status(bool(report and socket))}
        raise UnknownAction(action)

    def answered(self, message: Message, answer: Json) -> None:
        super().answered(message, answer)
        if message.action == "StartTransaction" and message.session:
            message.session.id = answer.get("transactionId")

    def payload_of(self, message: Message) -> Json:
        """The backend gives a session its id, which may be long after a message was queued."""
        if message.session and message.action != "StartTransaction":
            return message.payload | {"transactionId": message.session.id}
        return message.payload

    def _boot(self) -> Message:
        return Message("BootNotification", {"chargePointVendor": "Bench", "chargePointModel": "station"})

    def _report_state(self, socket: Socket) -> None:
        state = {"status": self.state_of(socket), "errorCode": socket.fault or "NoError"}
        self.outbox.append(Message("StatusNotification", {"connectorId": socket.number, **state}))

    def _report_values(self, socket: Socket, power_kw: float | None = None) -> None:
        sampled = [
            {"measurand": measurand, "value": str(power_kw if power_kw and unit == "kW" else value), "unit": unit}
            | ({"phase": phase} if phase else {})
            for measurand, phase, value, unit in self.samples(socket)
        ]
        values = [{"timestamp": self.stamp(), "sampledValue": sampled}]
        self.outbox.append(Message("MeterValues", {"connectorId": socket.number, "meterValue": values}, socket.session))

    def _report_start(self, socket: Socket, session: Session) -> None:
        start = {"connectorId": socket.number, "idTag": "free", "meterStart": round(socket.car.energy_wh)}
        self.outbox.append(Message("StartTransaction", start | {"timestamp": self.stamp()}, session))

    def _report_end(self, socket: Socket, session: Session, reason: str) -> None:
        stop = {"meterStop": round(socket.car.energy_wh), "timestamp": self.stamp(), "reason": reason}
        self.outbox.append(Message("StopTransaction", stop, session))
        if self.quirks.values_follow_stop:
            self._report_values(socket, socket.car.offered_a * socket.car.phases * 0.23)
