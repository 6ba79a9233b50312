"""What is wrong now, for a person to know. The status calls these `problems`."""

from enum import StrEnum
from typing import NamedTuple

SITE = "site"


class Code(StrEnum):
    """Stable, and each has an entry in the manual."""

    NOT_OBEYED = "not-obeyed"
    CLAMP_REVERSED = "clamp-reversed"
    WRONG_PHASE = "wrong-phase"
    OVERLOAD = "overload"
    OFFLINE = "offline"
    FROZEN = "frozen"
    IMPLAUSIBLE = "implausible"
    COMMAND_FAILED = "command-failed"
    FLASH_SPENT = "flash-spent"
    DEVICE_SETTING = "device-setting"
    LEVEL_UNUSABLE = "level-unusable"
    OUTDOOR_UNKNOWN = "outdoor-unknown"
    TEMPERATURE_UNUSABLE = "temperature-unusable"
    OUT_OF_BAND = "out-of-band"
    OVERHEATED = "overheated"
    HYGIENE_MISSED = "hygiene-missed"
    GENERATOR_FAILED = "generator-failed"
    DEADLINE_AT_RISK = "deadline-at-risk"
    TRIP_RATE_HIGH = "trip-rate-high"
    PLANNER_FAILED = "planner-failed"
    PRICES_ESTIMATED = "prices-estimated"
    PROVIDER_FAILED = "provider-failed"
    OPENADR_FAILED = "openadr-failed"
    OPENADR_EVENT = "openadr-event"
    OPENADR_REPORT = "openadr-report"
    OPENADR_ALERT = "openadr-alert"
    CLOCK_WRONG = "clock-wrong"
    STORE_FAILED = "store-failed"
    STATE_DAMAGED = "state-damaged"
    JOB_PAUSED = "job-paused"
    FILE_UNREADABLE = "file-unreadable"
    SITE_FILE_INVALID = "site-file-invalid"
    INTERFACE_FAILED = "interface-failed"


class Trouble(NamedTuple):
    code: Code
    subject: str  # a name in site.yaml, or SITE
    text: str  # a sentence with the numbers, and what to do
