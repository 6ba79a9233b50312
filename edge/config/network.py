"""The settings that use an MQTT broker: `mqtt`, `feeder`, and a value that comes on a topic."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from edge.config.fields import LocalPath, Name, Positive, Section


def _topic(text: str) -> str:
    if (
        not all(level and level.isprintable() and not set(level) & set("#+") for level in text.split("/"))
        or text[0] == "$"
    ):
        raise ValueError("a topic has no #, no +, no empty level and no leading $")
    return text


def _host(text: str) -> str:
    if set(text) & set("/@"):  # the host is logged, so it must not carry a password
        raise ValueError("give the broker's name or address alone; port, username and password are settings too")
    return text


Topic = Annotated[str, Field(max_length=200), AfterValidator(_topic)]


class MqttConfig(Section):
    host: Annotated[str, AfterValidator(_host)] = Field(min_length=1, max_length=253, description="The broker")
    port: int | None = Field(None, ge=1, le=65535, description="By default 1883, or 8883 with TLS")
    username: str | None = Field(None, description="To log in with")
    password: SecretStr | None = Field(None, description="Write ${NAME} to take it from the environment")
    tls: bool = Field(False, description="Whether to encrypt, and verify the broker's certificate")
    ca_file: LocalPath | None = Field(None, description="The authority to trust, in place of the system's; implies TLS")
    topic: Topic | None = Field(None, description="The base of this site's topics; by default edge/ and its name")
    state_seconds: Positive = Field(5, le=3600, description="The least time between two updates of the state")
    discovery: bool = Field(True, description="Whether to announce the site to Home Assistant")
    discovery_prefix: Topic = Field("homeassistant", description="As set in Home Assistant")
    hold_minutes: Positive = Field(60, le=7 * 1440, description="How long a hold chosen in Home Assistant lasts")


class TopicValue(Section):
    topic: Topic = Field(description="On the broker of the `mqtt` section")
    key: str | None = Field(
        None, min_length=1, max_length=200, description="In a JSON message, such as `battery.soc`; else a plain number"
    )
    time_key: str | None = Field(
        None, min_length=1, max_length=200, description="Where the message says when it was measured"
    )
    max_age_minutes: Positive = Field(60, description="An older value is not used")

    @model_validator(mode="after")
    def _is_json(self) -> Self:
        if self.time_key and not self.key:
            raise ValueError("time_key needs key, since a plain number has no time")
        return self


class FeederConfig(Section):
    name: Name = Field(description="That of the coordinator's feeder file")
    site: Name = Field(description="This site's name there, which no other may have")
    follow_generation: bool = Field(
        False, description="Plan by the hours in which generation is cheap, and not by those of the site's own tariff"
    )
