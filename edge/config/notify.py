"""The `notify` section. No error quotes the address: whoever knows an ntfy topic can read it."""

import re
from urllib.parse import SplitResult, urlsplit

from pydantic import Field, SecretStr, field_validator

from edge.config.fields import Section
from edge.config.providers import Token


class NotifyConfig(Section):
    url: SecretStr = Field(description="Gets a POST when a problem begins and ends: an ntfy topic, or any webhook")
    token: Token | None = Field(
        None, description="Sent as `Authorization: Bearer`; write ${NAME} to take it from the environment"
    )

    @field_validator("url")
    @classmethod
    def _is_an_address(cls, url: SecretStr) -> SecretStr:
        text = url.get_secret_value().strip()
        try:
            parts = urlsplit(text)
            is_sound = parts.scheme in ("http", "https") and parts.port != 0 and (parts.hostname or "").encode("idna")
        except ValueError:
            is_sound = False
        if not (is_sound and text.isprintable() and re.fullmatch(r"[^\s#]{1,2000}", text)):
            raise ValueError("write it as https://host/topic or http://host:port/path, without spaces or #")
        return SecretStr(text)

    @property
    def parts(self) -> SplitResult:
        return urlsplit(self.url.get_secret_value())
