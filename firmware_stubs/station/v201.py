"""A station that speaks OCPP 2.0.1, with one plug on each EVSE."""

from firmware_stubs.station.firmware import Message, Session, Socket, Station, UnknownAction, status
from firmware_stubs.station.profiles import Json, Profile

_SETTINGS = {
    "SampledDataCtrlr.TxUpdatedMeasurands": "measurands",
    "SampledDataCtrlr.TxUpdatedInterval": "interval",
    "SmartChargingCtrlr.RateUnit": "units",
    "SmartChargingCtrlr.ProfileStackLevel": "top_level",
}


class Station201(Station):
    def answer(self, action: str, call: Json) -> Json:
        match action:
            case "GetVariables":
                return {"getVariableResult": [self._get(one) for one in call["getVariableData"]]}
            case "SetVariables":
                return {"setVariableResult": [self._set(one) for one in call["setVariableData"]]}
            case "SetChargingProfile":
                fields = call["chargingProfile"]
                profile = Profile(call["evseId"], fields, fields["chargingSchedule"][0])
                is_whole = profile.purpose != "TxProfile" or "transactionId" in fields
                return {"status": status(is_whole and self.install(fields["id"], profile))}
            case "ClearChargingProfile":
                return {"status": status(self.clear(call.get("chargingProfileCriteria", {})), "Unknown")}
            case "RequestStartTransaction":
                return {
                    "status": status(call.get("evseId") in self.sockets and self.begin(self.sockets[call["evseId"]]))
                }
            case "RequestStopTransaction":
                return {"status": status(self.stop_remotely(call["transactionId"]))}
            case "TriggerMessage" if self.quirks.has_triggers:
                socket = self.sockets.get(call.get("evse", {}).get("id"))
                return {"status": status(socket is not None and self._trigger(call["requestedMessage"], socket))}
        raise UnknownAction(action)

    def _get(self, asked: Json) -> Json:
        if (value := self.setting(_setting_of(asked))) is None:
            return asked | {"attributeStatus": "UnknownVariable"}
        return asked | {"attributeStatus": "Accepted", "attributeValue": value}

    def _set(self, asked: Json) -> Json:
        outcome = status(self.change(_setting_of(asked), asked["attributeValue"]))
        return {"component": asked["component"], "variable": asked["variable"], "attributeStatus": outcome}

    def _trigger(self, wanted: str, socket: Socket) -> bool:
        if wanted == "StatusNotification":
            self._report_plug(socket)
        elif wanted == "MeterValues":
            counter = {"timestamp": self.stamp(), "sampledValue": [{"value": round(socket.car.energy_wh)}]}
            self.outbox.append(Message("MeterValues", {"evseId": socket.number, "meterValue": [counter]}))
        elif wanted == "TransactionEvent" and socket.session:
            self._event(socket.session, "Updated", "Trigger", self._charging(socket), self._values(socket))
        else:
            return False
        return True

    def _boot(self) -> Message:
        station = {"vendorName": "Bench", "model": "station"}
        return Message("BootNotification", {"reason": "PowerUp", "chargingStation": station})

    def _report_state(self, socket: Socket) -> None:
        if not socket.told or _plug_state(socket.told) != _plug_state(self.state_of(socket)):
            self._report_plug(socket)
        if socket.session and not socket.fault:
            self._event(socket.session, "Updated", "ChargingStateChanged", self._charging(socket))

    def _report_plug(self, socket: Socket) -> None:
        state = {"connectorStatus": _plug_state(self.state_of(socket)), "timestamp": self.stamp()}
        self.outbox.append(Message("StatusNotification", {"evseId": socket.number, "connectorId": 1, **state}))

    def _report_values(self, socket: Socket) -> None:
        if socket.session:
            self._event(socket.session, "Updated", "MeterValuePeriodic", {}, self._values(socket))

    def _report_start(self, socket: Socket, session: Session) -> None:
        """Only this event names the EVSE."""
        session.id = f"session-{self.sessions}"
        more = {"evse": {"id": socket.number, "connectorId": 1}, "idToken": {"idToken": "", "type": "NoAuthorization"}}
        self._event(session, "Started", "CablePluggedIn", self._charging(socket), more)

    def _report_end(self, socket: Socket, session: Session, reason: str) -> None:
        self._event(session, "Ended", "EVDeparted", {"stoppedReason": reason}, self._values(socket))

    def _charging(self, socket: Socket) -> Json:
        return {"chargingState": "SuspendedEVSE" if socket.fault else self.state_of(socket)}

    def _event(self, session: Session, kind: str, reason: str, info: Json, more: Json | None = None) -> None:
        event = {"eventType": kind, "timestamp": self.stamp(), "triggerReason": reason, "seqNo": session.events}
        event |= {"transactionInfo": {"transactionId": session.id, **info}, "offline": not self.is_connected}
        session.events += 1
        self.outbox.append(Message("TransactionEvent", event | (more or {}), session))

    def _values(self, socket: Socket) -> Json:
        sampled = [
            {"measurand": measurand, "value": value}
            | {"unitOfMeasure": {"unit": "W", "multiplier": 3} if unit == "kW" else {"unit": unit}}
            | ({"phase": phase} if phase else {})
            for measurand, phase, value, unit in self.samples(socket)
        ]
        return {"meterValue": [{"timestamp": self.stamp(), "sampledValue": sampled}]}


def _setting_of(asked: Json) -> str | None:
    return _SETTINGS.get(f"{asked['component']['name']}.{asked['variable']['name']}")


def _plug_state(state: str) -> str:
    return state if state in ("Available", "Faulted") else "Occupied"
