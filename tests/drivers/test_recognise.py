"""A scan takes no device for another."""

import asyncio

import pytest

from drivers import load_profile
from drivers.errors import Refused
from drivers.profile import profile_names
from drivers.recognise import recognise
from drivers.signs import all_fit
from firmware_stubs import STUBS, Refusal
from hil_sim.unit import Unit
from tests.devices import profile_of, requests, served, stub

pytestmark = pytest.mark.fast_clock

# A device that also has all the signs of a plainer one. Its own profile lists more, and so comes first.
ALSO_FITS = {
    "carlo-gavazzi-em24-e1": {"carlo-gavazzi-em340"},
    "deye-3p-lv": {"deye-3p-hv"},
    "eastron-sdm630": {"eastron-sdm120"},
    "eastron-sdm72": {"eastron-sdm120", "eastron-sdm630"},
    "keba-p40": {"keba-p30"},
    "waveshare-relay-8": {"generic-coils"},
}


def expected(name):
    return {"eastron-sdm72": "eastron-sdm630"}.get(name, profile_of(name))


def asking(firmware, filler):
    """Many real devices answer for a register that they lack, with 0 or all ones."""

    def read(request, address, count):
        try:
            if request.function <= 2:
                return [int(bit) for bit in firmware.read_bits(request.function, address, count)]
            return firmware.read_registers(request.function, address, count)[:count]
        except Refusal as refusal:
            if filler is None or request.function <= 2 or refusal.code == 1:
                raise Refused(refusal.code, address) from None
            return [filler] if count == 1 else [read(request, address + n, 1)[0] for n in range(count)]

    async def ask(request):
        return read(request, request.address, request.count)

    return ask


@pytest.mark.parametrize("name", STUBS)
async def test_no_other_profiles_signs_fit(name):
    others = [load_profile(other) for other in profile_names() if other != name]
    for filler in (None, 0, 0xFFFF):
        ask = asking(stub(name), filler)
        fitting = {
            one.name for one in others if one.signs and not one.manufacturer and await all_fit(ask, one, one.signs)
        }
        assert fitting <= ALSO_FITS.get(name, set()), filler


@pytest.mark.parametrize("name", STUBS)
async def test_a_scan_knows_it_and_only_reads(name):
    async with served(stub(name), profile_of(name)) as bench:
        found = await recognise(bench.bus, 1)
    assert found.profile.name == expected(name)
    assert {request[7] for request in requests(bench.frames)} <= {1, 2, 3, 4}


@pytest.mark.parametrize(("ignores", "most_s"), [(False, 5), (True, 40)])
async def test_a_device_that_no_profile_knows_is_given_up_soon(ignores, most_s):
    loop = asyncio.get_running_loop()
    async with served({(3, 9999): 0, (4, 9999): 0}, "sunspec", "rtu+tcp") as bench:
        bench.wire.units[1] = Unit("device", bench.unit.firmware, is_silent=ignores)
        began = loop.time()
        assert (await recognise(bench.bus, 1)).profile is None
        assert loop.time() - began < most_s
