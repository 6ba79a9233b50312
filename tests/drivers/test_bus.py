import asyncio
import contextlib
import random

import pytest
import serial

from drivers import Bus, BusUrl, DeviceError
from drivers.errors import NoAnswer
from drivers.frames import Request
from drivers.turns import Unit
from firmware_stubs import STUBS, GridTerminals, PvTerminals, Terminals
from hil_sim.wire import Client
from tests.devices import requests, served

pytestmark = pytest.mark.fast_clock

N_HOLDS_N = {(3, n): n for n in range(1000)}
UNIT = Unit(1, timeout_s=0.2)


@pytest.mark.parametrize("scheme", ["rtu+tcp", "tcp"])
@pytest.mark.parametrize("seed", range(10))
async def test_a_late_reply_is_never_taken_for_another(scheme, seed, monkeypatch):
    rng, answered = random.Random(seed), 0
    async with served(N_HOLDS_N, "seplos-v3", scheme) as bench:
        # A transparent gateway hands a late reply to whoever is connected by then.
        monkeypatch.setattr(Client, "send", lambda _, data: [client._write(data) for client in bench.wire.clients])
        for _ in range(150):
            bench.unit.delay_s = rng.choice([0.25, 0.33, 0.6, 1.5]) if rng.random() < 0.1 else 0
            address, count = rng.randrange(900), rng.choice([1, 2, 2, 2, 6])
            with contextlib.suppress(NoAnswer):
                assert await bench.bus.ask(UNIT, Request(3, address, count)) == list(range(address, address + count))
                answered += 1
    assert answered > 60


async def test_a_late_echo_does_not_confirm_a_later_write():
    async with served(N_HOLDS_N, "seplos-v3", "rtu+tcp") as bench:
        write = Request(6, 5, values=(1,))
        bench.unit.delay_s = 0.4
        with pytest.raises(NoAnswer):
            await bench.bus.ask(UNIT, write)
        bench.unit.drop = 1
        with pytest.raises(NoAnswer):
            await bench.bus.ask(UNIT, write)


async def test_after_a_timeout_the_next_request_differs_in_shape():
    async with served(N_HOLDS_N, "seplos-v3", "rtu+tcp") as bench:
        bench.unit.drop = 1
        for address in (100, 200, 300):
            with pytest.raises(NoAnswer):
                await bench.bus.ask(UNIT, Request(3, address, 8))
        assert len({(request[1], request[5]) for request in requests(bench.frames)}) == 3 == len(bench.frames)


async def test_an_adapter_s_own_echo_is_no_confirmation():
    async with served(N_HOLDS_N, "seplos-v3", "rtu+tcp") as bench:
        bench.wire.echoes = True
        assert await bench.bus.ask(UNIT, Request(3, 7, 2)) == [7, 8]
        assert await bench.bus.ask(UNIT, Request(6, 5, values=(1,))) == []
        bench.unit.drop = 1
        with pytest.raises(NoAnswer):
            await bench.bus.ask(UNIT, Request(6, 5, values=(2,)))


@pytest.mark.parametrize("scheme", ["rtu+tcp", "tcp"])
@pytest.mark.parametrize("fault", ["noise", "split"])
async def test_noise_and_split_frames_lose_no_reply(scheme, fault):
    async with served(N_HOLDS_N, "seplos-v3", scheme) as bench:
        setattr(bench.unit, fault, 1)
        assert [await bench.bus.ask(UNIT, Request(3, n)) for n in range(50)] == [[n] for n in range(50)]


async def test_a_corrupt_reply_is_an_error():
    async with served(N_HOLDS_N, "seplos-v3", "rtu+tcp") as bench:
        bench.unit.corrupt = 1
        for n in range(20):
            with pytest.raises(NoAnswer, match="garbled"):
                await bench.bus.ask(UNIT, Request(3, n, 40))


@pytest.mark.parametrize(("options", "gap_s"), [("?baud=9600", 3.5 * 10 / 9600), ("?baud=9600&gap_ms=30", 0.03)])
async def test_frames_keep_their_gap_and_a_write_goes_first(options, gap_s):
    async with served(N_HOLDS_N, "seplos-v3", "rtu+tcp", options=options) as bench:
        asks = [*(Request(3, n) for n in range(4)), Request(6, 9, values=(9,))]
        await asyncio.gather(*(bench.bus.ask(UNIT, request) for request in asks))
    frames = list(bench.frames)
    assert [request[1] for request in requests(frames)] == [3, 6, 3, 3, 3]
    assert min(ask.at - reply.at for reply, ask in zip(frames[1::2], frames[2::2])) >= gap_s - 1e-6


async def test_reads_are_merged_within_the_device_s_limit():
    async with served(STUBS["eastron-sdm630"](Terminals(GridTerminals())), "eastron-sdm630") as bench:
        await bench.device.read()
    assert [request[7:].hex() for request in requests(bench.frames)] == ["0400000012", "0400340018"]


async def test_a_refused_register_costs_only_its_own_value():
    words = {(4, n): 0x4000 * (n % 2 == 0) for n in range(74)}  # all but the export counter
    async with served(words, "eastron-sdm630") as bench:
        meter = (await bench.device.read()).meter
    assert (meter.power_w, meter.import_wh, meter.export_wh) == (2, 2000, None)


async def test_a_value_and_its_changing_scale_factor_are_read_together():
    firmware = STUBS["sunspec"](Terminals(pv=PvTerminals(8000, power_w=3200)))
    firmware.shifting_scale = True
    async with served(firmware, "sunspec") as bench:
        assert {(await bench.device.read()).pv.power_w for _ in range(6)} == {3200}


async def test_a_reply_of_the_wrong_length_or_with_exception_zero_is_an_error():
    async with served(N_HOLDS_N, "seplos-v3") as bench:
        for reply in ("030400000000", "8300"):
            bench.unit.answer = lambda _, reply=reply: bytes.fromhex(reply)
            with pytest.raises(DeviceError):
                await bench.bus.ask(UNIT, Request(3, 1020))


async def test_a_half_open_socket_is_replaced():
    async with served(N_HOLDS_N, "seplos-v3") as bench:
        await bench.bus.ask(UNIT, Request(3, 1))
        next(iter(bench.wire.clients)).is_half_open = True
        results = await asyncio.gather(*(bench.bus.ask(UNIT, Request(3, 1)) for _ in range(3)), return_exceptions=True)
    assert results[2] == [1]


async def test_the_line_settings_reach_the_port(monkeypatch):
    opened = []

    def refuse(*arguments, **keywords):
        opened.append((*arguments, keywords["parity"], keywords["stopbits"]))
        raise serial.SerialException(13, "denied")

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(NoAnswer, match="dialout"):
        await Bus(BusUrl.parse("rtu:///port?baud=19200&parity=e&stopbits=2")).ask(UNIT, Request(3, 1))
    assert opened == [("/port", 19200, "E", 2)]


@pytest.mark.parametrize(
    "url", ["host:502", "tcp://", "tcp://h:99999", "rtu://ttyUSB0", "rtu:///p?baud=x", "rtu:///p?bud=1"]
)
def test_a_wrong_address_is_refused(url):
    with pytest.raises(ValueError, match=r"write tcp|baud"):
        BusUrl.parse(url)


@pytest.mark.parametrize(
    "url",
    [
        "tcp://[::1]:502",
        "tcp://127.0.0.1:502?gap_ms=50",
        "rtu+tcp://127.0.0.1:4196",
        "rtu+tcp://127.0.0.1:4196?baud=2400&parity=E",
        "rtu:///dev/ttyUSB0?baud=9600&parity=N&stopbits=2&gap_ms=20",
        "rtu:///dev/serial/by-path/pci-0:1.0%20%232?baud=9600&parity=N",
    ],
)
def test_an_address_is_written_with_all_of_its_settings(url):
    """`edge init` puts it into the site file."""
    assert str(BusUrl.parse(url)) == url
