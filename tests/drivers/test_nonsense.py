"""Whatever a device's registers hold, its driver raises nothing but DeviceError."""

import asyncio
import contextlib
import random
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers import DeviceError, attach, load_profile
from drivers.errors import Refused
from firmware_stubs import STUBS, Refusal
from hil_sim.fast_clock import run_fast
from tests.devices import AUTO, CHARGE, DISCHARGE, NO_DISCHARGE, RATED, connected, profile_of, release, stub

ODD_WORDS = (0, 1, 10, 11, 400, 0x7F7F, 0x7F80, 0x7FC0, 0x7FEF, 0x7FFF, 0x8000, 0xFF7F, 0xFF80, 0xFFF5, 0xFFF6, 0xFFFF)


def garbling(firmware, seed, share):
    """A bus without a wire, on which that share of the registers holds nonsense."""
    rng = random.Random(seed)
    # Most of the time a SunSpec chain stays whole, or nothing behind its marker would be reached.
    headers = [at + n for at in (40000, *getattr(firmware, "_models", ())) for n in (0, 1)]
    nonsense = dict.fromkeys(headers if rng.random() < 0.8 else ())

    def garbled(address, word):
        if address not in nonsense:
            nonsense[address] = rng.choice([*ODD_WORDS, rng.randrange(0x10000)]) if rng.random() < share else None
        return word if nonsense[address] is None else nonsense[address]

    async def ask(_, request):
        if request.address + request.count > 0x10000:
            raise DeviceError("as the real bus does")
        assert request.pdu
        assert request.count <= 125
        try:
            if not request.is_read:
                return firmware.write_registers(request.function, request.address, list(request.values)) or []
            words = firmware.read_registers(request.function, request.address, request.count)[: request.count]
        except Refusal as refusal:
            raise Refused(refusal.code, request.address) from None
        return [garbled(address, word) for address, word in enumerate(words, request.address)]

    return SimpleNamespace(ask=ask)


async def use(name, seed, share):
    device = attach(garbling(stub(name), f"{name} {seed}", share), 1, load_profile(profile_of(name)))
    for step in (
        device.read,
        *(lambda band=band: device.steer_battery(*band, RATED) for band in (CHARGE, NO_DISCHARGE, DISCHARGE, AUTO)),
        lambda: device.limit_pv(2000, 8000),
        lambda: device.limit_pv(1000, 8000, True),
        lambda: device.offer_current(10, 6, True),
        lambda: release(device),
        lambda: device.limit_export(2000, 8000),
    ):
        with contextlib.suppress(DeviceError):
            await step()
    await asyncio.sleep(0)


NAMES = [name for name in STUBS if not load_profile(profile_of(name)).relays]


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([0.3, 0.1, 1.0]))
def test_no_register_content_makes_a_driver_raise_anything_else(seed, share):
    async def use_all():
        for n, name in enumerate([*NAMES, *["sunspec"] * 10]):
            await use(name, seed + n, share)

    run_fast(use_all())


@pytest.mark.fast_clock
@pytest.mark.parametrize("exponent", [400, -400, 11, -10, 3])
@pytest.mark.parametrize(("part", "model", "offset"), [("pv", 123, 23), ("battery", 124, 25), ("battery", 124, 18)])
async def test_a_nonsense_scale_factor_takes_away_only_its_own_control(part, model, offset, exponent):
    firmware = stub("sunspec")
    words = next(one for one in firmware._models.values() if one.words[0] == model).words
    right, words[offset] = words[offset], exponent + 4 * (offset == 18 and exponent == 3) & 0xFFFF
    async with connected(firmware, "sunspec") as bench:
        device = bench.device
        assert (device.pv_control is None, device.battery_control is None) == (part == "pv", part == "battery")
        assert f"model {model}" in device.notices[f"{part}-scale-factor"]
        words[offset] = right
        await asyncio.sleep(61)
        await device.read()
        assert (bool(device.pv_control and device.battery_control), device.notices) == (True, {})


@pytest.mark.fast_clock
async def test_a_model_that_ends_past_the_last_register_is_an_error():
    chain = {40000: [0x5375, 0x6E53, 64000, 65530 - 40004], 65530: [103, 50]}
    words = {(3, at + n): word for at, block in chain.items() for n, word in enumerate(block)}
    with pytest.raises(DeviceError, match="past the last"):
        async with connected(words, "sunspec"):
            pass
