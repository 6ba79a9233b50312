"""What each device shows of one and the same site."""

import itertools
import math

import pytest

NAN = math.nan
# By device and function: address, struct code, value, and the value under the "sentinels" fault.
MAPS = {
    ("eastron-sdm120", 4): [(12, "f", -200, NAN), (72, "f", 7, NAN)],
    ("eastron-sdm72", 4): [(52, "f", -200, NAN), (74, "f", 3, NAN)],
    ("carlo-gavazzi-em340", 4): [(0x28, "<i", -2000, 2**31 - 1), (0x33, "h", 500, 0x7FFF), (0x0B, "H", 341, 341)],
    ("carlo-gavazzi-em24", 3): [(0x3E, "<i", 70, 2**31 - 1), (0x5C, "<i", 30, 2**31 - 1), (0x37, "h", 500, 0x7FFF)],
    ("carlo-gavazzi-em24-e1", 3): [(0x4E, "<i", 30, 2**31 - 1), (0x0B, "H", 1648, 1648)],
    ("shelly-pro-3em", 4): [(1013, "<f", -200, NAN), (1064, "<f", 200, NAN), (1162, "<f", 7000, NAN)],
    ("pace-bms", 3): [(0, "h", 3807, -1), (2, "H", 61, 0xFFFF), (11, "H", 0x0C00, 0xFFFF)],
    ("keba-p30", 3): [(1000, "I", 3, 2**32 - 1), (1012, "I", 10_000, 2**32 - 1), (1020, "I", 6.9e6, 2**32 - 1)],
    ("alfen-eve", 3): [(344, "f", 6900, NAN), (374, "d", 1234, NAN), (1201, "H", int.from_bytes(b"C2"), 0)],
    ("solaredge", 3): [(0xE174, "<f", 2000, NAN), (0xF584, "<f", 61, NAN), (0xE274, "<f", NAN, NAN)],
    ("sma-native", 3): [(30775, "i", 4000, -(2**31)), (30867, "I", 200, 2**32 - 1), (31393, "I", 2000, 2**32 - 1)],
    ("victron-gx", 3): [(820, "h", -500, 0), (842, "h", 2000, 0), (808, "H", 500, 0), (850, "H", 3000, 0)],
    ("sungrow-sh", 4): [(5213, "<i", -2000, 2**31 - 1), (13009, "<i", 200, 2**31 - 1), (13007, "<i", 3800, 2**31 - 1)],
    ("huawei-sun2000", 3): [(32080, "i", 4000, 2**31 - 1), (37113, "i", 200, 2**31 - 1), (37760, "H", 610, 0xFFFF)],
    ("deye-3p-lv", 3): [(590, "h", -2000, -1), (625, "h", -200, -1), (690, "h", -1, -1), (522, "<I", 70, 2**32 - 1)],
    ("deye-3p-hv", 3): [(590, "h", -120, -1), (595, "h", -80, -1), (625, "h", -200, -1), (730, "H", 60, 0xFFFF)],
}
HYBRIDS = ["solaredge", "sma-native", "victron-gx", "sungrow-sh", "huawei-sun2000", "deye-3p-lv", "fronius-gen24"]


@pytest.mark.parametrize(("name", "function"), MAPS)
def test_values_and_sentinels(stub, number, name, function):
    device = stub(name)
    for address, code, *expected in MAPS[name, function]:
        for device.sentinels, value in zip((False, True), expected):
            assert number(device, function, address, code) == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize(
    ("name", "read", "code"),
    [
        ("carlo-gavazzi-em340", (4, 0, 21), 3),
        ("shelly-pro-3em", (3, 1013, 2), 1),
        ("pace-bms", (4, 0, 2), 1),
        ("keba-p30", (3, 1008, 6), 3),
        ("keba-p30", (3, 5004, 2), 2),
        ("victron-gx", (3, 840, 11), 2),
        ("sungrow-sh", (3, 13022, 1), 2),
        ("huawei-sun2000", (3, 32064, 65), 3),
        ("deye-3p-lv", (3, 587, 39), 3),
    ],
)
def test_refused_reads(stub, refusal, name, read, code):
    assert refusal(stub(name).read_registers, *read) == code


@pytest.mark.parametrize("name", [*HYBRIDS, "sunspec-float", "sunspec-7xx"])
def test_every_block_is_whole_under_any_wiring(stub, name):
    for wires in itertools.product(("grid", ""), ("pv", ""), ("battery", "")):
        device = stub(name, " ".join(wires))
        device.tick(1)
        for block in itertools.chain(*device.register_blocks().values()):
            assert [0 <= word <= 0xFFFF for word in block.build()] == [True] * block.size


def test_easy_connection_hides_export_and_is_stored(stub, number):
    meter = stub("carlo-gavazzi-em340")
    meter.write_registers(6, 0x1103, [0])
    meter.reboot()
    assert (number(meter, 4, 0x28, "<i"), meter.flash_writes) == (8000, 1)


def test_an_em24_may_lack_the_export_counter(stub, refusal):
    meter = stub("carlo-gavazzi-em24")
    meter.has_export_counter = False
    assert refusal(meter.read_registers, 4, 0x5C, 2) == 2


def test_huawei_without_a_meter_shows_a_believable_zero(stub, number):
    device = stub("huawei-sun2000", "pv")
    assert [number(device, 3, at, "i") for at in (37113, 37121, 37765)] == [0, 2**31 - 1, 2**31 - 1]


def test_plain_coils_and_inputs(stub, refusal):
    board = stub("generic-coils")
    board.write_coils(14, [True, True])
    board.write_coil(14, 0)
    board.terminals.inputs[1] = True
    assert (board.read_bits(1, 14, 2), board.read_bits(2, 0, 2)) == ([False, True], [True, False])
    assert (refusal(board.write_coil, 16, 0), refusal(board.write_coil, 0, 0x5500)) == (2, 3)
    board.reboot()
    assert not any(board.terminals.coils.values())
