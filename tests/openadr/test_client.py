"""The running controller against the bench's server."""

import asyncio
import json
import logging
import math
import ssl
import subprocess

import pytest
from aiohttp import web
from pytest import approx

from edge.interfaces.openadr import vtn as requests
from hil_sim.vtn.events import event
from hil_sim.vtn.server import Vtn
from tests.mqtt.test_discovery import messages_of, shown
from tests.openadr.helpers import EXPORT, IMPORT, NOON, PRICED, SECRET, answering, limit, problems, utility
from tests.sites import PV, steady_series

pytestmark = pytest.mark.fast_clock
long = pytest.mark.long
both_versions = pytest.mark.parametrize("version", ["3.0", "3.1"])
DOWN = answering("", lambda _: web.Response(status=503))
USAGE = {"reportDescriptors": [{"payloadType": "USAGE"}]}


def reported(vtn):
    """Each report's intervals, as their payloads by type."""
    return [
        [{one["type"]: one["values"][0] for one in interval["payloads"]} for interval in resource["intervals"]]
        for report in vtn.reports.values()
        for resource in report["resources"]
    ]


@pytest.mark.parametrize("version", ["3.0", pytest.param("3.1", marks=long)])
async def test_overlapping_limits_are_kept_on_the_plant_until_their_events_are_deleted(tmp_path, version):
    async with utility(tmp_path, version=version, frames=True) as site:
        await site.rig.ask("request", appliance="heater", now=True)
        endless = site.vtn.add(limit(1.5, 3, "P9999Y", priority=2, eventName="winter"))
        site.vtn.add(limit(6, 5, "PT10M", priority=1))
        status = await site.after()
        assert site.limits == [(1.5, 3, 5), (6, 5, 15), (1.5, 15, math.inf)]
        assert (status["openadr"]["version"], status["openadr"]["events"], problems(status)) == (version, 2, {})
        assert site.rig.plant.grid_kw == approx(2.5)
        status = await site.after(150)
        assert (site.rig.plant.grid_kw, status["operator_limit"]["source"]) == (approx(0.5), "openadr")
        await site.after(500)
        assert site.rig.plant.grid_kw == approx(2.5)
        del site.vtn.events[endless]
        status = await site.after()
        assert site.limits == [(6, 5, 15)]
        assert "OpenADR: the server has cancelled 'winter'" in [one["text"] for one in status["events"]]


@long
async def test_an_export_limit_curtails_the_pv(tmp_path):
    events, series = [event(NOON, "PT10M", {EXPORT: [2]})], steady_series(NOON, pv_kw=7)
    async with utility(tmp_path, PV, {"control": {"cycle_seconds": 5}}, events=events, series=series) as site:
        await site.after(120)
        assert -2.01 <= site.rig.plant.grid_kw < -1.5
        await site.after(600)
        assert site.rig.plant.grid_kw == approx(-6.5)


@long
@pytest.mark.parametrize("is_announced", [False, True])
async def test_a_deadline_is_met_although_an_announced_limit_covers_the_cheap_hours(tmp_path, is_announced):
    events = [event(NOON, "PT1H", {"PRICE": [0.5, 0.4, 0.3, 0.1, 0.1, 0.6]})]
    events += [limit(1, 180, "PT2H")] * is_announced
    changes = {"control": {"cycle_seconds": 60}, "planner": {"horizon_hours": 6}}
    async with utility(tmp_path, PRICED, changes, events=events) as site:
        await site.after(30)
        await site.rig.ask("request", appliance="heater", by="17:00")
        await site.after(3 * 3600)
        by_three_kwh = site.rig.plant.delivered_kwh["heater"]
        status = await site.after(2 * 3600)
    assert (site.rig.plant.delivered_kwh["heater"], status["jobs"]) == (approx(4, abs=0.05), [])
    assert by_three_kwh == approx(4 * is_announced, abs=0.15)


@long
async def test_import_and_export_prices_are_the_tariff_also_after_a_restart_in_an_outage(tmp_path):
    tariff = {"import": {"surcharge": 0.1}, "export": {"price": None, "provider": {"name": "openadr"}}}
    events = [event(NOON, "PT1H", {"PRICE": [0.2, 0.3], "EXPORT_PRICE": [0.05, -0.01]})]
    async with utility(tmp_path, PRICED, {"tariff": tariff}, events=events) as site:
        price = (await site.after())["price"]
        assert (price["import"], price["export"], price["is_estimate"]) == (0.3, 0.05, False)
        site.vtn.fault, site.rig.tariff = DOWN, type(site.rig.tariff)(site.rig.site)
        await site.restart(3600)
        price = (await site.after())["price"]
        assert (price["import"], price["export"], price["is_estimate"]) == (0.4, -0.01, False)


async def test_every_page_is_read(tmp_path):
    async with utility(tmp_path, events=[limit(2 + n % 7, n, "PT1M") for n in range(2, 102)]) as site:
        for number in range(55):
            site.vtn.add(limit(0) | {"programID": site.vtn.add_program(f"other {number}")})
        site.vtn.programs = dict(reversed(site.vtn.programs.items()))
        await site.after(40)
        assert site.limits == [(2 + n % 7, n, n + 1) for n in range(2, 102)]


@long
async def test_no_event_is_lost_to_small_pages_or_to_a_deletion_between_two(tmp_path):
    async def small_pages(request):
        if not request.path.endswith("events"):
            return None
        if (skip := int(request.query["skip"])) == 2 and to_delete:
            del site.vtn.events[to_delete.pop()]
        page = list(site.vtn.events.values())[skip : skip + 2]
        return web.json_response(page, status=200 if page else 404)

    to_delete = []
    async with utility(tmp_path, events=[limit(n, 10 * n, "PT1M") for n in range(1, 6)]) as site:
        site.vtn.fault = small_pages
        await site.after(40)
        to_delete.append(next(iter(site.vtn.events)))
        await site.after(30)
        assert not to_delete
        assert [kw for kw, _, _ in site.limits][-4:] == [2, 3, 4, 5]


@pytest.mark.parametrize("version", ["3.0", pytest.param("3.1", marks=long)])
async def test_a_token_is_renewed_in_time_and_when_the_server_has_forgotten_it(tmp_path, version):
    async with utility(tmp_path, version=version) as site:
        site.vtn.token_life_s = 200
        await site.after(150)
        assert len(site.vtn.tokens) == 1
        await site.after(40)
        assert len(site.vtn.tokens) == 2
        site.vtn.tokens.clear()
        site.vtn.add(limit(3))
        status = await site.after()
        assert site.limits == [(3, 0, 60)]
        assert not any(one["text"].startswith("OpenADR:") and one["level"] != "info" for one in status["events"])


def full_page(request):
    return web.json_response([{"id": f"{request.query['skip']}-{n}"} for n in range(50)])


MALFORMED = {
    "not a JSON list": lambda _: web.Response(text='[{"id": "event-2", "inter'),
    "not a JSON list of": lambda _: web.Response(text="[" * 100_000),
    "a JSON list of events": lambda _: web.json_response({"events": []}),
    "JSON list of events": lambda _: web.Response(status=204),
    "4,000,000 bytes": lambda _: web.Response(body=b" " * 4_000_001),
    "again and again": lambda _: web.json_response([{"id": str(n)} for n in range(50)]),
    "5,000 events": full_page,
    "HTTP 500": lambda request: web.Response(status=500) if int(request.query["skip"]) else full_page(request),
    "HTTP 404: gone": lambda _: web.json_response({"detail": "gone"}, status=404),
}


async def test_after_a_malformed_reply_the_events_stay_and_the_cause_is_told(tmp_path):
    async with utility(tmp_path, events=[limit(3)], settings={"poll_seconds": 2}) as site:
        await site.after(1)
        for told, reply in MALFORMED.items():
            site.vtn.fault = answering("events", reply)
            assert told in problems(await site.after(3.1))["openadr-failed"]
            assert site.limits == [(3, 0, 60)]
            site.vtn.fault = None
            assert problems(await site.after(6)) == {}


@long
async def test_beside_junk_new_events_are_taken_and_none_is_taken_as_deleted(tmp_path):
    async with utility(tmp_path, events=[limit(3)]) as site:
        await site.after(30)
        site.vtn.fault = answering("events", lambda _: web.json_response([7, {}, limit(5, 60, id="new")]))
        assert "has no id" in problems(await site.after())["openadr-event"]
        assert site.limits == [(3, 0, 60), (5, 60, 120)]


@long
async def test_a_report_gets_through_to_a_server_whose_version_was_misjudged_and_only_once(tmp_path):
    async def loses_the_answer(request):
        if request.path.endswith("auth/server"):
            return web.Response(status=404)
        if request.path.endswith("reports") and not site.vtn.reports and "programID" not in await request.json():
            await site.vtn._change(request, "reports", "")
            return web.Response(status=504)
        return None

    async with utility(tmp_path, events=[limit(9, 0, "PT1M", **USAGE)]) as site:
        site.vtn.fault = loses_the_answer
        status = await site.after(300)
        assert (status["openadr"]["version"], problems(status), len(site.vtn.reports)) == ("3.0", {}, 1)


@long
async def test_mqtt_has_the_connection_and_does_not_change_with_each_poll(tmp_path):
    async with utility(tmp_path, {"mqtt": {"host": "127.0.0.1"}}, events=[limit(3)]) as site:
        states = []
        for site.vtn.fault in (None, None, DOWN):
            await site.after()
            messages = await messages_of(site.rig)
            [state] = [json.loads(text) for topic, text in messages.items() if topic.endswith("/state")]
            states.append((state["openadr"], [shown(messages)[f"OpenADR {name}"] for name in ("connection", "events")]))
    assert states[0] == states[1]
    assert [entities for _, entities in states[1:]] == [["ON", "1"], ["OFF", "1"]]


@long
async def test_a_server_that_hangs_or_rations_holds_up_nothing(tmp_path):
    async def hang(request):
        asked.append(site.rig.now())
        await asyncio.sleep(wait_s)
        return web.Response(status=429, headers={"Retry-After": "99999999"})

    asked, wait_s = [], 1000
    async with utility(tmp_path, events=[limit(3, 2)]) as site:
        await site.after(30)
        site.vtn.fault = hang
        status = await site.after(130)
        assert "no answer within 60 s" in problems(status)["openadr-failed"]
        assert status["operator_limit"]["import_kw"] == 3
        asked, wait_s = [], 0
        await site.after(4000)
        assert [asked[1] - asked[0], len(asked)] == [approx(3600, abs=1), 2]


@pytest.mark.parametrize("file", ["kept", pytest.param("damaged", marks=long)])
async def test_events_outlast_an_outage_and_a_restart(tmp_path, file):
    at_once = limit(4, each="PT20M") | {"intervalPeriod": {"start": "0001-01-01", "duration": "PT20M"}}
    async with utility(tmp_path, events=[at_once, limit(1, 30, "P9999Y")]) as site:
        await site.after()
        assert (before := site.limits) == [(4, approx(0, abs=0.1), approx(20, abs=0.1)), (1, 30, math.inf)]
        site.vtn.fault = DOWN
        if file == "damaged":
            (site.rig.site.state_dir / "cache/openadr.json").write_text('{"format": 1, "sou')
        await site.restart(300)
        status = await site.after()
        assert (site.limits, list(problems(status)), status["openadr"]["connected"]) == (
            before,
            ["openadr-failed"],
            False,
        )
        site.vtn.fault = None
        assert problems(await site.after(300)) == {}
        assert (site.limits == before) == (file == "kept")  # without its file, "now" is now again


@long
async def test_more_limits_than_the_controller_holds_move_up_in_an_outage(tmp_path):
    async with utility(tmp_path, events=[limit([3, 4], each="PT10S", duration="P1D")]) as site:
        await site.after(30)
        site.vtn.fault = DOWN
        await site.restart(3600)
        await site.after(600)
        assert 195 <= len(site.limits) <= 200
        assert site.rig.service.engine.operator_limit.import_kw in (3, 4)


@long
@both_versions
async def test_events_for_other_targets_are_left_alone(tmp_path, version):
    def targets(name):
        return [name] if version == "3.1" else [{"type": "GROUP", "values": [name]}]

    events = [limit(1, 10, targets=targets("south")), limit(2, 100, targets=targets("north")), limit(3, 200)]
    async with utility(tmp_path, version=version, events=events, settings={"targets": ["north"]}) as site:
        await site.after()
        assert [kw for kw, _, _ in site.limits] == [2, 3]


@long
@both_versions
async def test_usage_is_reported_once_for_each_interval_as_the_plant_drew_it(tmp_path, version):
    asked = {"reportDescriptors": [{"payloadType": "USAGE"}, {"payloadType": "DEMAND", "aggregate": True}]}
    async with utility(tmp_path, {"control": {"cycle_seconds": 5}}, version=version) as site:
        await site.rig.ask("request", appliance="heater", now=True)
        site.vtn.add(limit([9, 1], 1, "PT2M", **asked))
        await site.after(290)
        assert reported(site.vtn) == []
        status = await site.after(80)
        await site.restart()
        site.vtn.fault = answering("reports", lambda _: web.Response(status=500))
        assert problems(await site.after(70)) == {}
    usage, demand = reported(site.vtn)
    assert demand == [{"DEMAND": approx(2.5, abs=0.1)}, {"DEMAND": approx(0.5, abs=0.1)}]
    assert usage == [{"USAGE": approx(one["DEMAND"] / 30, abs=1e-5)} for one in demand]
    resources = [report["resources"][0] for report in site.vtn.reports.values()]
    assert [one["resourceName"] for one in resources] == ["edge", "AGGREGATED_REPORT"]
    assert resources[0]["intervals"][1]["intervalPeriod"] == {"start": "2026-06-01T10:03:00Z", "duration": "PT2M"}
    assert status["openadr"]["last_report"]


@long
async def test_a_report_outlasts_a_power_cut_and_says_what_was_not_measured(tmp_path):
    async with utility(tmp_path, {"planner": {"slot_minutes": 15}}) as site:
        site.vtn.add(limit([9] * 4, 15, "PT15M", **USAGE))
        site.vtn.add(limit(9, 20, "PT5M", **USAGE))
        site.vtn.add(limit(9, -300, **USAGE))
        site.vtn.fault = answering("reports", lambda _: web.json_response({"title": "not you"}, status=400))
        assert "not you" in problems(await site.after(1850))["openadr-report"]
        site.vtn.fault = None
        await site.restart(1100)
        assert problems(await site.after(1700)) == {}
    eighth = {"USAGE": approx(0.125, abs=0.005)}
    [short], [whole, cut, late, last] = reported(site.vtn)
    assert short == {"USAGE": approx(0.5 / 12, abs=0.002), "DATA_QUALITY": "ESTIMATED"}
    assert (whole, late, last) == (eighth, eighth | {"DATA_QUALITY": "ESTIMATED"}, eighth)
    assert cut["DATA_QUALITY"] in ("BAD", "MISSING")


@long
async def test_a_dry_run_reports_nothing(tmp_path):
    async with utility(tmp_path, events=[limit(9, 0, "PT1M", **USAGE)]) as site:
        site.rig.service.saver.dry_run = True
        await site.after(200)
        assert reported(site.vtn) == []
        site.rig.service.saver.dry_run = False
        await site.after()
        assert len(reported(site.vtn)) == 1


@long
async def test_the_secret_goes_to_no_other_server_unless_the_file_names_it(tmp_path):
    async def note(request):
        reached.append(request.path)

    async def elsewhere(request):
        if request.path.endswith("auth/server"):
            return web.json_response({"tokenURL": f"{other.url}/auth/token"})
        if request.path.endswith("auth/token"):
            return web.Response(status=307, headers={"Location": f"{other.url}/auth/token"})
        return None

    reached = []
    async with Vtn("peaks", ("edge", SECRET)).serving() as other:
        other.fault = note
        async with utility(tmp_path) as site:
            site.vtn.fault = elsewhere
            assert f"names {other.url}/auth/token" in problems(await site.after())["openadr-failed"]
            assert reached == []
        async with utility(tmp_path, settings={"token_url": f"{other.url}/auth/token"}) as site:
            site.vtn.fault, site.vtn.tokens = elsewhere, other.tokens
            assert (await site.after())["openadr"]["connected"]
            assert reached == ["/openadr3/auth/token"]


async def test_what_the_server_says_is_shown_on_one_line_and_without_the_secret(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    async with utility(tmp_path, settings={"poll_seconds": 5}) as site:
        site.vtn.fault = answering("token", lambda _: web.json_response({"error": f"bad {SECRET}"}, status=400))
        refused = await site.after(2)
        assert "check client_id and client_secret" in problems(refused)["openadr-failed"]
        site.vtn.fault = None
        await site.after(10)
        [token] = site.vtn.tokens
        values = {"ALERT_FIRE": [f"keep\nout \x1b[2J {token}"], "CURVE": [1], IMPORT: [5]}
        site.vtn.add(event(NOON + 3600, "PT1H", values, eventName=f"{'x' * 50} {SECRET}"))
        status = await site.after(10)
    assert problems(status)["openadr-alert"] == (
        "The utility warns of fire: keep out [2J *** (from 2026-06-01 13:00 until 2026-06-01 14:00)."
    )
    assert "does not follow CURVE" in problems(status)["openadr-event"]
    shown = json.dumps([refused, status]) + caplog.text
    assert [secret for secret in (SECRET[:7], token[:7]) if secret in shown] == []


@long
async def test_a_misspelt_program_is_named_and_one_made_anew_is_found(tmp_path):
    async with utility(tmp_path, settings={"program": "peak"}) as site:
        assert "did you mean 'peaks'" in problems(await site.after())["openadr-failed"]
        for kw in (3, 4):
            site.vtn.programs, site.vtn.events = {}, {}
            site.vtn.program_id = site.vtn.add_program("peak")
            site.vtn.add(limit(kw))
            await site.after(200)
            assert site.limits == [(kw, 0, 60)]


@long
async def test_a_poll_has_a_limit_on_its_time_and_its_size(tmp_path, monkeypatch):
    async def slowly(request):
        await asyncio.sleep(wait_s)
        return full_page(request)

    monkeypatch.setattr(requests, "MOST_BYTES", 20_000)
    async with utility(tmp_path, events=[limit(3)]) as site:
        await site.after(30)
        site.vtn.fault, wait_s = slowly, 50
        assert "limit of 300 s" in problems(await site.after(340))["openadr-failed"]
        wait_s = 0
        assert "20,000 bytes" in problems(await site.after(120))["openadr-failed"]
        assert site.limits == [(3, 0, 60)]


@long
@pytest.mark.parametrize(("ca_file", "told"), [("c.pem", None), (None, "no secure connection"), ("k.pem", "as PEM")])
async def test_a_certificate_is_checked(tmp_path, program, ca_file, told):
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=vtn -keyout k.pem -out c.pem"
    arguments = [program("openssl"), *make.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(arguments, cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(tmp_path / "c.pem", tmp_path / "k.pem")
    async with utility(tmp_path, tls=tls, settings={"ca_file": ca_file}) as site:
        error = (await site.after(30))["openadr"]["error"]
    assert told in error if told else error is None
    assert len(site.vtn.tokens) == (told is None)
