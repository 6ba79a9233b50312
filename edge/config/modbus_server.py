"""The `modbus_server` section: where a plant's SCADA or a direct marketer reads the site and limits its export."""

import ipaddress
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from edge.config.fields import Section
from edge.config.web import Address, split_address

LONGEST_LAPSE_S = 65534  # that SunSpec's register can hold


def _network(text: str) -> str:
    try:
        return str(ipaddress.ip_network(text.strip()))
    except ValueError:
        raise ValueError(f"{text!r:.60} is not an IP address or a network; write 192.0.2.7 or 192.0.2.0/24") from None


Networks = Annotated[
    list[Annotated[str, AfterValidator(_network)]],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
]


class ModbusServerConfig(Section):
    listen: Address = Field("127.0.0.1:5020", description="host:port, or [host]:port for IPv6")
    writable: bool = Field(False, description="Whether a client may limit export")
    writers: Networks | None = Field(
        None, max_length=50, description="The IP addresses or networks that may write; by default all that can connect"
    )
    lapse_seconds: int = Field(
        60, ge=1, le=LONGEST_LAPSE_S, description="How long a written limit lasts while its revert time is 0 or not set"
    )

    @property
    def address(self) -> tuple[str, int]:
        return split_address(self.listen)

    def lists(self, address: str) -> bool:
        return any(ipaddress.ip_address(address) in ipaddress.ip_network(one) for one in self.writers or ())
