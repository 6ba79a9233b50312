"""Modes, percent and sessions through a real broker, the command line and HTTP."""

import csv
import json

from edge.interfaces.metrics import Metrics
from tests.broker import mosquitto
from tests.cars.helpers import car, command_line
from tests.mqtt.helpers import TCP, bridged, built, until, watching
from tests.mqtt.test_discovery import announced, render, shown
from tests.sites import appliance, free_port
from tests.test_metrics import scrape


async def test_home_assistant_sets_a_mode_and_the_level_comes_from_a_topic(tmp_path, program):
    port, level = free_port(), {"topic": "garage/car", "key": "soc"}
    site = car(0.1, capacity_kwh=45, target_percent=80, level=level)
    with mosquitto(program, tmp_path, port):
        async with watching(port) as watcher, built(tmp_path, port, site) as rig:
            await watcher.client.publish("garage/car", '{"soc": 20}', qos=1, retain=True)
            async with bridged(rig) as service:
                await until(lambda: "unknown time" in (watcher.state("appliances/car").get("level_error") or ""))
                await watcher.client.publish("garage/car", '{"soc": 35}', qos=1, retain=True)
                await until(lambda: 22 < (watcher.state("appliances/car")["job"] or {}).get("energy_kwh", 0) < 23)
                reply = await watcher.ask("request", appliance="car", now=True, to_percent=55)
                assert round(reply["result"]["job"]["remaining_kwh"]) == 10

                configs = announced(watcher.latest)
                assert (configs["heater mode"]["options"], "dishwasher mode" in configs) == (
                    ["planned", "solar"],
                    False,
                )
                select = configs["car mode"]
                await watcher.reply_to(select["command_topic"], render(select["command_template"], value="min-solar"))
                assert service.engine.mode_of("car") == "min-solar"
                await until(lambda: watcher.state("appliances/car")["mode"] == "min-solar")
                await until(lambda: watcher.state("appliances/car")["session"]["energy_kwh"])
                seen = shown(watcher.latest)
                assert (seen["car mode"], round(float(seen["car level"]))) == ("min-solar", 35)
                assert (float(seen["car session energy"]) > 0, seen["heater session cost"]) == (True, "None")
                metrics = scrape(Metrics(service))
                assert round(metrics["edge_car_charge_ratio", "car"], 2) == 0.35
                assert metrics["edge_session_energy_joules", "car"] >= 3600


async def test_the_command_line(tmp_path):
    odd = {"appliances": {"1-2": appliance("must-run", 2, 1, 3)}, "devices": {"box": {"url": TCP, "unit": 9}}}
    async with built(tmp_path, 1, car(0.1, capacity_kwh=45), odd) as rig:
        service = await rig.start()
        async with command_line(rig, tmp_path) as edge:
            assert "takes only surplus" in (await edge("mode", "car", "solar")).output
            refused = await edge("mode", "1-2", "solar")
            assert (refused.exit_code, "does not suit 1-2" in refused.output) == (2, True)
            asked = await edge("request", "car", "--by", "07:00", "--to-percent", 80, "--from-percent", 35)
            assert asked.output == "car will get 22.5 kWh by 07:00 on 2026-06-02, from 35 to 80 %.\n"

            await edge("request", "1-2", "--now")
            await until(lambda: service.parts.sessions.running("1-2") and service.parts.sessions.running("car"))
            await edge("cancel", "1-2")
            await until(lambda: service.parts.sessions.last)
            status = (await edge("status")).output
            assert ("car, solar" in status, "2026-06-01 12:00  running" in status) == (True, True)
            (job,) = json.loads((await edge("sessions", "1-2", "--json")).output)["sessions"]
            rows = {
                row["appliance"]: row for row in csv.DictReader((await edge("sessions", "--csv")).output.splitlines())
            }
            assert (rows["'1-2"]["end"], rows["car"]["end"]) == (job["end"], "")
            assert "These come to" in (await edge("sessions")).output
            for words, cause in ((["cra"], "did you mean 'car'"), (["--from", "May"], "not a time")):
                refused = await edge("sessions", *words)
                assert (refused.exit_code, cause in refused.output) == (2, True)
