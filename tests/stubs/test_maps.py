"""What each device shows of one and the same site."""

import itertools
import math

import pytest

from firmware_stubs import STUBS
from firmware_stubs.hybrid import Hybrid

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
    ("janitza-umg", 4): [(19026, "f", -200, NAN), (19016, "f", 3, NAN), (19076, "f", 3000, NAN)],
    ("siemens-pac2200", 3): [(65, "f", -200, NAN), (25, "f", -500, NAN), (809, "d", 3000, NAN)],
    ("schneider-iem3155", 3): [(3059, "f", -0.2, NAN), (3031, "f", 232, NAN), (3207, "q", 3000, -(2**63))],
    ("abb-b23", 3): [(0x5B14, "i", -20_000, 2**31 - 1), (0x5B10, "I", 300, 2**32 - 1), (0x5004, "q", 300, -1)],
    ("chint-dtsu666", 3): [(6, "H", 20, 20), (0x2012, "f", -100, NAN), (0x2006, "f", 2300), (0x1028, "f", 0.15)],
    ("finder-7m38", 4): [(2536, "f", -200, NAN), (2520, "f", 3, NAN), (2756, "f", 3000, NAN)],
    ("goodwe-et", 3): [(36025, "i", 200, 0), (36004, "H", 1, 0), (35182, "i", -2000, 0), (35117, "i", -1, -1)],
    ("growatt-sph", 4): [(1029, "i", 2000, -1), (1021, "i", 0), (1011, "I", 20_000), (91, "I", 1000)],
    ("growatt-tl-xh", 4): [(3043, "i", 2000, -1), (3180, "I", 20_000), (3171, "H", 61), (3069, "I", 70)],
    ("solis-hybrid", 4): [(33263, "i", 200, -(2**31)), (33149, "i", 2000), (33135, "H", 0), (33029, "I", 100)],
    ("solax-g4", 4): [(0x46, "<i", 200, -1), (0x16, "h", 2000), (0x4A, "<I", 700), (0x124, "H", 1200)],
    ("foxess-h3", 3): [(31026, "h", 500, -1), (31036, "h", -2000), (31038, "H", 61), (32012, "I", 70)],
    ("foxess-h3-smart", 3): [(38816, "i", 5000, -1), (39237, "i", -2000), (39289, "i", 600), (39617, "I", 700)],
    ("sofar-hyd", 3): [(0x488, "h", 20, -1), (0x606, "h", 200), (0x608, "H", 61), (0x692, "I", 30)],
    ("sigenergy-sigenstor", 4): [(30005, "i", -200, 0), (30004, "H", 1, 0), (30037, "i", 2000), (30220, "Q", 300)],
    ("kostal-plenticore", 3): [(252, "<f", -200, NAN), (582, "h", -2000), (250, "<f", 232), (40212, "H", 123, 123)],
    ("alphaess-smile", 3): [(0x21, "i", -200, -1), (0x126, "h", -2000), (0x102, "H", 610), (0x433, "I", 600)],
    ("sungrow-sg", 4): [(5000, "H", 100, 100), (5016, "<i", 6000, -1)],
}
HYBRIDS = [name for name, stub in STUBS.items() if issubclass(stub, Hybrid)]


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
        ("deye-3p-lv", (3, 727, 4), 2),
        ("siemens-pac2200", (3, 64, 2), 2),
        ("solax-g4", (3, 0x1F, 1), 2),
        ("foxess-h3", (3, 31000, 21), 3),
    ],
)
def test_refused_reads(stub, refusal, name, read, code):
    assert refusal(stub(name).read_registers, *read) == code


@pytest.mark.parametrize("name", [*HYBRIDS, "fronius-gen24", *(name for name in STUBS if name.startswith("sunspec"))])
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
