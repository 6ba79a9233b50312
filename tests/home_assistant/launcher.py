"""Runs Home Assistant in its own environment: `python launcher.py FOLDER BROKER_PORT`.

Each line on standard input is a JSON list of a method of `Remote` and its arguments. It gets one line in answer.

The `hass` command always sets up analytics and network discovery, and its web server looks for a route to the internet.
So this starts the core with only MQTT, the recorder and the energy dashboard's back end, and opens no port.
"""

import asyncio
import json
import logging
import sys
from datetime import timedelta
from unittest.mock import Mock

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.components import recorder
from homeassistant.components.energy import data as energy_data
from homeassistant.components.energy import validate as energy_validate
from homeassistant.components.recorder import statistics
from homeassistant.components.recorder.tasks import StatisticsTask, SynchronizeTask
from homeassistant.core_config import async_process_ha_core_config
from homeassistant.helpers import device_registry, entity_registry, issue_registry
from homeassistant.helpers.recorder import async_initialize_recorder
from homeassistant.setup import async_setup_component
from homeassistant.util import dt

log = logging.getLogger("launcher")


def stay_on_loopback(event, arguments):
    """An audit hook, in case a later version reaches out by itself. The error fails the check."""
    if event in ("socket.connect", "socket.sendto", "socket.bind", "socket.getaddrinfo"):
        host = arguments[0] if event == "socket.getaddrinfo" else arguments[1][0]
        is_own_end = event == "socket.bind" and arguments[1] == ("", 0)  # as the MQTT client does before it connects
        if host != "127.0.0.1" and not is_own_end:
            log.error("refused %s to %s", event, host)
            raise PermissionError(event)


async def start(hass, port):
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await loader.async_get_custom_components(hass)
    assert await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    await async_process_ha_core_config(hass, {"time_zone": "Europe/Berlin", "currency": "EUR", "country": "DE"})
    hass.http = Mock()  # MQTT depends on the web server, only to take uploaded certificates
    hass.config.components.add("http")
    async_initialize_recorder(hass)
    for name in ("homeassistant", "recorder", "sensor", "energy", "mqtt"):
        assert await async_setup_component(hass, name, {"recorder": {"commit_interval": 1}}), name
    await hass.async_start()
    if not hass.config_entries.async_entries("mqtt"):
        form = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
        filled = {
            "broker": "127.0.0.1",
            "port": port,
            "other_settings": {"set_client_cert": False, "set_ca_cert": "off"},
        }
        done = await hass.config_entries.flow.async_configure(form["flow_id"], filled)
        assert done["type"] == "create_entry", done


class Remote:
    def __init__(self, hass):
        self._hass = hass

    async def entities(self):
        """All that MQTT has brought, whether it has a state or not."""
        devices, found = device_registry.async_get(self._hass), []
        for entry in entity_registry.async_get(self._hass).entities.values():
            if entry.platform == "mqtt":
                state = self._hass.states.get(entry.entity_id)
                ids = {"id": entry.entity_id, "unique_id": entry.unique_id, "name": entry.original_name}
                shown = {"state": state and state.state, "device": devices.async_get(entry.device_id).name}
                found.append(dict(state.attributes if state else {}) | ids | shown)
        return found

    async def call(self, domain, action, data):
        await self._hass.services.async_call(domain, action, data, blocking=True)

    async def set_up_energy(self, choices):
        """Saves the choices as the dashboard's form does."""
        manager = await energy_data.async_get_manager(self._hass)
        sources = energy_data.ENERGY_SOURCE_SCHEMA(choices["energy_sources"])
        await manager.async_update(choices | {"energy_sources": sources})
        await self._hass.async_block_till_done()

    async def energy_issues(self):
        found = (await energy_validate.async_validate(self._hass)).as_dict()
        return [issue for part in found.values() for issues in part for issue in issues]

    async def statistics(self):
        """Has the recorder sum up the last five minutes now. Returns each entity's row."""
        instance = recorder.get_instance(self._hass)
        await instance.async_block_till_done()
        since = dt.utcnow() - timedelta(minutes=5)
        instance.queue_task(StatisticsTask(since, False))
        instance.queue_task(SynchronizeTask(done := self._hass.loop.create_future()))
        await done  # async_block_till_done would not wait for a task that has already left the queue
        query = self._hass, since - timedelta(seconds=1), None, None, "5minute", None, {"mean", "state", "sum"}
        rows = await instance.async_add_executor_job(statistics.statistics_during_period, *query)
        return {entity: its_rows[-1] for entity, its_rows in rows.items()}

    async def repairs(self):
        """What it would ask its owner to mend."""
        wrong = await recorder.get_instance(self._hass).async_add_executor_job(
            statistics.validate_statistics, self._hass
        )
        issues = issue_registry.async_get(self._hass).issues
        return [*wrong, *(name for domain, name in issues if domain in ("mqtt", "sensor"))]


async def answer(remote):
    while line := await asyncio.to_thread(sys.stdin.readline):
        method, *arguments = json.loads(line)
        try:
            reply = {"result": await getattr(remote, method)(*arguments)}
        except Exception as error:
            reply = {"error": repr(error)}
        print(json.dumps(reply, default=str), flush=True)


async def main(folder, port):
    logging.basicConfig(filename=f"{folder}/warnings.log", level=logging.WARNING)
    logging.captureWarnings(True)
    hass = core.HomeAssistant(folder)
    try:
        await start(hass, port)
        await answer(Remote(hass))
    finally:
        await hass.async_stop(force=True)


if __name__ == "__main__":
    sys.addaudithook(stay_on_loopback)
    asyncio.run(main(sys.argv[1], int(sys.argv[2])))
