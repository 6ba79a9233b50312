"""A stub in the state of a real device gives that device's words."""

import pytest

from firmware_stubs import STUBS, BatteryTerminals, GridTerminals, PvTerminals, Terminals


@pytest.mark.parametrize(
    ("dump", "name", "state", "addresses"),
    [
        ("solaredge-battery", "solaredge", {"battery": {"power_w": 0, "soc_percent": 9}}, [62836, 62852, 62853]),
        ("solaredge-meter-203", "solaredge", {}, [40000, 40002, 40003, 40070, *range(40123, 40139), 40188]),
        ("sungrow-sh-charging", "sungrow-sh", {"battery": {"power_w": 7977, "soc_percent": 4.4}}, [13021, 13022]),
        ("sungrow-sh15t-settings", "sungrow-sh", {}, [13049, 13050, 13051, 13057]),
        ("kostal-plenticore-chain", "sunspec-kostal", {}, [40004, 40070, 40122, 40184, 40212, 40239, 40246, 40308]),
        ("sma-sunnyboy36-day", "sunspec-sma", {}, [40004, 40070, 40085, 40237, 40265, 40297, *range(40343, 40353)]),
        ("fronius-gen24-160", "fronius-gen24", {}, [40256, *range(40259, 40272), *range(40279, 40292)]),
        (
            "huawei-sun2000",
            "huawei-sun2000",
            {"pv": {"power_w": 381, "yield_wh": 4_727_480}, "battery": {"power_w": 9}},
            [32064, 32065, 32080, 32081, 32089, 32106, 32107],
        ),
        (
            "emulated-der-7xx",
            "sunspec-7xx",
            {"pv": {"power_w": 9800}, "battery": {"power_w": 0}, "grid": {"frequency_hz": 60.01}},
            [*range(40070, 40076), 40080, 40087, 40088, 40225, 40226, 40227, 40251],
        ),
    ],
)
def test_words(capture, stub, dump, name, state, addresses):
    real, device = capture(dump), stub(name)
    words = {int(start) + n: word for start, block in real["blocks"].items() for n, word in enumerate(block)}
    for wire, values in state.items():
        vars(getattr(device.terminals, wire)).update(values)
    function = 4 if real["table"] == "input" else 3
    assert {at: device.read_registers(function, at, 1)[0] for at in addresses} == {at: words[at] for at in addresses}


GOODWE_POWERS = [35105, 35106, 35109, 35110, 35182, 35183, 35184, 35191, 35192]
GOODWE_METER = [36004, 36005, 36006, 36007, *range(36014, 36026), 37007]


@pytest.mark.parametrize(
    ("dump", "strings_w", "yield_kwh", "battery", "grid", "addresses"),
    [
        ("gw10k-et", (1695, 1761), 6085.3, (68, 2512), ([57, 46, 6], 50.05, 3_254_462.25, 10_514.375), GOODWE_METER),
        (
            "gw20k-et",
            (1098, 997, 0, 0),
            50.1,
            (100, 153),
            ([-430, -527, -598], 50, 150, 35_550),
            [*GOODWE_METER, *range(36104, 36108), *range(36120, 36124)],
        ),
        ("gw25k-et", (1033, 981, 0, 0), 160.3, (100, -0.1), ([208, 166, 114], 49.99, 9e3, 9e3), GOODWE_METER),
        ("gw6000-eh", (857, 691), 59.4, None, None, [35113, 35114, 35117, 35118]),
    ],
)
def test_goodwe(capture, dump, strings_w, yield_kwh, battery, grid, addresses):
    blocks = capture(f"goodwe-{dump}")["blocks"]
    words = {int(start) + n: word for start, block in blocks.items() for n, word in enumerate(block)}

    class Model(STUBS["goodwe-et"]):
        string_shares = tuple(watts / sum(strings_w) for watts in strings_w)
        meter_registers = len(blocks.get("36000", range(45)))

    terminals = Terminals(pv=PvTerminals(10_000, sum(strings_w), 1000 * yield_kwh))
    terminals.battery = battery and BatteryTerminals(10_000, 5000, 5000, *battery)
    terminals.grid = grid and GridTerminals([230] * 3, [1] * 3, *grid)
    device, addresses = Model(terminals), GOODWE_POWERS + addresses
    assert {at: device.read_registers(3, at, 1)[0] for at in addresses} == {at: words[at] for at in addresses}


def test_a_sleeping_sma_keeps_only_its_counter(capture, stub, number):
    device = stub("sma-native")
    device.asleep = True
    assert device.read_registers(4, 30775, 2) == capture("sma-native-nan")["blocks"]["30775"]
    assert number(device, 3, 30513, "Q") == 100_000
