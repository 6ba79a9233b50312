"""The `ocpp` section: where charging stations dial in."""

from typing import Self

from pydantic import Field, model_validator

from edge.config.fields import LocalPath, Section
from edge.config.web import Address, split_address


class OcppConfig(Section):
    listen: Address = Field(
        "127.0.0.1:8887",
        description="host:port, or [host]:port for IPv6; beyond loopback each station needs a password",
    )
    cert_file: LocalPath | None = Field(None, description="A PEM certificate and its chain; turns TLS on")
    key_file: LocalPath | None = Field(None, description="Its PEM key, unencrypted, unless cert_file holds that too")

    @model_validator(mode="after")
    def _has_a_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    @property
    def address(self) -> tuple[str, int]:
        return split_address(self.listen)

    @property
    def url(self) -> str:
        """A station adds its identity to this."""
        return f"ws{'s' * bool(self.cert_file)}://{self.listen}/ocpp/"
