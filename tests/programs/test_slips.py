"""`edge check` on values that are legal, and almost surely not meant."""

import contextlib
import os

import pytest
from ruamel.yaml import YAML

from docs.generate import ROOT
from edge.commissioning.review import review
from edge.commissioning.slips import slips
from edge.config.load import load_site
from edge.errors import InputError
from tests.processes import call
from tests.sites import BATTERY, PV, hybrid, merged, write_site

CIRCUIT = {"grid": {"breaker_a": 25}, "circuits": {"garage": {"breaker_a": 16}}}


def setting(key, value):
    for part in reversed(key.split(".")):
        value = {part: value}
    return value


def doubted(folder, *changes):
    return [key for key, _ in slips(load_site(write_site(folder, BATTERY, PV, *changes)))]


@pytest.mark.parametrize(
    ("key", "slip", "sound", "more"),
    [
        ("tariff.import.price", 32, 0.32, {}),
        ("tariff.import.price", 32, 0.9, {"tariff": {"currency": "gbp"}}),
        ("tariff.import.price", 180, 6, {"tariff": {"currency": "SEK"}}),
        ("tariff.export.price", 8, -0.05, {}),
        ("tariff.import.surcharge", 15, 0.15, {}),
        ("tariff.import.periods", [{"price": 28}], [{"price": 0.28}], setting("tariff.import.price", None)),
        ("tariff.import.vat_percent", 0.19, 19, {}),
        ("web.token", "x", "x" * 16, {}),
        ("mqtt.port", 8883, 1883, {"mqtt": {"host": "broker.example"}}),
        ("notify.url", "https://ntfy.example/", "https://ntfy.example/site", {}),
        ("grid.import_limit_kw", 11000, 800, {}),
        ("grid.import_limit_kw", 43, 20, CIRCUIT),
        ("grid.export_limit_kw", 7000, 100, {}),
        ("grid.blind_limit_kw", 2000, 2, {}),
        ("grid.unbalance_a", 4.6, 20, {}),
        ("grid.losses.line_ohm", 250, 0.25, {"grid": {"losses": {"voltage_v": 230}}}),
        ("grid.operator.import_limit_kw", 4200, 4.2, setting("grid.operator.input", {"device": "io", "channel": 1})),
        ("circuits.garage.breaker_a", 160, 32, CIRCUIT),
        ("circuits.garage.limit_kw", 9000, 9, CIRCUIT),
        ("pv.roof.peak_kw", 800, 30, {}),
        ("pv.roof.phase", "L3", "L1", {"grid": {"phases": 1}}),
        ("batteries.home.charge_kw", 5000, 10, {}),
        ("batteries.home.capacity_kwh", 10000, 200, {}),
        ("batteries.home.charge_efficiency", 0.05, 0.85, {}),
        ("batteries.home.min_soc_percent", 0.1, 0, {}),
        ("batteries.home.wear_per_kwh", 5, 0.05, {}),
        ("appliances.heater.energy_kwh", 4000, 80, {}),
        (
            "appliances.heater.min_on_minutes",
            300,
            30,
            setting("appliances.heater.daily", {"from": "1:00", "by": "4:00"}),
        ),
    ],
)
def test_a_slip_is_named_by_its_key_and_a_sound_value_is_not(tmp_path, key, slip, sound, more):
    inputs = {"devices": {"io": {"profile": "generic-coils", "url": "tcp://127.0.0.1:3"}}}
    assert doubted(tmp_path, inputs, more, setting(key, slip)) == [key]
    assert doubted(tmp_path, inputs, more, setting(key, sound)) == []


@pytest.mark.parametrize("place", [{"tariff": {"currency": "JPY"}}, {"timezone": "Asia/Tokyo"}])
def test_32_is_an_ordinary_price_in_yen(tmp_path, place):
    assert doubted(tmp_path, place, setting("tariff.import.price", 32)) == []


@pytest.mark.parametrize(("prices", "keys"), [((31, 28, 35), ["tariff.import.file"]), ((0.3, 0.2, 4), [])])
def test_a_price_file_in_cents_is_doubted_and_a_spike_is_not(tmp_path, prices, keys):
    rows = "".join(f"2026-06-01T0{hour}:00+02:00,{price}\n" for hour, price in enumerate(prices))
    (tmp_path / "prices.csv").write_text("time,price_per_kwh\n" + rows)
    assert doubted(tmp_path, {"tariff": {"import": {"price": None, "file": "prices.csv"}}}) == keys


def test_a_state_folder_that_cannot_be_written_is_named_and_looking_leaves_nothing(tmp_path):
    assert doubted(tmp_path, {"state_dir": "not/yet"}) == []
    assert [path.name for path in tmp_path.iterdir()] == ["site.yaml"]
    (tmp_path / "locked").mkdir(0o555)
    (tmp_path / "dangling").symlink_to("nowhere")
    (tmp_path / "kept").mkdir()
    (tmp_path / "kept/edge.sqlite").touch(0o444)
    for folder in ("site.yaml", "site.yaml/state", "locked", "locked/state", "dangling", "kept"):
        assert doubted(tmp_path, {"state_dir": folder}) == ["state_dir"], folder
    done = call("edge", "check", "--config", tmp_path / "site.yaml", env=os.environ | {"COLUMNS": "300"})
    assert any(line.split()[:2] == ["warning", "state_dir:"] for line in done.stdout.splitlines())


def test_no_example_site_is_doubted():
    paths = [path for path in (ROOT / "configs").glob("*.yaml") if "grid" in YAML(typ="safe").load(path)]
    assert len(paths) >= 5
    assert [(path.name, slip) for path in paths for slip in slips(load_site(path))] == []


def test_no_measured_site_is_doubted(shared):
    sites = []
    for path in shared.glob("cases/*/site.yaml"):
        with contextlib.suppress(InputError):  # a case may use a section that this version does not have
            sites.append(load_site(path))
    assert len(sites) >= 7
    assert [(site.name, slip) for site in sites for slip in slips(site)] == []


@pytest.mark.parametrize("name", ["deye-3p-lv", "huawei-sun2000"])
def test_a_hybrid_that_keeps_the_export_limit_itself_is_described_so(tmp_path, name):
    def said(*changes):
        site = load_site(write_site(tmp_path, merged(hybrid(name), {"grid": {"export_limit_kw": 3}}, *changes)))
        return " ".join(finding.text for finding in review(site))

    assert "keeps the export limit at its own meter" in said()
    assert not any(words in said() for words in ("returns to full power", "its PV limit"))
    not_allowed = said(setting("devices.hybrid.control", None))
    assert "its export limit is only read" in not_allowed
    assert "must also be set in the inverter" in not_allowed
    assert "keeps the export limit" not in said({"meter": {"device": "main"}})
