import asyncio
import contextlib
import csv
import io
from datetime import datetime

import numpy as np

from edge.errors import RunError
from edge.interfaces.web import reads
from edge.state.store import StoreError
from tests.sites import PV, appliance


async def test_a_request_closes_the_relay_and_can_be_cancelled(served):
    site = await served({"appliances": {"hot tub": appliance("interruptible", 2, 4, 3)}})
    status, reply = await site.ask("POST", "/api/requests", json={"appliance": "heater", "by": "07:00"})
    assert (status, reply["job"]["deadline"]) == (200, "2026-06-02T07:00:00+02:00")
    await site.ask("POST", "/api/requests", json={"appliance": "hot tub", "now": True})
    await site.until(lambda: "hot tub" in site.rig.plant.running)
    assert len((await site.get("/api/status"))["jobs"]) == 2

    status, reply = await site.ask("DELETE", "/api/requests/hot%20tub")
    assert (status, reply["cancelled"]["appliance"]) == (200, "hot tub")
    assert [job["appliance"] for job in (await site.get("/api/status"))["jobs"]] == ["heater"]


async def test_holds_and_limits_show_in_the_status(served):
    site = await served()
    assert (await site.ask("POST", "/api/holds", json={"name": "heater", "state": "off"}))[0] == 200
    assert (await site.ask("POST", "/api/limit", json={"import_kw": 4.2}))[0] == 200
    status = await site.get("/api/status")
    assert status["appliances"]["heater"]["hold"]["state"] == "off"
    assert status["operator_limit"]["import_kw"] == 4.2


async def test_every_read_answers_and_the_plan_follows_the_planner(served):
    site = await served(PV)
    await site.until(lambda: site.rig.service.engine.guidance)
    assert (await site.get("/api/plan"))["slots"]
    assert (await site.get("/api/bills"))["days"] == []
    assert (await site.get("/api/site"))["timezone"] == "Europe/Berlin"
    assert "# TYPE" in await site.get("/metrics")
    assert await site.get("/healthz") == {"ok": True}

    await site.ask("POST", "/api/requests", json={"appliance": "heater", "by": "07:00"})
    await site.until(lambda: site.rig.service.engine.guidance.plan.problem.jobs)
    assert any(slot["appliances"]["heater"] for slot in (await site.get("/api/plan"))["slots"])


async def test_mistakes_are_told_as_json(served):
    site = await served()
    for method, path, body, status, cause in [
        ("POST", "/api/requests", '{"appliance": "heatr", "now": true}', 400, "did you mean 'heater'"),
        ("POST", "/api/requests", '{"appliance": "heater", "by": "soon"}', 400, "not a time"),
        ("POST", "/api/requests", '{"appliance": "heater", "now": true, "energy_kwh": NaN}', 400, "energy_kwh"),
        ("POST", "/api/requests", '{"appliance": "\\ud800", "now": true}', 400, "appliance"),
        ("POST", "/api/requests", "[]", 400, "JSON object"),
        ("POST", "/api/requests", "[" * 10_000, 400, "JSON object"),
        ("POST", "/api/requests", b"\xff\xfe\xfd", 400, "JSON object"),
        ("POST", "/api/requests", " " * 20_000, 413, "at most"),
        ("DELETE", "/api/requests/a%2F%23", None, 400, "no appliance 'a/#'"),
        ("GET", "/api/requests", None, 405, "POST"),
        ("GET", "/static/..%2Froutes.py", None, 404, "no such page"),
        ("GET", "/api/history?hours=nan", None, 400, "number of hours"),
        ("GET", "/api/history?hours=9000", None, 400, "history.csv"),
        ("GET", "/api/history.csv?from=yesterday", None, 400, "not a time"),
        ("GET", "/api/history.csv?days=1", None, 400, "unknown"),
    ]:
        answer = await site.ask(method, path, data=body)
        assert answer[0] == status, (path, answer)
        assert cause in answer[1]["error"]
    assert not site.rig.service.engine.jobs.open


async def test_a_failing_disk_is_a_503(served):
    site = await served()
    site.rig.disk_error = "disk I/O error"
    status, reply = await site.ask("POST", "/api/requests", json={"appliance": "heater", "now": True})
    assert status == 503
    assert "nothing was changed" in reply["error"]


async def test_a_schedule_from_the_status_can_be_sent_back_and_away_begins_and_ends(served):
    async def post(path, **body):
        return (await site.ask("POST", path, json=body))[1]

    site = await served()
    await post("/api/schedules", appliance="heater", daily={"from": "20:00", "by": "6am", "days": ["sun"]})
    daily = (await site.get("/api/status"))["appliances"]["heater"]["daily"]
    assert (await post("/api/schedules", appliance="heater", daily=daily))["daily_text"] == "20:00-06:00@sun"
    assert (await post("/api/away", until="18:00"))["away"] == (await site.get("/api/status"))["away"]
    assert (await post("/api/away", end=True))["away"] is None
    assert "no tank or building" in (await post("/api/temperatures", name="heater", min_c=5))["error"]


async def test_health_fails_when_the_cycle_stalls(served, monkeypatch):
    site = await served()
    monkeypatch.setattr("edge.runtime.service._STALLED_S", 0)
    monkeypatch.setattr(site.rig.service, "_cycle", lambda: None)
    await site.rig.advance(0.4)
    assert [(await site.ask("GET", path))[0] for path in ("/healthz", "/readyz")] == [503, 503]


async def test_readiness_needs_no_token_and_names_a_silent_meter_and_a_failing_disk(served):
    site = await served(token="a-token-of-some-length")
    rig, service = site.rig, site.rig.service
    assert await site.get("/readyz") == {"ok": True}
    rig.disk_error = "disk I/O error"
    with contextlib.suppress(RunError):
        await rig.ask("request", appliance="heater", now=True)
    assert await site.ask("GET", "/readyz") == (503, {"ok": False, "error": "the state cannot be written"})
    rig.disk_error = ""
    await rig.ask("request", appliance="heater", now=True)
    rig.bench.units["main"].is_silent = True
    await site.until(lambda: service.snapshot.meter is None and not service.store.trouble)
    assert await site.ask("GET", "/readyz") == (503, {"ok": False, "error": "the meter gives no reading"})
    assert await site.get("/healthz") == {"ok": True}
    rig.bench.units["main"].is_silent = False
    await site.until(lambda: service.snapshot.meter)
    assert await site.get("/readyz") == {"ok": True}


async def test_the_csv_has_every_stored_slot_once(served):
    site = await served(history_days=70)
    rows = list(csv.DictReader(io.StringIO(await site.get("/api/history.csv"))))
    starts = [datetime.fromisoformat(row["start"]).timestamp() for row in rows]
    assert len(rows) >= 70 * 96
    assert set(np.diff(starts)) == {900}
    assert (rows[0]["load_kw"], rows[0]["cost"], rows[0]["appliance_heater_kw"]) == ("0.5", "", "0")

    short_day = "from=2026-03-29&to=2026-03-30"
    assert len((await site.get(f"/api/history.csv?{short_day}")).splitlines()) == 1 + 23 * 4
    assert len((await site.get(f"/api/history?{short_day}"))["slots"]) == 23 * 4
    assert len((await site.get("/api/history?hours=48&hours_ago=24"))["slots"]) == 48 * 4
    assert await site.get("/api/history?from=2030-01-01&to=2030-01-02") == {"slots": []}


async def test_no_name_becomes_a_formula(served):
    site = await served({"name": "=1+1"}, history_days=1)
    await site.rig._halt()  # the controller would trip over this name
    site.rig.site.appliances["=1+1,@SUM(A1)\n+2"] = site.rig.site.appliances["heater"]  # which the settings refuse
    cells = [cell for row in csv.reader(io.StringIO(await site.get("/api/history.csv"))) for cell in row]
    assert "appliance_=1+1,@SUM(A1)\n+2_kw" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]


async def test_a_download_that_fails_halfway_does_not_look_complete(served, monkeypatch):
    site = await served(history_days=3)
    store, reads_left = site.rig.service.store, iter([True])
    read = store.read

    async def failing(query):
        if not next(reads_left, False):
            raise StoreError("the disk does not answer")
        return await read(query)

    monkeypatch.setattr(store, "read", failing)
    (outcome,) = await asyncio.gather(site.ask("GET", "/api/history.csv?hours=72"), return_exceptions=True)
    assert "Payload" in type(outcome).__name__
    assert (await site.ask("GET", "/api/history.csv?hours=72"))[0] == 503


async def test_fifty_pollers_share_one_answer(served, monkeypatch):
    site = await served(history_days=1)
    monkeypatch.setattr(site.rig.service, "_cycle", lambda: None)
    performed, perform = [], reads.perform
    monkeypatch.setattr(reads, "perform", lambda *arguments: performed.append(arguments[1]) or perform(*arguments))
    await asyncio.gather(*(site.get(path) for path in ("/api/status", "/api/bills") * 50))
    assert performed.count("status") < 10
    assert performed.count("bills") < 10
