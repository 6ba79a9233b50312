"""What each vendor's sequences do to the battery, the PV and the car."""

import math

import pytest

from firmware_stubs.words import f32, i32, u32

INF = math.inf
REMOTE = {0xE004: 4, 0xE005: 1}
HUAWEI_PERIOD = {47083: 2, 47246: 0}


def write(device, writes):
    for address, words in writes.items():
        if isinstance(words, list):
            device.write_registers(16, address, words)
        else:
            device.write_registers(device.write_functions[0], address, [words])


def band_w(device, now=None):
    device.tick(device.now_s if now is None else now)
    return device.terminals.battery.low_w, device.terminals.battery.high_w


@pytest.mark.parametrize(
    ("name", "writes", "band", "lasts_s", "survives_reboot"),
    [
        ("solaredge", REMOTE | {0xE00D: 3}, (3920, 3920), 3600, True),
        ("solaredge", REMOTE | {0xE00B: [90, 0], 0xE00D: 4}, (-4900, -4900), 90, True),
        ("solaredge", REMOTE | {0xE010: [0, 0]}, (0, 3920), INF, True),
        ("sma-native", {40236: u32(2289), 40793: u32(1500) * 2 + [0] * 6}, (0, 1500), 300, False),  # not from the grid
        ("sma-native", {40236: u32(2424), 40793: [0, 0, 0, 3000] + [0] * 6}, (0, 3000), 300, False),
        ("sma-native", {40799: u32(0)}, (-4900, 3920), INF, False),  # only a whole set counts
        ("victron-gx", {2716: i32(1000)}, (3200, 3200), INF, False),
        ("victron-gx", {2704: 0, 2700: 0x10000 - 9000}, (3000, 3000), INF, True),  # DC PV cannot get out either
        ("sungrow-sh", {13049: 2, 13050: 0xAA, 13051: 1500}, (1500, 1500), INF, True),
        ("sungrow-sh", {13079: 60, 13049: 3, 13050: 0xBB, 13051: 9000}, (-4900, -4900), 60, False),
        ("sungrow-sh", {13049: 3}, (0, 0), 20, False),
        ("huawei-sun2000", HUAWEI_PERIOD | {47249: u32(800), 47100: 2}, (-800, -800), 120, False),
        ("huawei-sun2000", HUAWEI_PERIOD | {47100: 1, 47247: u32(800)}, (0, 0), 120, False),  # the wrong order
        ("huawei-sun2000", {47077: u32(0)}, (0, 3920), INF, True),
        ("deye-3p-lv", {128: 20, 127: 90, 130: 1, 146: 0}, (1024, 79 * 51.2), INF, True),
        ("deye-3p-hv", {109: 0}, (0, 4096), INF, True),
        ("goodwe-et", {47511: [11, 1500]}, (1500, 1500), INF, True),
        ("goodwe-et", {47511: [2, 0]}, (6000, 6000), INF, True),
        ("growatt-sph", {30100: 1, 30408: [2, 0x10000 - 15], 30407: 1}, (-1500, -1500), 120, False),
        ("growatt-sph", {1090: 50, 1092: 1, 1100: [0, 5947, 1]}, (2000, 2000), INF, True),
        ("growatt-tl-xh", {3036: 20, 3038: [0xC000, 5947]}, (-1000, -1000), INF, True),
        ("growatt-tl-xh", {3038: [0xA000, 5947]}, (0, 4000), INF, True),
        ("solis-hybrid", {43135: [1, 150]}, (1500, 1500), 300, False),
        ("solax-g4", {0x7C: [1, 1, 500, 0, 0, 0, 45] + [0] * 6}, (4000, 4000), 45, False),
        ("solax-g4", {0: 2014, 0x1F: 3, 0x20: 2}, (-5000, -5000), INF, True),
        ("foxess-h3", {44001: 90, 44000: 1, 44002: i32(7000)}, (-1000, -1000), 90, False),
        ("foxess-h3-smart", {46001: 1, 46003: i32(4500)}, (1500, 1500), 60, False),
        ("sofar-hyd", {0x1184: [300, 1], 0x1110: 3, 0x1187: [0] * 5 + [900]}, (0, 900), 300, None),
        ("sigenergy-sigenstor", {40032: u32(1500), 40031: 4, 40029: 1}, (1500, 1500), INF, True),
        ("kostal-plenticore", {1034: f32(-1500, low_first=True)}, (1500, 1500), 30, False),
        ("alphaess-smile", {0x880: [1, 0, 30_500, 0, 32_000, 2, 250, 0, 90]}, (1500, 1500), 90, False),
    ],
)
def test_battery_sequences(stub, name, writes, band, lasts_s, survives_reboot):
    device, rebooted = stub(name), stub(name)
    auto = band_w(device)
    write(device, writes)
    assert band_w(device, min(lasts_s - 1, 1e6)) == pytest.approx(band)
    if lasts_s < INF:
        assert band_w(device, lasts_s) == ((-4900, 3920) if name == "solaredge" else auto)
    write(rebooted, writes)
    rebooted.reboot()
    assert band_w(rebooted) == {True: pytest.approx(band), False: auto, None: (0, 0)}[survives_reboot]  # None: it idles


def test_solaredge_loses_a_command_that_comes_before_remote_control(stub):
    device = stub("solaredge")
    write(device, {0xE00D: 3} | REMOTE)
    assert band_w(device) == (-4900, 3920)


@pytest.mark.parametrize(
    ("name", "repeated", "stored"),
    [
        ("victron-gx", {2716: i32(0)}, {2700: 0}),
        ("sungrow-sh", {13079: 60}, {33047: 1}),
        ("huawei-sun2000", {47100: 0}, {47077: u32(0)}),
        ("solaredge", {0xF322: [0, 0]}, {0xE00D: 7}),
    ],
)
def test_only_stored_settings_wear_flash(stub, name, repeated, stored):
    device = stub(name)
    write(device, repeated | stored)
    assert device.flash_writes == 1


@pytest.mark.parametrize(
    ("name", "writes", "limit_w"),
    [
        ("sungrow-sh", {13073: 500, 13086: 0xAA}, 3800 + 3920 + 500),
        ("huawei-sun2000", {47415: 5}, 3800 + 3920),
        ("victron-gx", {2706: 5}, 3800 + 4000 + 500),
        ("deye-3p-hv", {143: 50}, 3800 + 4000 + 500),
        ("solaredge", {0xF31A: f32(-1, low_first=True), 0xF300: 1, 0xF322: f32(25, low_first=True)}, 3000 + 2000),
        ("solaredge", {0xF001: 25}, 3250 + 2000),
        ("huawei-sun2000", {40125: 250}, 2500 + 2000),
        ("huawei-sun2000", {40126: u32(700)}, 700 + 2000),
        ("sungrow-sh", {13089: 250, 13088: 0xAA}, 2500 + 2000),
        ("victron-gx", {2722: i32(550)}, 3800 + 4000 + 550),
        ("deye-3p-hv", {340: 150}, 1500),
        ("goodwe-et", {47509: [1, 500]}, 3800 + 4000 + 500),
        ("growatt-sph", {3: 25}, 2500 + 2000),
        ("solis-hybrid", {43073: [0x14, 5]}, 3800 + 4000 + 500),
        ("foxess-h3", {44000: 1, 44002: i32(-3000)}, 1000),  # drawing from the grid displaces PV
        ("sungrow-sg", {5007: 250, 5006: 0xAA}, 2500 + 2000),
        ("sma-native", {40016: 25}, 2500 + 2000),
    ],
)
def test_pv_limits(stub, name, writes, limit_w):
    device = stub(name)
    assert device.terminals.pv.limit_w == INF
    write(device, writes)
    assert device.terminals.pv.limit_w == limit_w


@pytest.mark.parametrize(
    ("name", "request_", "code"),
    [
        ("deye-3p-lv", (6, 109, [0]), 1),
        ("sungrow-sh", (6, 33047, [0]), 3),
        ("huawei-sun2000", (16, 47075, u32(100) + u32(5001)), 3),
        ("huawei-sun2000", (6, 47075, [0]), 2),
        ("sofar-hyd", (16, 0x1189, i32(0)), 2),
        ("growatt-tl-xh", (6, 3038, [0xA000]), 2),
        ("solax-g4", (6, 0x1F, [3]), 4),
        ("keba-p30", (6, 5004, [0]), 3),
        ("keba-p30", (16, 5004, [6000]), 1),
        ("alfen-eve", (16, 1210, f32(math.nan)), 3),
    ],
)
def test_a_refused_write_changes_nothing(stub, refusal, name, request_, code):
    device = stub(name)
    assert refusal(device.write_registers, *request_) == code
    assert (device.settings, device.flash_writes) == (stub(name).settings, 0)


def test_only_a_command_holds_off_the_keba_failsafe(stub):
    box = stub("keba-p30")
    write(box, {5016: 0, 5018: 30, 5004: 10_000})
    box.tick(29)
    write(box, {5004: 10_000})
    box.tick(58)
    assert (box.read_registers(3, 1602, 1), box.terminals.car.offered_a) == ([0, 30], 10)
    write(box, {5018: 30})
    box.tick(59)
    assert (box.terminals.car.offered_a, box.flash_writes) == (0, 0)


def test_sma_takes_a_power_only_a_second_after_remote_control_and_keeps_it(stub):
    device = stub("sma-native")
    write(device, {40151: u32(802), 40149: i32(-1500)})
    assert band_w(device, 1) == (-INF, INF)
    write(device, {40149: i32(-1500)})
    assert (band_w(device, 1e6), device.read_registers(3, 40149, 2)) == ((1500, 1500), [0x8000, 0])
    write(device, {40151: u32(803)})
    assert device.writable_settings() == stub("sma-native").writable_settings()


def test_solaredge_ramps_slowly_and_needs_its_master_enable(stub):
    device = stub("solaredge", "pv")
    write(device, {0xF310: [900, 0], 0xF300: 1, 0xF322: f32(50, low_first=True)})
    device.tick(300)
    assert device.terminals.pv.limit_w == 0.75 * 12_000
    write(device, {0xF142: [0, 0], 0xF100: 1})
    assert (device.terminals.pv.limit_w, device.read_registers(3, 0xF322, 2)) == (INF, f32(50, low_first=True))


def test_victron_cannot_show_no_limit_in_its_older_registers_or_end_an_override(stub, refusal):
    device = stub("victron-gx")
    before = device.writable_settings()
    assert device.read_registers(3, 2704, 3) + device.read_registers(3, 2720, 2) == [0, 0xFFFF, 0, 0xFFFF, 0xFFFF]
    write(device, {2704: 0xFFFF, 2716: i32(20)})
    assert dict(device.writable_settings().items() - before.items()) == {2720: -10, 2716: 20}
    device.has_wide_registers = False
    assert refusal(device.read_registers, 3, 2720, 2) == 2


@pytest.mark.parametrize(("has_dvcc", "writes", "high_w"), [(True, {}, 0), (True, {2707: 1}, 3000), (False, {}, INF)])
def test_victrons_charge_cap_needs_dvcc_and_no_feed_in(stub, has_dvcc, writes, high_w):
    device = stub("victron-gx", "pv battery")
    device.has_dvcc = has_dvcc
    write(device, writes | {2705: 0})
    assert band_w(device)[1] == high_w


def test_sma_keeps_the_enable_point_in_flash_and_hides_the_limit(stub):
    device = stub("sunspec-sma", "pv")
    device.write_registers(16, 40348, [2500])
    assert (device.terminals.pv.limit_w, device.read_registers(3, 40348, 1), device.flash_writes) == (2500, [0], 0)
    device.write_registers(16, 40352, [0])
    device.reboot()
    assert (device.flash_writes_at, device.writable_settings()[40352]) == ({40352: 1}, 0)


def test_kostal_takes_function_6_alone_and_keeps_a_limit_until_it_is_lifted(stub, refusal):
    device = stub("sunspec-kostal", "pv")
    assert refusal(device.write_registers, 16, 40217, [2500]) == 2
    for address, word in {40219: 60, 40217: 2500, 40221: 0}.items():
        device.write_registers(6, address, [word])
    device.tick(1e6)
    assert device.terminals.pv.limit_w == 2500
    device.write_registers(6, 40217, [10_000])
    assert device.terminals.pv.limit_w == INF


def test_a_cap_keeps_kostals_old_setpoint_alive(stub):
    device = stub("kostal-plenticore")
    write(device, {1034: f32(-1500, low_first=True)})
    device.tick(29)
    write(device, {1040: f32(0)})
    assert (band_w(device, 58), band_w(device, 59)) == ((1500, 1500), (-5000, 4000))


def test_a_repeat_does_not_restart_growatts_timer(stub):
    device = stub("growatt-sph")
    write(device, {30100: 1, 30408: [1, 10], 30407: 1})
    device.tick(59)
    write(device, {30407: 1})
    assert band_w(device, 60) == (-INF, INF)


def test_alfen_falls_back_to_its_safe_current(stub):
    box = stub("alfen-eve")
    write(box, {1210: f32(0)})
    box.tick(59)
    assert box.terminals.car.offered_a == 0
    box.tick(60)
    assert box.terminals.car.offered_a == 6
