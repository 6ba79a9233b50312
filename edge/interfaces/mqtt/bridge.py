"""The controller's end of MQTT. The cycle only sets a flag here, so no broker can hold it up."""

import asyncio
import contextlib
import json
import math
from collections.abc import Container, Iterable

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from edge.broker import stay_connected
from edge.config.network import MqttConfig
from edge.domain.troubles import SITE, Code, Trouble
from edge.errors import RunError
from edge.events import log
from edge.interfaces.bills import this_month
from edge.interfaces.mqtt.commands import Commands
from edge.interfaces.mqtt.discovery import Discovery
from edge.interfaces.mqtt.memory import Fact
from edge.interfaces.mqtt.sensors import sensor_topics, take_message
from edge.interfaces.mqtt.state import state_messages
from edge.interfaces.mqtt.topics import Topics
from edge.interfaces.status import status_json
from edge.runtime.service import Service

_MOST_PACKET_BYTES = 16_384
_MOST_WAITING = 100  # commands, and replies
_COMMAND_GAP_S = 0.05  # each may write to flash
_MONTH_EVERY_S = 120.0
_AFTER_A_BUG_S = 30.0


class Bridge:
    def __init__(self, service: Service, config: MqttConfig) -> None:
        self._service, self._config = service, config
        self._topics = Topics(service.site.name, config.topic)
        self._discovery = Discovery(service.file_site, config, self._topics)
        self._commands = Commands(service)
        self._sensors = sensor_topics(service.site)
        self._retained = Fact(service, "mqtt_topics")  # to clear those that a changed site no longer has
        self._inbox: asyncio.Queue[aiomqtt.Message] = asyncio.Queue(_MOST_WAITING)
        self._replies: asyncio.Queue[str] = asyncio.Queue(_MOST_WAITING)
        self._month = ""  # until it has been read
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

    def _send_all_again(self) -> None:
        self._sent, self._due_s = {}, -math.inf

    async def _session(self, client: aiomqtt.Client) -> None:
        try:
            # A retained command is refused, so we need its flag even if it is sent while we are subscribed.
            await client.subscribe(self._topics.command("+"), options=SubscribeOptions(qos=1, retainAsPublished=True))
            await client.subscribe(self._topics.availability)
            for topic in self._sensors:  # here the flag is to mark only what the broker kept from earlier
                await client.subscribe(topic, qos=1)
            if self._config.discovery:
                await client.subscribe(self._discovery.birth_topic)
            self._send_all_again()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._publish_state(client))
                tasks.create_task(self._publish_replies(client))
                tasks.create_task(self._read_month())
                async for message in client.messages:
                    self._take(message)
        finally:
            with contextlib.suppress(aiomqtt.MqttError):  # a clean disconnection discards the will
                await client.publish(self._topics.availability, "offline", qos=1, retain=True, timeout=0.4)

    def _take(self, message: aiomqtt.Message) -> None:
        if message.topic.value in self._sensors:
            take_message(self._service, message.topic.value, message.payload, bool(message.retain))
        elif message.topic.value == self._topics.availability:
            if message.payload != b"online":  # the will of an earlier connection can come after we are back
                self._sent.pop(self._topics.availability, None)
        elif message.topic.value == self._discovery.birth_topic:
            if message.payload == b"online" and not message.retain:
                self._send_all_again()
        elif message.payload:  # an empty one clears a retained command
            self._queue(message)

    def _queue(self, command: aiomqtt.Message) -> None:
        events = self._service.events
        if self._inbox.full():
            events.on_change(self._inbox, True, "mqtt: commands come too fast, and some are dropped", True)
            return
        if self._inbox.empty():
            events.on_change(self._inbox, None, "mqtt: every command is taken again", False)
        self._inbox.put_nowait(command)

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

    async def _read_month(self) -> None:
        """In a task of its own, so that a slow disk does not hold up the state."""
        while True:
            with contextlib.suppress(RunError):  # the store reports that itself
                self._month = json.dumps(await this_month(self._service))
            await asyncio.sleep(_MONTH_EVERY_S)

    async def _publish_state(self, client: aiomqtt.Client) -> None:
        """Each message waits for the broker's receipt, so nothing piles up behind a slow one."""
        while True:
            await self._is_due.wait()
            self._is_due.clear()
            messages, before = self._messages(), dict.fromkeys(self._retained.value)
            if before.keys() != messages.keys():
                for topic in before:  # as they were published, so an entity goes before its state does
                    if topic not in messages:
                        await client.publish(topic, b"", qos=1, retain=True)
                self._retained.value = list(messages)
                await self._retained.save()
            for topic in self._in_order(messages, before):
                if (payload := messages[topic]) and self._sent.get(topic) != payload:
                    self._sent[topic] = payload
                    await client.publish(topic, payload, qos=1, retain=True)

    def _messages(self) -> dict[str, str]:
        status, topics = status_json(self._service), self._topics
        states = state_messages(status, topics, self._commands.energy.next_kwh) | {topics.month: self._month}
        return self._discovery.messages(status) | states | {topics.availability: "online"}

    def _in_order(self, topics: Iterable[str], known: Container[str]) -> list[str]:
        """A new entity follows the states, since one that an older version left may lack its key.

        Availability comes last, so that an old state never passes for a live one.
        """
        return sorted(topics, key=lambda topic: (topic == self._topics.availability, topic not in known))
