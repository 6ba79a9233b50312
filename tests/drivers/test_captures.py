"""Registers captured from real devices, served over Modbus and read by our drivers."""

from dataclasses import astuple

import pytest
from pytest import approx

from drivers.capture import capture as take_capture
from drivers.recognise import recognise
from drivers.steering import Rating
from tests.devices import capture, connected, release, requests, served, words_of, writes

pytestmark = pytest.mark.fast_clock


def in_a_chain(words, model, header, length, manufacturer):
    """A captured model's body, behind the marker and common block that the capture lacks."""
    name = manufacturer.ljust(32, b"\0")
    common = [0x5375, 0x6E53, 1, header - 40004, *(int.from_bytes(name[n : n + 2], "big") for n in range(0, 32, 2))]
    frame = {(3, 40000 + n): word for n, word in enumerate(common)}
    return words | frame | {(3, header): model, (3, header + 1): length, (3, header + 2 + length): 0xFFFF}


async def read(words, profile, **keywords):
    async with served(words, profile, **keywords) as bench:
        return await bench.device.read(), bench.device


async def test_sdm630(shared):
    dump = capture(shared, "eastron-sdm630")
    expected = {name: entry["value"] for name, entry in dump["expected"].items()}
    meter = (await read(words_of(dump), "eastron-sdm630"))[0].meter
    assert (meter.power_w, meter.import_wh, meter.export_wh) == approx(
        (expected["Total System Power"], 8608, 0), abs=1e-3
    )
    for n, phase in enumerate(meter.phases, 1):
        wanted = [expected[f"Phase {n} {what}"] for what in ("Line To Neutral Volts", "Current", "Power")]
        assert [phase.voltage_v, phase.current_a, phase.power_w] == approx(wanted, abs=1e-3)
    assert len(meter.phases) == 3


async def test_seplos_on_unit_zero(shared):
    reading, _ = await read(words_of(capture(shared, "seplos-v3")), "seplos-v3", scheme="rtu+tcp", unit=0)
    battery = reading.battery
    assert (battery.soc_percent, battery.power_w) == approx((83.2, 53.25 * -1.37))
    assert battery.charge_limit_w == battery.discharge_limit_w == approx(53.25 * 180)


async def test_sunny_boy_has_no_battery_and_no_revert_timer(shared):
    reading, device = await read(words_of(capture(shared, "sma-sunnyboy36-day")), "sunspec", unit=126)
    assert (reading.pv.power_w, reading.pv.yield_wh) == (3680, 30388530)
    assert reading.battery is reading.meter is device.battery_control is None
    assert device.pv_control.revert_s is None


async def test_models_701_and_704(shared):
    reading, device = await read(words_of(capture(shared, "emulated-der-7xx")), "sunspec")
    assert (reading.pv.power_w, reading.pv.yield_wh) == (9800, 150)
    assert device.pv_control.revert_s


async def test_solaredge_inverter(shared):
    words = in_a_chain(words_of(capture(shared, "solaredge-se10k-103")), 103, 40069, 50, b"SolarEdge")
    reading, _ = await read(words, "sunspec")
    assert (reading.pv.power_w, reading.pv.yield_wh) == (3137, 33319780)


async def test_solaredge_meter_counts_export_as_positive(shared):
    words = in_a_chain(words_of(capture(shared, "solaredge-meter-203")), 203, 40188, 105, b"SolarEdge ")
    meter = (await read(words, "sunspec"))[0].meter
    assert (meter.power_w, meter.import_wh, meter.export_wh) == (58, 18090016, 21267458)
    assert [(p.voltage_v, p.current_a, p.power_w) for p in meter.phases] == [
        (235.49, 4.8, -1087),
        (236.31, 0.8, 123),
        (231.45, 4.6, 1022),
    ]


async def test_the_kostal_chain_is_walked_by_its_own_lengths(shared):
    from drivers.sunspec.chain import walk

    dump = capture(shared, "kostal-plenticore-chain")
    async with served(words_of(dump), "sunspec", unit=71) as bench:
        chain = await walk(bench.device.ask)
    assert [[model.id, model.address, model.length] for model in chain.models] == dump["chain_id_address_length"]
    assert chain.manufacturer == "KOSTAL"


async def test_sdm230_has_its_power_at_the_first_phase(shared):
    meter = (await read(words_of(capture(shared, "eastron-sdm230")), "eastron-sdm120"))[0].meter
    assert (meter.power_w, meter.import_wh, meter.export_wh) == approx((5.346, 291_627, 0), rel=1e-4)
    assert [(p.voltage_v, p.current_a) for p in meter.phases] == [approx((236.314, 0.03), abs=1e-3)]


@pytest.mark.parametrize(
    ("name", "profile", "expected"),
    [
        ("huawei-sun2000", "huawei-sun2000", {"pv": (381, 4_727_480)}),
        ("sma-native-nan", "sma-native", {"pv": (None, None)}),
        ("solaredge-se10k-103", "solaredge", {"pv": (3137, 33_319_780)}),
        ("solaredge-meter-203", "solaredge", {"meter": (58, 18_090_016, 21_267_458)}),
        ("solaredge-battery", "solaredge", {"battery": (9, 0), "pv": (None, None)}),
        ("sungrow-sh-charging", "sungrow-sh", {"battery": (4.4, 7977)}),
        ("sungrow-sh10rt", "sungrow-sh", {"battery": (98.8, None)}),
    ],
)
async def test_a_partial_capture_gives_what_it_holds(shared, name, profile, expected):
    reading, _ = await read(words_of(capture(shared, name)), profile)
    for part, values in expected.items():
        assert astuple(getattr(reading, part))[: len(values)] == values


async def test_fronius_strings_are_read_unsigned(shared):
    words = in_a_chain(words_of(capture(shared, "fronius-gen24-160")), 160, 40253, 88, b"Fronius")
    reading, _ = await read(words, "fronius-gen24")
    assert reading.pv.power_w == approx(106.92 + 45.13)


async def test_an_idle_sungrow_is_already_in_auto(shared):
    words = words_of(capture(shared, "sungrow-sh15t-settings")) | {(3, 33047): 700}
    async with served(words, "sungrow-sh") as bench:
        await bench.device.steer_battery(-7000, 7000, Rating(7000, 7000))
    assert {request[7] for request in requests(bench.frames)} == {3}


async def test_a_capture_of_ours_has_no_serial_number_or_address(shared):
    original = words_of(capture(shared, "sma-sunnyboy36-day"))
    async with served(original, "sunspec", unit=126) as bench:
        words = await take_capture(bench.device)
    private = [(3, at) for at in (*range(40052, 40068), *range(40072, 40085), *range(40087, 40185))]
    assert any(original[place] for place in private)
    assert not any(words[place] for place in private)
    assert (await read(words, "sunspec"))[0].pv.power_w == 3680


@pytest.mark.parametrize(
    ("model", "meter", "phases", "pv", "battery"),
    [
        ("gw10k-et", (110, 3_254_462.25, 10_514.375), (57, 46, 6), (3456, 6_085_300), (68, 2512)),
        ("gw20k-et", (-1556, 150, 35_550), (-430, -527, -598), (2095, 50_100), (100, 153)),
        ("gw25k-et", (489, None, None), (208, 166, 114), (2014, 160_300), (100, 0)),
        ("gw6000-eh", None, None, (1548, 59_400), (None, None)),
    ],
)
async def test_goodwe(shared, model, meter, phases, pv, battery):
    async with served(words_of(capture(shared, f"goodwe-{model}")), "goodwe-et", unit=247) as bench:
        reading, found = await bench.device.read(), await recognise(bench.bus, 247)
    assert (astuple(reading.pv), astuple(reading.battery)[:2], found.profile.name) == (pv, battery, "goodwe-et")
    assert (reading.meter and astuple(reading.meter)[:3]) == meter
    assert (reading.meter and tuple(phase.power_w for phase in reading.meter.phases)) == phases
    first = {"gw20k-et": (233.8, 2.1), "gw25k-et": (229, 2.2)}.get(model, (None, None))
    assert not meter or astuple(reading.meter.phases[0])[:2] == first


async def test_the_sunny_boy_is_sent_its_percentage_alone(shared):
    async with connected(words_of(capture(shared, "sma-sunnyboy36-day")), "sunspec", unit=126) as bench:
        await bench.device.limit_pv(1000, 3680)
        await release(bench.device)
    assert (writes(bench.frames), bench.device.notices) == ([(16, 40348)] * 2, {})
