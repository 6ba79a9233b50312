"""The `web` section."""

import ipaddress
import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from edge.config.fields import LocalPath, Section


def split_address(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[([0-9a-f:.]+(?:%[\w.-]+)?)\]|([a-z0-9][a-z0-9.-]{0,252})):(\d{1,5})", text.lower())
    if not match or not 1 <= int(match[3]) <= 65535:
        raise ValueError(f"{text!r:.60} is not a host and a port; write 127.0.0.1:8080, 0.0.0.0:8080 or [::1]:8080")
    return match[1] or match[2], int(match[3])


def _address(text: str) -> str:
    split_address(text.strip())
    return text.strip()


Address = Annotated[str, AfterValidator(_address)]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class WebConfig(Section):
    listen: Address = Field(
        "127.0.0.1:8080", description="host:port, or [host]:port for IPv6; beyond loopback needs a token"
    )
    token: SecretStr | None = Field(
        None, description="What clients must show; write ${NAME} to take it from the environment. Empty is none"
    )
    cert_file: LocalPath | None = Field(None, description="A PEM certificate and its chain; turns HTTPS on")
    key_file: LocalPath | None = Field(None, description="Its PEM key, unencrypted, unless cert_file holds that too")

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        text = token.get_secret_value().strip() if token else ""
        if not (text.isascii() and text.isprintable() and len(text) <= 1000):
            raise ValueError("should be up to 1000 ASCII letters, digits and signs, as it travels in an HTTP header")
        return SecretStr(text) if text else None

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if not (self.token or is_loopback(self.address[0])):
            raise ValueError(f"other machines can reach {self.listen}, so set a token, or listen on 127.0.0.1")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    @property
    def address(self) -> tuple[str, int]:
        return split_address(self.listen)

    @property
    def url(self) -> str:
        return f"http{'s' * bool(self.cert_file)}://{self.listen}/"
