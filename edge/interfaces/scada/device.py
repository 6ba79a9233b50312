"""The site as one SunSpec device: its register map, and who may write to it."""

from edge.config.modbus_server import ModbusServerConfig
from edge.interfaces.scada import models
from edge.interfaces.scada.controls import Controls
from edge.interfaces.scada.protocol import Refusal, Request, Why, read_reply, request_of, write_reply
from edge.interfaces.scada.writers import WriterLog
from edge.runtime.service import Service

_BASE = 40000
_CONTROLS = range(40122, 40148)
_MARKER, _END = [0x5375, 0x6E53], [0xFFFF, 0]  # "SunS"


class SiteDevice:
    def __init__(self, service: Service, config: ModbusServerConfig) -> None:
        self._service, self._config = service, config
        self.log = WriterLog(service)
        self._controls = Controls(service, config, self.log)
        self._named, self._common = service.site.name, models.common(service.site)

    def after_cycle(self) -> None:
        self._controls.keep_time()
        self.log.catch_up()

    def answer(self, unit: int, pdu: bytes, client: str) -> bytes:
        try:
            if unit != models.UNIT:
                raise Refusal(Why.UNIT)
            request = request_of(pdu)
            if not request.written:
                return read_reply(pdu, self._read(request))
            self._write(request, client)
            return write_reply(pdu)
        except Refusal as refusal:
            if str(refusal):
                self.log.refused(client, str(refusal))
            return refusal.reply_to(pdu)
        except Exception as error:
            text = f"the Modbus server failed to answer a request: {error!r}"
            self._service.events.on_change(("modbus_server", type(error)), True, text, True)
            return Refusal(Why.FAILURE).reply_to(pdu)

    def _read(self, request: Request) -> list[int]:
        service, site = self._service, self._service.site
        if site.name != self._named:
            self._named, self._common = site.name, models.common(site)
        known = site, None if service.is_stalled else service.decision.estimate, service.ledger.totals_kwh
        words = _MARKER + self._common + models.inverter(*known) + self._controls.words() + models.meter(*known) + _END
        if not 0 <= (first := request.address - _BASE) <= len(words) - request.registers:
            raise Refusal(Why.ADDRESS)
        return words[first : first + request.registers]

    def _write(self, request: Request, client: str) -> None:
        config = self._config
        if not config.writable:
            raise Refusal(Why.FUNCTION, "modbus_server.writable is false")
        if config.writers is not None and not config.lists(client):
            raise Refusal(Why.FUNCTION, "it is not among modbus_server.writers")
        if request.address not in _CONTROLS or request.address + request.registers - 1 not in _CONTROLS:
            raise Refusal(Why.ADDRESS, f"it began at {request.address}, and only model 123 can be written")
        self._controls.write(dict(enumerate(request.written, request.address - _CONTROLS.start)), client)
