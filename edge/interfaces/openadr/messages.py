"""What a server sends, in 3.0 or 3.1, as far as Edge uses it. Other keys are ignored, and null is as if absent."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError, model_validator
from pydantic.alias_generators import to_camel

from edge.interfaces.openadr.times import Duration, duration, moment

MOST_INTERVALS = 10_000

Word = Annotated[str, Field(max_length=128)]
Count = Annotated[int, Field(ge=-1, lt=2**31)]
Length = Annotated[Duration, PlainValidator(duration)]


class _Message(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, data: Any) -> Any:
        return {key: value for key, value in data.items() if value is not None} if isinstance(data, dict) else data


class Period(_Message):
    start: Annotated[float, PlainValidator(moment)] | None = None
    duration: Length | None = None
    randomize_start: Annotated[Duration, PlainValidator(lambda text: duration(str(text).lstrip("-")))] | None = None


class Payload(_Message):
    type: Word
    values: list[Any]


class Interval(_Message):
    id: Annotated[int, Field(ge=-(2**31), lt=2**31)] | None = None
    interval_period: Period = Field(default_factory=Period)
    payloads: list[Payload] = Field(fail_fast=True)


class Descriptor(_Message):
    payload_type: Word
    units: Word = ""
    currency: Word = ""


class ReportRequest(_Message):
    payload_type: Word
    reading_type: Word = ""
    aggregate: bool = False
    historical: bool = True
    start_interval: Count = -1
    num_intervals: Count = -1
    frequency: Count = -1
    repeat: Count = 1


class Program(_Message):
    payload_descriptors: list[Descriptor] = Field([], max_length=100, fail_fast=True)


class Event(Program):
    event_name: str = ""
    priority: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    duration: Length | None = None
    interval_period: Period = Field(default_factory=Period)
    intervals: list[Interval] = Field([], max_length=MOST_INTERVALS, fail_fast=True)
    report_descriptors: list[ReportRequest] = Field([], max_length=20, fail_fast=True)


def mistake(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    first = error.errors(include_input=False)[0]
    place, words = ".".join(map(str, first["loc"])) or "it", first["msg"]
    if first["type"] == "value_error":
        return f"{place} {words.removeprefix('Value error, ')}"
    return f"{place}: {words[0].lower()}{words[1:]}"
