"""Where a bus is: tcp://host:502, rtu+tcp://host:4196 or rtu:///dev/ttyUSB0?baud=9600&parity=N."""

import re
from dataclasses import dataclass
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

_FORMS = "write tcp://host:502, rtu+tcp://host:4196 or rtu:///dev/ttyUSB0?baud=9600&parity=N"
_OPTIONS = {"baud": range(300, 1_000_001), "stopbits": range(1, 3), "gap_ms": range(5001)}


@dataclass(frozen=True)
class BusUrl:
    scheme: str
    host: str = ""
    port: int = 0
    path: str = ""
    baud: int = 9600  # over rtu+tcp, that of the gateway's serial side
    parity: str = "N"
    stopbits: int = 1
    gap_ms: int = 0  # silence between frames, where a bus needs more than the standard's

    @classmethod
    def parse(cls, text: str) -> "BusUrl":
        """Raises ValueError, with a message that says what to write."""
        try:
            parts = urlsplit(text.strip())
            port = parts.port
        except ValueError as error:
            raise ValueError(f"{text!r} is not a bus address ({error}); {_FORMS}") from None
        options = {key.lower(): value for key, value in parse_qsl(parts.query, keep_blank_values=True)}
        parity = options.pop("parity", "N").upper()
        if parity not in ("N", "E", "O", "NONE", "EVEN", "ODD"):
            raise ValueError(f"parity is N, E or O, not {parity!r}")
        for key, value in options.items():
            if key not in _OPTIONS:
                raise ValueError(f"unknown option {key!r}; there are parity, {', '.join(_OPTIONS)}")
            if not value.isdecimal() or int(value) not in _OPTIONS[key]:
                raise ValueError(f"{key} is a whole number from {_OPTIONS[key][0]} to {_OPTIONS[key][-1]}")
        line = {key: int(value) for key, value in options.items()}
        settings = (line.get("baud", 9600), parity[0], line.get("stopbits", 1), line.get("gap_ms", 0))
        if parts.scheme == "rtu" and parts.path and not parts.netloc:
            return cls("rtu", "", 0, unquote(parts.path), *settings)
        if parts.scheme in ("tcp", "rtu+tcp") and parts.hostname and parts.path in ("", "/"):
            return cls(parts.scheme, parts.hostname, 502 if port is None else port, "", *settings)
        raise ValueError(f"{text!r} is not a bus address; {_FORMS}")

    @classmethod
    def typed(cls, text: str) -> "BusUrl":
        """At a prompt, a serial port, an IP address, or a host with its port is enough."""
        is_host = re.fullmatch(r"[\w.-]+:\d+|\d+(\.\d+){3}", text)
        return cls.parse(f"rtu://{text}" if text.startswith("/") else f"tcp://{text}" if is_host else text)

    @property
    def place(self) -> str:
        """The port or socket. Devices in one place share one bus."""
        return self.path or (f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}")

    @property
    def is_rtu(self) -> bool:
        return self.scheme != "tcp"

    @property
    def byte_s(self) -> float:
        """The time of one byte on the serial line, with its start, parity and stop bits."""
        return (9 + (self.parity != "N") + self.stopbits) / self.baud if self.is_rtu else 0.0

    @property
    def gap_s(self) -> float:
        """Silence between frames: 3.5 bytes, and 1.75 ms above 19200 baud (Modbus over serial line, 2.5.1.1)."""
        return max(self.gap_ms / 1000, max(3.5 * self.byte_s, 0.00175) if self.is_rtu else 0.0)

    def __str__(self) -> str:
        """As `parse` reads it. Defaults are left out, but a serial port always shows its baud rate and parity."""
        plain, always = BusUrl(self.scheme), ("baud", "parity") if self.path else ()
        settings = {key: getattr(self, key) for key in ("baud", "parity", "stopbits", "gap_ms")}
        query = urlencode({key: one for key, one in settings.items() if key in always or one != getattr(plain, key)})
        place = re.sub(r"[%?#\s]", lambda found: quote(found[0]), self.path) or self.place
        return f"{self.scheme}://{place}?{query}".removesuffix("?")
