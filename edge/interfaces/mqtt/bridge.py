"""The controller's end of MQTT. The cycle only sets a flag here, so no broker can hold it up."""

import asyncio
import contextlib
import json
import math

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from edge.broker import stay_connected
from edge.config.network import MqttConfig
from edge.domain.troubles import SITE, Code, Trouble
from edge.events import log
from edge.interfaces.actions import perform
from edge.interfaces.mqtt.commands import Commands
from edge.interfaces.mqtt.discovery import Discovery
from edge.interfaces.mqtt.levels import take_level
from edge.interfaces.mqtt.memory import Fact
from edge.interfaces.mqtt.state import state_messages
from edge.interfaces.mqtt.temperatures import take_temperatures
from edge.interfaces.mqtt.topics import Topics
from edge.runtime.service import Service

_MOST_PACKET_BYTES = 16_384
_MOST_WAITING = 100  # commands, and replies
_COMMAND_GAP_S = 0.05  # each may write to flash
_AFTER_A_BUG_S = 30.0


class Bridge:
    def __init__(self, service: Service, config: MqttConfig) -> None:
        self._service, self._config = service, config
        self._topics = Topics(service.site.name, config.topic)
        self._discovery = Discovery(service.file_site, config, self._topics)
        self._commands = Commands(service)
        self._cars: dict[str, list[str]] = {}  # by the topic that has their level
        for name, appliance in service.site.appliances.items():
            if appliance.level:
                self._cars.setdefault(appliance.level.topic, []).append(name)
        self._sensors = {*self._cars, *(one.topic for one in service.site.thermometers().values() if one.topic)}
        self._retained = Fact(service, "mqtt_topics")  # to clear those that a changed site no longer has
        self._inbox: asyncio.Queue[aiomqtt.Message] = asyncio.Queue(_MOST_WAITING)
        self._replies: asyncio.Queue[str] = asyncio.Queue(_MOST_WAITING)
        self._sent: dict[str, str] = {}
        self._is_due = asyncio.Event()
        self._due_s = -math.inf
        self._is_connected = False
        service.after_cycle.append(self._each_cycle)
        service.extras["mqtt"] = lambda: {"connected": self._is_connected, "topic": self._topics.base}

    async def run(self) -> None:
        """Until cancelled. It never raises, as that would end the control of the site."""
        will = aiomqtt.Will(self._topics.availability, "offline", qos=1, retain=True)
        obeying = asyncio.create_task(self._obey())  # outside the session: a lost connection must not cut one short
        try:
            while True:
                try:
                    await stay_connected(self._config, self._session, self._report, will, _MOST_PACKET_BYTES)
                except Exception:
                    log.exception("mqtt: failed, and starts again")
                    self._is_connected = False
                    await asyncio.sleep(_AFTER_A_BUG_S)
        finally:
            obeying.cancel()

    def _report(self, trouble: str) -> None:
        self._is_connected = not trouble
        self._service.troubles.pop("mqtt", None)
        if trouble:
            text = f"The MQTT broker cannot be reached: {trouble}. Control goes on."
            self._service.troubles["mqtt"] = Trouble(Code.INTERFACE_FAILED, SITE, text)
        text = f"no broker ({trouble})" if trouble else f"connected to the broker, as {self._topics.base}"
        self._service.events.on_change(self, not trouble, f"mqtt: {text}", bool(trouble))

    def _each_cycle(self) -> None:
        if (now_s := self._service.clock.steady_s()) >= self._due_s:
            self._due_s = now_s + self._config.state_seconds
            self._is_due.set()

    async def _session(self, client: aiomqtt.Client) -> None:
        try:
            # Without this option a broker hides the retain flag from those who are already subscribed.
            await client.subscribe(self._topics.command("+"), options=SubscribeOptions(qos=1, retainAsPublished=True))
            await client.subscribe(self._topics.availability)
            for topic in self._sensors:  # without that option, so that only a replay from the past is marked retained
                await client.subscribe(topic, qos=1)
            if self._config.discovery:
                await client.subscribe(self._discovery.birth_topic)
            self._sent, self._due_s = {}, -math.inf
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._publish_state(client))
                tasks.create_task(self._publish_replies(client))
                async for message in client.messages:
                    self._take(message)
        finally:
            with contextlib.suppress(aiomqtt.MqttError):  # a clean disconnection discards the will
                await client.publish(self._topics.availability, "offline", qos=1, retain=True, timeout=0.4)

    def _take(self, message: aiomqtt.Message) -> None:
        if message.topic.value in self._sensors:
            take_temperatures(self._service, message.topic.value, message.payload, bool(message.retain))
            for name in self._cars.get(message.topic.value, ()):
                take_level(self._service, name, message.payload, bool(message.retain))
        elif message.topic.value == self._topics.availability:
            if message.payload != b"online":  # the will of an earlier connection can come after we are back
                self._sent.pop(self._topics.availability, None)
        elif message.topic.value == self._discovery.birth_topic:
            if message.payload == b"online" and not message.retain:
                self._sent, self._due_s = {}, -math.inf
        elif message.payload:  # an empty one clears a retained command
            is_full = self._inbox.full()
            if not is_full:
                self._inbox.put_nowait(message)
            if is_full or self._inbox.qsize() == 1:
                text = "commands come too fast, and some are dropped" if is_full else "every command is taken again"
                self._service.events.on_change(self._inbox, is_full or None, f"mqtt: {text}", is_full)

    async def _obey(self) -> None:
        while True:
            message = await self._inbox.get()
            action = message.topic.value.rpartition("/")[2]
            try:
                reply = await self._commands.answer(action, message.payload, bool(message.retain))
            except Exception:
                log.exception("mqtt: a command failed")
            else:
                if self._replies.full():
                    self._replies.get_nowait()
                self._replies.put_nowait(json.dumps(reply))
                self._due_s = -math.inf
            await asyncio.sleep(_COMMAND_GAP_S)

    async def _publish_replies(self, client: aiomqtt.Client) -> None:
        while True:
            await client.publish(self._topics.reply, await self._replies.get(), qos=1)

    async def _publish_state(self, client: aiomqtt.Client) -> None:
        """Each message waits for the broker's receipt, so nothing piles up behind a slow one."""
        while True:
            await self._is_due.wait()
            self._is_due.clear()
            status = await perform(self._service, "status", {})
            wanted = self._discovery.messages(status) | state_messages(status, self._topics)
            wanted[self._topics.availability] = "online"  # last, so that an old state never passes for a live one
            if (before := set(self._retained.value)) != wanted.keys():
                for topic in before - wanted.keys():
                    await client.publish(topic, b"", qos=1, retain=True)
                self._retained.value = list(wanted)
                await self._retained.save()
            for topic, payload in wanted.items():
                if self._sent.get(topic) != payload:
                    self._sent[topic] = payload
                    await client.publish(topic, payload, qos=1, retain=True)
