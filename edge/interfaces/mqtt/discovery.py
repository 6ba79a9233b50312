"""Home Assistant's discovery messages: one for each entity, all of one device."""

import json
from collections.abc import Iterable

from edge.accounts.reports import Json
from edge.config.dimming import dimmed_names
from edge.config.network import MqttConfig
from edge.config.site import Site
from edge.interfaces.mqtt import entities
from edge.interfaces.mqtt.topics import Topics, slug


class Discovery:
    def __init__(self, site: Site, config: MqttConfig, topics: Topics) -> None:
        self._site, self._config, self._topics = site, config, topics
        self.birth_topic = f"{config.discovery_prefix}/status"
        self._node = slug(topics.base)  # what tells two sites on one broker apart
        self._holds: dict[str, list[str]] = {name: [] for name in site.batteries}
        self._messages: dict[str, str] = {}

    def messages(self, status: Json) -> dict[str, str]:
        """A battery tells which holds it can keep only once it answers, so they can change."""
        holds = {name: status["batteries"][name]["can_hold"] or known for name, known in self._holds.items()}
        if self._config.discovery and (holds != self._holds or not self._messages):
            self._holds = holds
            self._build(status)
        return self._messages

    def _build(self, status: Json) -> None:
        site, topics, minutes = self._site, self._topics, self._config.hold_minutes
        for entity in entities.of_site(status, topics, site.tariff.currency):
            self._add(entity, topics.state)
        for entity in entities.of_limits(topics, bool(dimmed_names(site))):
            self._add(entity, topics.state)
        for entity in entities.of_absence(topics) if site.loads else ():
            self._add(entity, topics.state)
        for entity in entities.of_openadr() if site.openadr else ():
            self._add(entity, topics.state)
        for name in site.pv:
            self._add_part("pv", name, entities.of_pv())
        for name, holds in self._holds.items():
            self._add_part("batteries", name, entities.of_battery(name, topics, holds, minutes))
        for name, appliance in site.appliances.items():
            self._add_part("appliances", name, entities.of_appliance(name, appliance, topics, minutes))
            self._add_part("appliances", name, entities.of_sessions(site.tariff.currency))
        for name, store in site.heat.items():
            self._add_part("heat", name, entities.of_heat(name, store, topics, minutes))
        for entity in entities.of_outdoors() if site.outdoor and (site.outdoor.device or site.outdoor.topic) else ():
            self._add(entity, topics.state)
        for name in site.device_names:
            self._add_part("devices", name, entities.of_device())

    def _add_part(self, group: str, name: str, its_entities: Iterable[entities.Entity]) -> None:
        for entity in its_entities:
            named = entity._replace(key=f"{group}_{slug(name)}_{entity.key}", name=f"{name} {entity.name}")
            self._add(named, self._topics.part(group, name))

    def _add(self, entity: entities.Entity, state_topic: str) -> None:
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
        self._messages[topic] = json.dumps(payload)
