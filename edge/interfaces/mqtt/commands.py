"""Carries out the commands that come over MQTT, each at most once."""

import hashlib
import json
from typing import Any

from edge.accounts.reports import Json
from edge.errors import InputError, RunError
from edge.interfaces.actions import perform
from edge.interfaces.mqtt.memory import Fact
from edge.interfaces.mqtt.wanted_energy import WantedEnergy
from edge.runtime.service import Service

_ACTIONS = ("request", "energy", "cancel", "hold", "limit", "mode", "schedule", "temperature", "away")
_MOST_BYTES = 2048
_MOST_IDS = 256
_INTERRUPTED = "the controller stopped while it took this request; the appliance's state shows whether it has the job"


class Commands:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._seen = Fact(service, "mqtt_commands")  # a digest and the reply for each id, oldest first
        self.energy = WantedEnergy(service)

    async def answer(self, action: str, payload: bytes, is_retained: bool) -> Json:
        command_id = None
        try:
            arguments = _parse(payload)
            command_id = _checked_id(arguments.pop("id", None))
            if action not in _ACTIONS:
                raise InputError(f"there is no such command; there are {', '.join(_ACTIONS)}")
            digest = hashlib.sha256(json.dumps([action, arguments], sort_keys=True).encode()).hexdigest()[:16]
            if command_id is not None and (seen := self._seen.value.get(str(command_id))):
                if seen["digest"] != digest:
                    raise InputError("this id was used for another command; give each command its own")
                return dict(seen["reply"])
            if is_retained:
                raise InputError("a retained command is ignored, as the broker would repeat it; send it without retain")
            if command_id is None:
                return _reply(None, action, await self._perform(action, arguments))
            return await self._once(command_id, digest, action, arguments)
        except (InputError, RunError) as error:
            return _reply(command_id, action, error=str(error))

    async def _once(self, command_id: str | int, digest: str, action: str, arguments: Json) -> Json:
        seen, key = self._seen.value, str(command_id)
        seen[key] = {"digest": digest, "reply": _reply(command_id, action, error=_INTERRUPTED)}
        while len(seen) > _MOST_IDS:
            del seen[next(iter(seen))]
        if action in ("request", "energy"):  # store the id first, or a retry after a crash would ask twice
            await self._seen.save()
        try:
            reply = _reply(command_id, action, await self._perform(action, arguments))
        except InputError as error:
            reply = _reply(command_id, action, error=str(error))
        except RunError:
            del seen[key]  # nothing was done, so it may be tried again
            raise
        seen[key] = {"digest": digest, "reply": reply}
        await self._seen.save()
        return reply

    async def _perform(self, action: str, arguments: Json) -> Json:
        if action == "energy":
            if (request := self.energy.set(arguments)) is None:
                return {"job": None, "warning": None}
        elif action == "request":
            request = self.energy.filled_in(arguments)
        else:
            return await perform(self._service, action, arguments)
        result = await perform(self._service, "request", request)
        self.energy.next_kwh.pop(request["appliance"], None)
        return result


def _parse(payload: bytes) -> Json:
    if len(payload) > _MOST_BYTES:
        raise InputError(f"a command has at most {_MOST_BYTES} bytes")
    try:
        arguments = json.loads(payload) if payload.count(b"[") + payload.count(b"{") < 100 else None  # no deep nests
    except ValueError:
        arguments = None
    if not isinstance(arguments, dict):
        raise InputError('a command is a JSON object, such as {"appliance": "car", "by": "07:00"}')
    return arguments


def _checked_id(value: Any) -> str | int | None:
    if value is None or (type(value) in (str, int) and 0 < len(str(value)) <= 100):
        return value  # type: ignore[no-any-return]
    raise InputError("an id is a whole number or a text, of up to 100 characters")


def _reply(command_id: str | int | None, action: str, result: Json | None = None, error: str | None = None) -> Json:
    return {"id": command_id, "action": action[:50], "ok": error is None, "result": result, "error": error}
