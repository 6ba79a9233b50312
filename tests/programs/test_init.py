"""`edge init` against the demo's house."""

import re
from functools import cache

import pytest
from click.testing import CliRunner

from drivers.profile import load_profile
from drivers.readings import HeaterReading, MeterReading, Reading, SgReadyReading
from drivers.recognise import Found
from drivers.url import BusUrl
from edge.cli.common import Program
from edge.cli.scan import scan_with_progress
from edge.commissioning.draft import candidates, site_text
from edge.commissioning.form import Form
from edge.commissioning.interview import Interview
from edge.commissioning.nameplate import read_nameplate
from edge.commissioning.scan import Scan
from edge.config.load import load_site
from tests.processes import demo_site, serving

HOUSE = [
    "Europe/Berlin",
    "32",
    "11",
    "7",
    "00:00 0.19, 06:00 0.34, 10:00 0.27, 17:00 0.44, 21:00 0.30",
    "0.08",
    "car, 6 kW, 12 kWh, variable, 00:00-07:00",
    "dishwasher, 1 kW, 1.5 kWh, uninterruptible, L1, 07:30-18:00",
    "water-heater, 2000 W, 5 kWh, interruptible, L2, 06:00-19:00",
    "pool-pump, 1 kW, 2 kWh, interruptible, L3, 17:00-24:00",
    "dryer, 2 kW, 2 kWh, uninterruptible, L3",
    "",
]
TANK = ["200 l", "2 kW", "rod", "", "L1"]
HOUSE += TANK


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Each bus is read once for all tests, and scanned only for its low units."""
    path = demo_site(tmp_path_factory.mktemp("demo"), daily=True)
    plates = {}

    async def nameplate(url, unit, profile):
        if url not in plates:
            plates[url] = await read_nameplate(url, unit, profile)
        return plates[url]

    with serving(path), pytest.MonkeyPatch.context() as patch:
        patch.setattr("edge.commissioning.scan._UNITS", range(4))
        patch.setattr("edge.commissioning.scan._USUAL_UNITS", (1,))
        patch.setattr("edge.cli.init.scan_with_progress", cache(scan_with_progress))
        patch.setattr("edge.cli.init.read_nameplate", nameplate)
        yield load_site(path)


@pytest.fixture
def init(demo, tmp_path):
    """Runs it with these answers, after the one that names the buses. Where they end is as Ctrl-C."""
    buses = " ".join(dict.fromkeys(str(device.url) for device in demo.devices.values()))

    def run(*answers, options=(), name="site.yaml", with_buses=True):
        typed = "".join(f"{answer}\n" for answer in [buses] * with_buses + list(answers))
        arguments = ["init", "--config", tmp_path / name, *options]
        return CliRunner().invoke(Program(modules={"init": "edge.cli.init"}), map(str, arguments), input=typed)

    return run


def written(done, path):
    assert done.exit_code == 0, done.output
    return load_site(path, to_run=True)


def essence(site):
    """All but the names of the devices."""
    wiring = [(role, site.devices[name].url.place, site.devices[name].unit_number) for _, role, name in site.wiring()]
    loads = {name: one.model_dump(exclude={"relay": {"device"}}) for name, one in site.appliances.items()}
    inverters = [one.model_dump(exclude={"device", "bms"}) for one in (*site.pv.values(), *site.batteries.values())]
    tanks = [(one.litres, one.power_kw, one.cop, one.phase, one.relay.channel) for one in site.heat.values()]
    return site.timezone, site.grid, site.tariff, wiring, loads, inverters, tanks


@pytest.mark.long
def test_the_demos_house_takes_at_most_20_answers(init, demo, tmp_path):
    answers = [*HOUSE, "yes"]
    assert 1 + len(answers) <= 20  # with the buses; one question more would meet the end of the input
    assert essence(written(init(*answers), tmp_path / "site.yaml")) == essence(demo)


def test_going_back_changes_an_answer_and_keeps_the_later_ones(init, demo, tmp_path):
    answers = ["Europe/Berlin", "16", "11", "<", "<", "32", *HOUSE[3:7], "<", "car, 5 kW", *HOUSE[7:]]
    site = written(init(*answers, "relays.1.power_kw", "6", "relays.1.daily: 0-7", "yes"), tmp_path / "site.yaml")
    assert essence(site) == essence(demo)


def test_the_answers_outlast_an_interruption(init, demo, tmp_path):
    stopped = init(*HOUSE[:8])
    assert (stopped.exit_code, (tmp_path / "site.yaml").exists()) == (1, False)
    assert "site.answers" in stopped.output
    assert essence(written(init(*HOUSE[8:], "", with_buses=False), tmp_path / "site.yaml")) == essence(demo)


def test_a_file_answers_for_the_next_site_and_its_mistakes_are_named(init, tmp_path):
    assert init(*HOUSE, "").exit_code == 0
    given, text = tmp_path / "given", (tmp_path / "site.answers").read_text()
    for old, new, status, said in [
        ("breaker_a: 32", "breaker_a: lots", 2, r"given:\d+: breaker_a: .*number"),
        ("breaker_a: 32\n", "", 2, "no answer for `breaker_a`"),
        ("breaker_a: 32", "breaker_a: 32\nstate_dri: x", 2, "state_dri: nothing here asks for it"),
        ("breaker_a: 32", "breaker_a 32", 2, r"given:\d+: expected `key: answer`"),
        ("relays.1.power_kw: 6 kW", "relays.1.power_kw: 60 kW", 2, "appliances.car.power_kw: it could never run"),
        ("found: ", "found: car keba-p30, ", 1, "are for a site with: car keba-p30"),
        ("", "", 0, "Wrote"),
    ]:
        assert not (tmp_path / "next.yaml").exists()
        given.write_text(text.replace(old, new, 1))
        done = init(options=["--answers", given], name="next.yaml", with_buses=False)
        assert (done.exit_code, bool(re.search(said, done.output))) == (status, True), done.output
    assert (tmp_path / "next.yaml").read_text() == (tmp_path / "site.yaml").read_text()


def test_nothing_is_left_to_edit_and_no_invalid_file_is_written(init, tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", "secret")
    answers = [*HOUSE[:4], "entsoe area=DE-LU", "entsoe area=DE-LU token=${KEY}", "0,18", "19", *HOUSE[5:]]
    answers += [
        "web: 0.0.0.0:8080",
        "state_dir: /var/lib/edge",
        "circuits: garage 6 A",
        "",
        "",
        "",
        "relays.1.circuit: garage",
    ]
    answers += ["yes", "circuits: garage 16 A", "site.planner.slot_minutes: 30", "site.control: {cycle_seconds: 2}"]
    done = init(*answers, "inverter.forecast: open-meteo latitude=52 longitude=13 tilt_deg=30 azimuth_deg=180", "")
    site = written(done, tmp_path / "site.yaml")
    assert "entsoe needs token" in done.output
    assert "the circuit 'garage' can give it 4.14 kW" in " ".join(done.output.split())
    assert "secret" not in (tmp_path / "site.yaml").read_text() + (tmp_path / "site.answers").read_text()
    assert (site.tariff.buy.surcharge, site.tariff.buy.vat_percent, site.pv["pv"].forecast.tilt_deg) == (0.18, 19, 30)
    assert (str(site.state_dir), site.planner.slot_minutes, site.control.cycle_seconds) == ("/var/lib/edge", 30, 2)
    assert (site.circuits[site.appliances["car"].circuit].breaker_a, len(site.web.token.get_secret_value())) == (16, 32)


def test_a_tank_is_optional_and_takes_no_channel_of_an_appliance(init, tmp_path):
    appliances = HOUSE[: -len(TANK)]
    site = written(init(*appliances, "", ""), tmp_path / "site.yaml")
    assert (site.heat, "thermometer" in site.devices) == ({}, False)
    done = init(*appliances, "300", "1", "air", "5", "8", "all", "", name="pump.yaml")
    tank = written(done, tmp_path / "pump.yaml").heat["tank"]
    assert "there are 6, 7, 8" in done.output
    assert (tank.relay.channel, tank.cop, tank.temperature.channel) == (8, "air", 1)


@pytest.mark.parametrize(
    ("profile", "part", "cop", "output"),
    [
        ("my-pv-elwa-2", {"heater": HeaterReading(0)}, 1, "device"),
        ("idm-navigator-2", {"heater": HeaterReading(0)}, "air", "device"),
        ("stiebel-isg", {"sg_ready": SgReadyReading(2)}, "air", "sg_ready"),
    ],
)
def test_a_heater_on_modbus_is_its_tanks_output_and_sensor(tmp_path, profile, part, cop, output):
    meter = Found(1, load_profile("eastron-sdm630"), reading=Reading(meter=MeterReading(500.0, None, None, ())))
    heater = Found(2, load_profile(profile), reading=Reading(temperatures_c=(48.0, 20.0), **part))
    devices = candidates([Scan(BusUrl.parse("tcp://192.0.2.7:502"), [meter, heater])], lambda *_: None)
    form = Form(tmp_path / "site.answers", lambda question, default: default, pytest.fail)
    form.fill({"tank": "300", "tank.power_kw": "3"})
    (tmp_path / "site.yaml").write_text(site_text(Interview(form, devices, tmp_path).site(), devices))
    tank = load_site(tmp_path / "site.yaml", to_run=True).heat["tank"]
    assert (tank.cop, bool(getattr(tank, output)), tank.thermometer.device) == (cop, True, tank.output_device)
