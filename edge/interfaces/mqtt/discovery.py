"""Home Assistant's discovery messages: one for each entity, all of one device."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain

from edge.accounts.reports import Json
from edge.config.dimming import dimmed_names
from edge.config.network import MqttConfig
from edge.config.site import Site
from edge.interfaces.mqtt import entities
from edge.interfaces.mqtt.templates import Entity
from edge.interfaces.mqtt.topics import Topics, slug


class Discovery:
    def __init__(self, site: Site, config: MqttConfig, topics: Topics) -> None:
        self._site, self._config, self._topics = site, config, topics
        self.birth_topic = f"{config.discovery_prefix}/status"
        self._node = slug(topics.base)  # tells two sites on one broker apart
        self._holds: dict[str, list[str]] = {name: [] for name in site.batteries}
        self._messages: dict[str, str] = {}

    def messages(self, status: Json) -> dict[str, str]:
        holds = {name: _holds_of(status["batteries"][name], known) for name, known in self._holds.items()}
        if self._config.discovery and (holds != self._holds or not self._messages):
            self._holds = holds
            of_the_site = (self._message(entity, self._topics.state) for entity in self._of_the_site())
            self._messages = dict(chain(of_the_site, self._of_its_parts()))
        return self._messages

    def _of_the_site(self) -> Iterator[Entity]:
        site, topics = self._site, self._topics
        yield from entities.of_site(site, topics)
        yield from entities.of_money(site.tariff.currency, topics)
        yield from entities.of_limits(topics, bool(dimmed_names(site)))
        if site.loads:
            yield from entities.of_absence(topics)
        if site.openadr:
            yield from entities.of_openadr()
        if site.feeder:
            yield from entities.of_feeder()
        if site.outdoor and (site.outdoor.device or site.outdoor.topic):
            yield from entities.of_outdoors()

    def _of_its_parts(self) -> Iterator[tuple[str, str]]:
        site, topics, minutes = self._site, self._topics, self._config.hold_minutes
        for name in site.pv:
            yield from self._of_part("pv", name, entities.of_pv())
        for name, holds in self._holds.items():
            yield from self._of_part("batteries", name, entities.of_battery(name, topics, holds, minutes))
        for name, appliance in site.appliances.items():
            yield from self._of_part("appliances", name, entities.of_appliance(name, appliance, topics, minutes))
            yield from self._of_part("appliances", name, entities.of_sessions(site.tariff.currency))
        for name, store in site.heat.items():
            yield from self._of_part("heat", name, entities.of_heat(name, store, topics, minutes))
        for name in site.device_names:
            yield from self._of_part("devices", name, entities.of_device())

    def _of_part(self, group: str, name: str, its_entities: Iterable[Entity]) -> Iterator[tuple[str, str]]:
        for entity in its_entities:
            named = entity._replace(key=f"{group}_{slug(name)}_{entity.key}", name=f"{name} {entity.name}")
            yield self._message(named, self._topics.part(group, name))

    def _message(self, entity: Entity, state_topic: str) -> tuple[str, str]:
        payload = {
            "name": entity.name,
            "unique_id": f"{self._node}_{entity.key}",
            "availability_topic": self._topics.availability,
            "device": {"identifiers": [self._node], "name": self._site.name or "Edge", "model": "Edge"},
            "origin": {"name": "Edge"},
            **({"state_topic": state_topic} if "value_template" in entity.options else {}),
            **entity.options,
        }
        topic = f"{self._config.discovery_prefix}/{entity.platform}/{self._node}/{entity.key}/config"
        return topic, json.dumps(payload)


def _holds_of(battery: Json, known: list[str]) -> list[str]:
    """A battery tells its holds only while it answers. The one in force must be on offer even if it never has."""
    holds = battery["can_hold"] or known
    return [*holds, battery["hold"]["state"]] if battery["hold"] and battery["hold"]["state"] not in holds else holds
