import asyncio
import contextlib
import struct

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from edge.interfaces.scada.server import serve
from tests.sites import PV, free_port, running

PERCENT, REVERT, ENABLED = 40127, 40129, 40131


class Client:
    """Frames by hand, on a connection that stays open."""

    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    def send(self, pdu, unit=1):
        self.writer.write(struct.pack(">HHHB", 7, 0, len(pdu) + 1, unit) + pdu)

    async def reply(self):
        transaction, protocol, length = struct.unpack(">HHH", await self.reader.readexactly(6))
        assert (transaction, protocol) == (7, 0)
        return (await self.reader.readexactly(length))[1:]

    async def ask(self, pdu, unit=1):
        self.send(pdu, unit)
        return await self.reply()

    async def read(self, address, count=1):
        return list(struct.unpack(f">{count}H", (await self.ask(struct.pack(">BHH", 3, address, count)))[2:]))

    async def write(self, address, *words, function=16):
        """The exception's code, or None."""
        many = struct.pack(f">BHHB{len(words)}H", 16, address, len(words), 2 * len(words), *words)
        pdu = many if function == 16 else struct.pack(">BHH", 6, address, *words)
        reply = await self.ask(pdu)
        assert reply in (pdu[:5], bytes([function | 0x80, reply[1]]))
        return reply[1] if reply[0] > 0x80 else None


class Plant:
    """The real controller on the bench, with its Modbus server."""

    def __init__(self, rig, stack):
        self.rig, self._stack, self._server = rig, stack, None
        self.port = rig.site.modbus_server.address[1]

    async def serve(self):
        self._server = asyncio.create_task(serve(self.rig.service, self.rig.service.site.modbus_server))
        await self.rig.advance(0.1)

    async def end(self):
        self._server.cancel()
        await asyncio.wait([self._server])

    async def client(self, address="127.0.0.1"):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port, local_addr=(address, 0))
        self._stack.callback(writer.transport.abort)
        return Client(reader, writer)

    async def scanned(self):
        device = SunSpecModbusClientDeviceTCP(slave_id=1, ipaddr="127.0.0.1", ipport=self.port, timeout=20)
        await asyncio.to_thread(device.scan)
        return device

    @property
    def limit_kw(self):
        return self.rig.service.engine.operator_limit.export_kw

    @property
    def events(self):
        return [event.text for event in self.rig.service.events.recent]


@pytest.fixture
async def plant(tmp_path):
    """With 8 kW of PV in 6.5 kW of sun, and 0.5 kW of load."""
    async with contextlib.AsyncExitStack() as stack:

        async def start(*changes, **settings):
            server = {"modbus_server": {"listen": f"127.0.0.1:{free_port()}", "writable": True} | settings}
            quick = {"appliances": None, "planner": {"horizon_hours": 3, "slot_minutes": 60}}
            rig = await stack.enter_async_context(
                running(tmp_path, quick, *(changes or [PV]), server, frames=False, settle_s=0)
            )
            rig.plant.sun_kw = 6.5
            await (one := Plant(rig, stack)).serve()
            stack.push_async_callback(one.end)
            await rig.advance(3)
            return one

        yield start
