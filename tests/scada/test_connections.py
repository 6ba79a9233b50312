"""Clients that are wrong, slow, many or hasty."""

import asyncio
import socket
import struct

import pytest
from pytest import approx

from edge.interfaces.scada import server

pytestmark = [pytest.mark.fast_clock, pytest.mark.long]

MARKER = struct.pack(">BHH", 3, 40000, 2)


async def test_a_wrong_request_gets_its_exception_and_the_connection_goes_on(plant):
    client = await (await plant()).client()
    wrong = {
        b"\x2b\x0e\x01\x00": 1,
        b"\x01\x00\x00\x00\x01": 1,
        struct.pack(">BHH", 3, 39999, 2): 2,
        struct.pack(">BHH", 3, 40256, 2): 2,
        struct.pack(">BHH", 3, 40000, 0): 3,
        struct.pack(">BHH", 3, 40000, 126): 3,
        b"\x03": 3,
        struct.pack(">BHH", 16, 40131, 1): 3,
        struct.pack(">BHHBH", 16, 40131, 1, 4, 1): 3,
        struct.pack(">BHHBH", 16, 40131, 2, 4, 1): 3,
    }
    assert [await client.ask(pdu) for pdu in wrong] == [bytes([pdu[0] | 0x80, code]) for pdu, code in wrong.items()]
    assert await client.ask(MARKER, unit=2) == b"\x83\x0b"
    assert await client.ask(struct.pack(">BHH", 4, 40255, 2)) == b"\x04\x04\xff\xff\0\0"
    for byte in struct.pack(">HHHB", 7, 0, 6, 1) + MARKER:
        client.writer.write(bytes([byte]))
        await asyncio.sleep(0.1)
    assert await client.reply() == b"\x03\x04SunS"


async def test_another_protocol_half_a_request_and_silence_end_the_connection(plant, monkeypatch):
    monkeypatch.setattr(server, "IDLE_S", 20)
    site = await plant()
    for sent, lasts_s in ((b"GET / H", 0), (b"\0\7\0\0\xff\xff\1", 0), (b"\0\7\0\0\0\6\1\3", 10), (b"", 20)):
        client, began = await site.client(), site.rig.now()
        client.writer.write(sent)
        assert await client.reader.read() == b""
        assert site.rig.now() - began == approx(lasts_s, abs=0.1)


async def test_a_client_that_leaks_connections_loses_its_own(plant):
    site = await plant()
    other = await site.client("127.0.0.2")
    leaked = [await site.client() for _ in range(40)]
    await site.rig.advance(1)
    assert (await site.rig.ask("status"))["modbus_server"]["connections"] == 16
    assert [client.reader.at_eof() for client in leaked] == [True] * 25 + [False] * 15
    assert [await client.ask(MARKER) for client in (other, leaked[-1])] == [b"\x03\x04SunS"] * 2


async def test_a_listed_writer_keeps_its_connection_among_many_readers(plant):
    site = await plant(writers="127.0.0.1")
    writer = await site.client()
    for n in range(2, 30):
        await (await site.client(f"127.0.0.{n}")).ask(MARKER)
    assert await writer.ask(MARKER) == b"\x03\x04SunS"


async def test_a_hasty_client_is_slowed_and_no_other(plant):
    site = await plant()
    hasty, other, began = await site.client(), await site.client("127.0.0.2"), site.rig.now()
    for _ in range(300):
        hasty.send(MARKER)
    await other.ask(MARKER)
    assert site.rig.now() - began < 0.1
    assert {await hasty.reply() for _ in range(300)} == {b"\x03\x04SunS"}
    assert site.rig.now() - began == approx(2, abs=0.1)


async def test_a_port_that_is_taken_is_a_problem_until_it_is_free(plant):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site = await plant(listen=f"127.0.0.1:{taken.getsockname()[1]}")
        (problem,) = (await site.rig.ask("status"))["problems"]
        assert (problem["code"], "Address already in use" in problem["text"]) == ("interface-failed", True)
    await site.rig.advance(4)
    assert (await site.rig.ask("status"))["problems"] == []
    assert await (await site.client()).ask(MARKER) == b"\x03\x04SunS"
