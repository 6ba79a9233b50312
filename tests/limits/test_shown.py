"""The one list of limits reads the same everywhere, and `edge check` states the limits and their mistakes."""

import pytest

from edge.cli.status_view import print_status
from edge.commissioning.review import review
from edge.config.load import load_site
from edge.domain.limits import OperatorLimit, Source
from edge.field.fallback import fallback_a
from edge.interfaces.metrics import Metrics
from tests.limits.test_record import CONTACT, OPERATOR, QUICK, STEPS, close
from tests.mqtt.test_discovery import messages_of, shown
from tests.sites import BATTERY, PV, at, hybrid, running, write_site
from tests.test_metrics import scrape


@pytest.mark.fast_clock
async def test_each_interface_says_whose_limit_wins_and_when_it_ends(tmp_path, capsys):
    async with running(tmp_path, QUICK, PV, OPERATOR, {"mqtt": {"host": "127.0.0.1"}}, frames=False) as rig:
        metrics, before = Metrics(rig.service), shown(await messages_of(rig))
        close(rig, 1, 3)
        await rig.ask("limit", import_kw=9, export_kw=5, minutes=30)
        announced = OperatorLimit(2, until=at("2026-06-02T01:00"), since=at("2026-06-01T23:00"), source=Source.OPENADR)
        rig.service.engine.limit_list.tell(Source.OPENADR, [announced])
        await rig.advance(3)
        status, entities, seen = await rig.ask("status"), shown(await messages_of(rig)), scrape(metrics)
        close(rig)
        await rig.ask("limit", lift=True)
        await rig.advance(8)
        said = [event.text for event in rig.service.events.recent]
    texts = [
        "An order limits import to 9 kW and export to 5 kW until 12:30; for export another limit wins.",
        "The operator limits the grid draw of heater to 1 kW while its contact asks for it.",
        "The ripple receiver limits export to 2.4 kW while its contact asks for it.",
        "OpenADR will limit import to 2 kW from 23:00 until 2026-06-02 01:00.",
    ]
    print_status(status)
    assert " ! ".join(["", *texts[:3]]).strip() + f" {texts[3]}" in " ".join(capsys.readouterr().out.split())
    names = ("Import limit", "Export limit", "Dimming limit", "Limit ends", "Limits from outside")
    assert [before[name] for name in names] == [*["None"] * 4, "no limit"]
    assert [entities[name] for name in names] == ["9.0", "2.4", "1.0", "2026-06-01T12:30:03+02:00", " ".join(texts[:3])]
    assert {key[1:]: value for key, value in seen.items() if key[0] == "edge_outside_limit_wins"} == {
        ("import", "order"): 1,
        ("export", "order"): 0,
        ("export", "ripple"): 1,
        ("dimmed", "contact"): 1,
    }
    assert seen["edge_outside_limit_watts", "export", "order"] == 5000
    assert seen["edge_outside_limit_end_timestamp_seconds", "import", "order"] == at("2026-06-01T12:30:03")
    assert seen["edge_operator_limit_watts", "dimmed"] == 1000
    assert {
        "the operator limits the grid draw of heater to 1 kW",
        "the ripple receiver limits export to 2.4 kW",
        "the ordered limit has ended",
        "the ripple receiver's limit is lifted",
    } <= set(said)


def cars(*names, **more):
    devices = {name: {"profile": "alfen-eve", "url": f"tcp://127.0.0.1:{3 + n}"} for n, name in enumerate(names)}
    car = {"kind": "variable", "power_kw": 11.04, "energy_kwh": 5} | more
    return {"devices": devices, "appliances": {name: car | {"wallbox": {"device": name}} for name in names}}


def operator(**keys):
    return {"grid": {"import_limit_kw": 30, "operator": keys}}


def dims(*names, **more):
    return operator(input=CONTACT["input"], dims=list(names), **more)


def checked(folder, *changes):
    return [f"{one.level}: {one.text}" for one in review(load_site(write_site(folder, *changes)))]


def test_a_sound_site_has_its_limits_stated_and_no_warning(tmp_path):
    found = checked(tmp_path, PV, BATTERY, cars("car"), dims("car", "home", export_steps=STEPS), {"modbus_server": {}})
    assert "note: The contact dims car, home to 7.56 kW from the grid, by the table" in "".join(found)
    assert "note: The ripple receiver limits export to 4.8 kW (60 %), 2.4 kW (30 %)." in "".join(found)
    assert [text for text in found if not text.startswith("note")] == []


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ([cars("car"), dims("car", import_limit_kw=4)], "these devices may keep 4.2 kW"),
        ([cars("car"), dims("car", import_limit_kw=4)], "car needs 4.14 kW, so while dimmed it runs only with surplus"),
        ([cars("car"), dims("car", "heater")], "but heater raises the limit"),
        ([cars("car"), BATTERY, dims("car")], "if it is new since 2024: home."),
        ([hybrid("growatt-sph", control=None), dims("home")], "Edge only reads home"),
        ([PV, {"devices": {"roof": {"control": False}}}, operator(export_steps=STEPS)], "Edge cannot cap roof"),
        ([PV, operator(export_steps=[STEPS[0] | {"percent": 0.6}])], "For 60 %, write 60"),
        ([PV, operator(export_steps=[step | {"percent": 30} for step in STEPS])], "2 contacts ask for 30 %"),
        ([PV, {"modbus_server": {"listen": "192.0.2.2:502", "writable": True}}], "can stop the export"),
        ([{"modbus_server": {"writable": True}}], "there is no PV"),
        ([{"modbus_server": {"writers": "192.0.2.7"}}], "until `writable` is true"),
    ],
)
def test_check_names(tmp_path, changes, told):
    assert told in "\n".join(checked(tmp_path, *changes))


def test_without_edge_the_dimmed_cars_fall_back_within_the_limit_and_another_as_it_likes(tmp_path):
    changes = cars("one", "two", "old", safe_state="on"), dims("one", "two")
    site = load_site(write_site(tmp_path, *changes))
    assert [fallback_a(site, name) for name in ("one", "two", "old")] == [6, 0, 6]
    assert "pass the 7.56 kW of the operator's dimming" in "".join(checked(tmp_path, *changes))
