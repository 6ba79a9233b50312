"""A stub in the state of a real device gives that device's words."""

import pytest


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


def test_a_sleeping_sma_keeps_only_its_counter(capture, stub, number):
    device = stub("sma-native")
    device.asleep = True
    assert device.read_registers(4, 30775, 2) == capture("sma-native-nan")["blocks"]["30775"]
    assert number(device, 3, 30513, "Q") == 100_000
