"""The `openadr` section."""

from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from edge.config.fields import Amount, LocalPath, Positive, Section
from edge.config.providers import Url
from edge.config.web import is_loopback


def _is_private(url: str) -> str:
    parts = urlsplit(url)
    if not parts.hostname or not url.isprintable() or not parts.hostname.encode("idna"):
        raise ValueError("write it as https://host/path")
    if parts.scheme == "http" and not is_loopback(parts.hostname):
        raise ValueError("plain http is taken on loopback only, as anyone on the way could set limits; write https://")
    return url


_Address = Annotated[Url, AfterValidator(_is_private)]
_Word = Annotated[str, Field(min_length=1, max_length=128)]


class OpenAdrConfig(Section):
    url: _Address = Field(description="The server's base address, before `/programs`; `http` on loopback only")
    program: _Word = Field(description="The program's name")
    client_id: str | None = Field(
        None, min_length=1, max_length=4096, description="From the utility; a public server needs none"
    )
    client_secret: SecretStr | None = Field(None, description="Write ${NAME} to take it from the environment")
    poll_seconds: Positive = Field(60, ge=0.1, le=3600, description="How often the events are asked for")
    token_url: _Address | None = Field(None, description="Where to log in, if that is on another host than `url`")
    scope: str | None = Field(None, max_length=4096, description="Asked for at the login, if the utility says so")
    ca_file: LocalPath | None = Field(None, description="PEM certificates to trust, in place of the system's")
    client_name: _Word | None = Field(None, description="The site's name in reports; by default `client_id`")
    targets: list[_Word] = Field([], max_length=10, description="The groups or names by which events address this site")
    levels_kw: list[Amount] = Field([], description="The import limits that `SIMPLE` levels 1, 2 and 3 mean")

    @field_validator("client_secret")
    @classmethod
    def _is_a_secret(cls, secret: SecretStr | None) -> SecretStr | None:
        text = secret.get_secret_value().strip() if secret is not None else None
        if text is not None and not (text.isprintable() and 0 < len(text) <= 4096):
            raise ValueError("is empty, too long or on several lines; copy it again")
        return SecretStr(text) if text else None

    @field_validator("levels_kw")
    @classmethod
    def _has_each_level(cls, levels_kw: list[float]) -> list[float]:
        if len(levels_kw) not in (0, 3):
            raise ValueError("give three limits, for the levels 1, 2 and 3, as [50, 30, 10]")
        return levels_kw

    @model_validator(mode="after")
    def _has_both_or_neither(self) -> Self:
        if (self.client_id is None) != (self.client_secret is None):
            raise ValueError("give both client_id and client_secret, or neither for a public server")
        return self

    @property
    def name(self) -> str:
        return self.client_name or (self.client_id or "edge")[:128]

    @property
    def source(self) -> tuple[str, str]:
        """Stored events and prices are marked with this, so that those of another server are never used."""
        return self.url, self.program
