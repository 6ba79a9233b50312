import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.config.load import load_site
from edge.errors import InputError
from edge.sources.tariff import Tariff
from hil_sim.examples import bundled
from tests.sites import at, write_site

HEAD = "timezone: Europe/Berlin\ngrid: {import_limit_kw: 11}\n"
DEMO = bundled("demo.yaml").read_text()


def load(tmp_path, text, **keywords):
    (tmp_path / "site.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_site(tmp_path / "site.yaml", **keywords)


def mistakes(tmp_path, text, **keywords):
    with pytest.raises(InputError) as failure:
        load(tmp_path, text, **keywords)
    return [line.partition("site.yaml:")[2] for line in str(failure.value).splitlines()]


def test_every_mistake_comes_at_once_with_its_line(tmp_path):
    text = """timezone: Europe/Berln
grid:
  import_limt_kw: 11
  breaker_a: -3
devices:
  main: {profile: eastron-sdm360, url: "tcp://127.0.0.1"}
  board: {profile: waveshare-relay-8, url: "tcp://127.0.0.1", unit: 2}
meter: {device: main}
pv:
  roof: {device: board, peak_kw: 8}
appliances:
  a: {kind: interuptible, power_kw: 1, energy_kwh: 1}
  b: {kind: variable, power_kw: 1, energy_kwh: 9, relay: {device: board, channel: 1}, daily: {from: 20:00, by: 22:00}}
  c: {kind: variable, power_kw: 1, energy_kwh: 1, relay: {device: board, channel: 1}, min_on_minutes: soon}
  d: {kind: variable, power_kw: 1, energy_kwh: 1, relay: {device: bord, channel: 1}}
  e: {kind: variable, power_kw: 1, energy_kwh: 1, relay: {device: board, channel: 9}}
"""
    expected = [
        ("1: timezone", "did you mean 'Europe/Berlin'"),
        ("3: grid.import_limt_kw", "did you mean 'import_limit_kw'"),
        ("4: grid.breaker_a", "greater than 0"),
        ("6: devices.main.profile", "did you mean 'eastron-sdm630'"),
        ("10: pv.roof.device", "cannot be a PV inverter"),
        ("12: appliances.a.kind", "did you mean 'interruptible'"),
        ("13: appliances.b.daily", "cannot fit its window"),
        ("14: appliances.c.min_on_minutes", "should be a number"),
        ("14: appliances.c.relay", "already switches 'b'"),
        ("15: appliances.d.relay.device", "did you mean 'board'"),
        ("16: appliances.e.relay.channel", "channels 1 to 8"),
    ]
    found = mistakes(tmp_path, text)
    assert len(found) == len(expected), found
    for line, (place, cause) in zip(found, expected):
        assert line.startswith(place)
        assert cause in line


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "found none"),
        (HEAD + "grid: {import_limit_kw: 5}", "3: grid: given twice"),
        (HEAD + "planner:\n\tslot_minutes: 5", "a tab is used to indent"),
        (HEAD + "planner: {slot_minutes: 7}", "5, 10, 15"),
        (HEAD + "planner: {horizon_hours: 9000}", "168"),
        (HEAD + "planner: {slot_minutes: 7.5}", "should be a whole number, not '7.5'"),
        (HEAD + "name: ${EDGE_NO_SUCH_VARIABLE}", "EDGE_NO_SUCH_VARIABLE is not set"),
        (HEAD + "tariff: {import: {price: nan}}", "tariff.import.price"),
        (HEAD + "tariff:\n  import:\n    price: 1,234", "can be read two ways"),
        (HEAD + "tariff: {import: {price: 1, file: p.csv}}", "only one of"),
        (HEAD + "tariff: {import: {periods: [{from: 06:00, to: 22:00, price: 1}]}}", "no period covers 00:00"),
        (HEAD + "tariff: {demand: {per_kw: 9, hours: [{from: 08:10}]}}", "whole quarter hours"),
        (HEAD + "tariff: {demand: {per_kw: 9, period: week}}", "year"),
        (HEAD + "pv: {'<img src=x>': {peak_kw: 1}}", "a name has"),
        (HEAD + "a: " + "[" * 100_000, "nested more than"),
        (HEAD + "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12)), "aliases"),
        (HEAD + "a: &a [*a]", "nested more than"),
        (HEAD + "#" * 300_000, "larger"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, text, cause):
    assert cause in "\n".join(mistakes(tmp_path, text))


def test_running_needs_a_meter_and_a_price(tmp_path):
    assert load(tmp_path, HEAD).state_dir == tmp_path / "state"
    assert [line.split(": ")[1] for line in mistakes(tmp_path, HEAD, to_run=True)] == ["meter", "tariff.import"]


@pytest.mark.parametrize(
    "variant",
    [
        DEMO.encode("utf-8-sig"),
        DEMO.encode("utf-16"),
        (DEMO + "# Küche\n").replace("\n", "\r\n").encode("cp1252"),
        DEMO.replace("kind: variable", "Kind:\tVariable").replace("Europe/Berlin", "europe/berlin"),
        DEMO.replace("energy_kwh: 1.5", "energy_kwh: 1,5").replace('"07:30"', "7:30").replace("    ", "\xa0   "),
    ],
    ids=["bom", "utf-16", "windows", "case", "typed"],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, variant):
    assert load(tmp_path, variant) == load(tmp_path, DEMO)


@given(st.integers(0, len(DEMO)), st.integers(0, 30), st.text(":{}[]-&*!,\"'#\n\t 0a?|>%", max_size=6))
def test_no_damage_raises_anything_but_an_input_error(tmp_path, place, length, junk):
    with contextlib.suppress(InputError):
        assert load(tmp_path, DEMO[:place] + junk + DEMO[place + length :]).timezone


def prices(tmp_path, rate, start, hours):
    tariff = Tariff(load_site(write_site(tmp_path, {"tariff": {"import": {"price": None} | rate}})))
    return tariff.prices(at(start) + 3600.0 * np.arange(hours + 1))


def test_surcharge_vat_and_block(tmp_path):
    rate = {"price": 0.1, "surcharge": 0.15, "vat_percent": 20, "block": {"above_kw": 3, "factor": 1.5}}
    bill = prices(tmp_path, rate, "2026-01-01", 1).bill(np.array([5.0]), np.array([0.0]), np.array([1.0]))
    assert bill == pytest.approx(3 * 0.3 + 2 * 0.45)


def test_periods_follow_the_clock_the_weekday_and_the_season(tmp_path):
    periods = [
        {"from": "04:30", "to": "06:00", "days": ["Sun"], "months": [3], "price": 3},
        {"from": "22:00", "to": "03:00", "price": 1},
        {"price": 2},
    ]
    assert list(prices(tmp_path, {"periods": periods}, "2026-03-29", 6).buy) == [1, 1, 2, 2.5, 3, 2]  # a 23-hour day
    assert list(prices(tmp_path, {"periods": periods}, "2026-10-25", 6).buy) == [1, 1, 1, 1, 2, 2]  # a 25-hour day


def test_prices_past_the_file_s_end_repeat_its_last_day_and_are_marked(tmp_path):
    rows = "".join(f"2026-01-01T{hour:02}:00+01:00,{hour}\n" for hour in range(24))
    (tmp_path / "prices.csv").write_text("time,price_per_kwh\n" + rows)
    found = prices(tmp_path, {"file": "prices.csv"}, "2026-01-01T22:00", 4)
    assert (list(found.buy), found.estimated_from) == ([22, 23, 0, 1], at("2026-01-02"))
    assert list(prices(tmp_path, {"file": "prices.csv"}, "2026-02-10T05:00", 2).buy) == [5, 6]


@pytest.mark.parametrize(
    ("circuits", "cause"),
    [
        ("{shed: {limit_kw: 3, within: yrad}, yard: {limit_kw: 5}}", "there is no circuit 'yrad'; did you mean"),
        ("{shed: {limit_kw: 3, within: yard}, yard: {limit_kw: 5, within: shed}}", "it would feed itself"),
    ],
)
def test_a_circuit_that_hangs_on_nothing_is_named(tmp_path, circuits, cause):
    assert cause in mistakes(tmp_path, f"{HEAD}circuits: {circuits}\n")[0]


@pytest.mark.parametrize(
    ("circuits", "typed", "hint"),
    [
        ([], "barn", "there are none"),
        (["house"], "barn", "there is only 'house'"),
        (["house", "shed"], "barn", "there are house, shed"),
        (["UV1", "house"], "uv1", "did you mean 'UV1'?"),
    ],
)
def test_an_unknown_name_comes_with_the_known_ones(tmp_path, circuits, typed, hint):
    changes = {"circuits": {name: {"limit_kw": 9} for name in circuits}, "appliances": {"heater": {"circuit": typed}}}
    with pytest.raises(InputError) as refusal:
        load_site(write_site(tmp_path, changes))
    assert str(refusal.value).endswith(hint)
