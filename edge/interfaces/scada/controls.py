"""SunSpec model 123: the export limit that a client writes, and how it lapses. Offsets count from the model's ID."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

from edge.config.modbus_server import LONGEST_LAPSE_S, ModbusServerConfig
from edge.domain.limits import OperatorLimit, Source
from edge.interfaces.scada.models import NO_SIGNED, NO_UNSIGNED
from edge.interfaces.scada.protocol import Refusal, Why
from edge.interfaces.scada.writers import WriterLog
from edge.runtime.service import Service

_CONN, _PERCENT, _WINDOW, _REVERT, _RAMP, _ENABLED, _PERCENT_SF = 4, 5, 6, 7, 8, 9, 23
_SIGNED = (10, 15, 16, 17, 24, 25)
# A client that writes the whole block also writes what Edge does not have. That passes, unless it asks for something.
_TAKES: dict[int, tuple[str, range | tuple[int, ...]]] = {
    0: ("ID cannot be changed", (123,)),
    1: ("L cannot be changed", (24,)),
    _CONN: ("Conn takes only 1, as Edge cannot disconnect the site", (1, NO_UNSIGNED)),
    _PERCENT: ("WMaxLimPct takes 0 to 100", range(101)),
    _ENABLED: ("WMaxLim_Ena takes 0 or 1", (0, 1)),
    14: ("OutPFSet_Ena takes only 0, as Edge sets no power factor", (0, NO_UNSIGNED)),
    22: ("VArPct_Ena takes only 0, as Edge sets no reactive power", (0, NO_UNSIGNED)),
    _PERCENT_SF: ("WMaxLimPct_SF is 0, and cannot be changed", (0,)),
}
_CLOCK_SLIP_S = 1.0


class Controls:
    """The limit lives in the engine's list, which outlasts a restart and a reload. This only times it."""

    def __init__(self, service: Service, config: ModbusServerConfig, log: WriterLog) -> None:
        self._service, self._config, self._log = service, config, log
        self._limit: OperatorLimit | None = None
        self._lapses_s = -math.inf  # on the steady clock

    @property
    def _points(self) -> dict[str, int]:
        """What a client last wrote. They are stored, as a client may write them once and then only enable."""
        return cast(dict[str, int], self._service.noted["scada_points"])

    def words(self) -> list[int]:
        self.keep_time()
        words = [123, 24, *(NO_SIGNED if offset in _SIGNED else NO_UNSIGNED for offset in range(2, 26))]
        words[_CONN], words[_WINDOW], words[_RAMP], words[_PERCENT_SF] = 1, 0, 0, 0
        words[_PERCENT] = self._points.get("percent", 100)
        words[_REVERT] = self._points.get("revert_s", self._config.lapse_seconds)
        words[_ENABLED] = int(self._limit is not None)
        return words

    def write(self, written: Mapping[int, int], writer: str) -> None:
        """Takes every word, or raises Refusal and takes none. Writing any of the limit's points restarts its time."""
        service = self._service
        if not (peak_kw := service.site.pv_peak_kw):
            raise Refusal(Why.FUNCTION, "the limit is a share of the PV's peak power, and the site has no PV")
        for offset, word in written.items():
            if offset in _TAKES and word not in _TAKES[offset][1]:
                raise Refusal(Why.VALUE, f"it wrote {word}, and {_TAKES[offset][0]}")
        if not written.keys() & {_PERCENT, _REVERT, _ENABLED}:
            return
        words = dict(enumerate(self.words())) | dict(written)
        percent, revert_s = words[_PERCENT], 0 if words[_REVERT] == NO_UNSIGNED else words[_REVERT]
        self._points["percent"] = percent
        if _REVERT in written:  # until then it follows the site file
            self._points["revert_s"] = revert_s
        if words[_ENABLED]:
            lasts_s, export_kw = revert_s or self._config.lapse_seconds, percent * peak_kw / 100
            self._lapses_s = service.clock.steady_s() + lasts_s
            self._tell(OperatorLimit(export_kw=export_kw, until=service.clock.now() + lasts_s, source=Source.SCADA))
            self._log.did(writer, f"limits export to {percent} % ({export_kw:g} kW) for {lasts_s} s")
        elif self._limit:
            self._tell(None)
            self._log.did(writer, "lifts its limit")
        elif _PERCENT in written:
            self._log.did_nothing(writer)

    def keep_time(self) -> None:
        """Call it after each cycle. The list goes by the wall clock, whose jump must not stretch or cut a limit."""
        clock, told = self._service.clock, self._service.engine.limit_list.told.get(Source.SCADA)
        if told and told[0] != self._limit:
            self._take_up(told[0])
        if self._limit is None:
            return
        if (left_s := self._lapses_s - clock.steady_s()) <= 0:
            self._tell(None)
            self._log.lapsed()
        elif abs(clock.now() + left_s - self._limit.until) > _CLOCK_SLIP_S:
            self._tell(replace(self._limit, until=clock.now() + left_s))

    def _take_up(self, limit: OperatorLimit) -> None:
        """Goes on timing a limit from before a restart or a reload."""
        clock, peak_kw = self._service.clock, self._service.site.pv_peak_kw
        if not (self._config.writable and peak_kw and limit.until > clock.now()):
            self._tell(None)
            return
        self._limit, self._points["percent"] = limit, round(min(100 * limit.export_kw / peak_kw, 100))
        self._lapses_s = clock.steady_s() + min(limit.until - clock.now(), LONGEST_LAPSE_S)

    def _tell(self, limit: OperatorLimit | None) -> None:
        self._limit = limit
        self._service.engine.limit_list.tell(Source.SCADA, [limit] if limit else [])
