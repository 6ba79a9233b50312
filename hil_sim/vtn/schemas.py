"""What the specification demands of programs, events and reports, restated as JSON Schema.

For 3.0 the source is the OpenAPI file of 3.0.1. For 3.1 it is the information model in the Definition of 3.1.1, the
payloads' schemas and the change log. These are stricter in one way: a key that they do not know is a mistake.
"""

from functools import cache
from typing import Any

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

Schema = dict[str, Any]

_TEXT, _NUMBER, _FLAG = {"type": "string"}, {"type": "number"}, {"type": "boolean"}
_WORD = _TEXT | {"minLength": 1, "maxLength": 128}
_ID = _WORD | {"pattern": "^[A-Za-z0-9_-]+$"}
_WHOLE = {"type": "integer", "minimum": -(2**31), "maximum": 2**31 - 1}
_TIME = _TEXT | {"pattern": r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$"}
_DURATION = _TEXT | {"pattern": r"^-?P(?=T?\d)(\d+Y)?(\d+M)?(\d+[DW])?(T(\d+H)?(\d+M)?(\d+(\.\d+)?S)?)?$"}
_NOT_NEGATIVE = _NUMBER | {"minimum": 0}
_VALUES: dict[str, Schema] = {
    **dict.fromkeys(("PRICE", "EXPORT_PRICE"), _NUMBER),
    **dict.fromkeys(("IMPORT_CAPACITY_LIMIT", "EXPORT_CAPACITY_LIMIT", "USAGE", "DEMAND"), _NOT_NEGATIVE),
    "SIMPLE": {"enum": [0, 1, 2, 3]},
    "DATA_QUALITY": {"enum": ["OK", "MISSING", "ESTIMATED", "BAD"]},
}


def mistake_in(kind: str, version: str, document: object) -> str:
    """Of a `program`, `event` or `report` as a server holds it. Empty if there is none."""
    error = best_match(_validator(kind, version).iter_errors(document))
    return f"{error.json_path}: {error.message}"[:300] if error else ""


@cache
def _validator(kind: str, version: str) -> Draft202012Validator:
    is_new = version == "3.1"
    needed, optional = {"program": _program, "event": _event, "report": _report}[kind](is_new)
    given = {"id": _ID, "createdDateTime": _TIME, "modificationDateTime": _TIME, "objectType": {"const": kind.upper()}}
    return Draft202012Validator(_object(needed | given, optional))


def _program(is_new: bool) -> tuple[Schema, Schema]:
    descriptors = _list({"anyOf": [_event_descriptor(is_new), _report_descriptor(is_new)]})
    optional = {"payloadDescriptors": _or_null(descriptors), "targets": _targets(is_new)}
    return {"programName": _WORD}, optional | {"intervalPeriod": _period(is_new)}


def _event(is_new: bool) -> tuple[Schema, Schema]:
    request = _object(
        {"payloadType": _WORD},
        dict.fromkeys(("readingType", "units"), _or_null(_TEXT))
        | dict.fromkeys(("aggregate", "historical"), _FLAG)
        | dict.fromkeys(("startInterval", "numIntervals", "frequency", "repeat"), _WHOLE)
        | {"targets": _targets(is_new)}
        | ({"reportIntervals": {"enum": ["INTERVALS", "SUB_INTERVALS", "OPEN_INTERVALS"]}} if is_new else {}),
    )
    optional = {
        "eventName": _or_null(_TEXT),
        "priority": _or_null({"type": "integer", "minimum": 0}),
        "targets": _targets(is_new),
        "reportDescriptors": _or_null(_list(request)),
        "payloadDescriptors": _or_null(_list(_event_descriptor(is_new))),
        "intervalPeriod": _period(is_new),
    }
    if is_new:
        return {"programID": _ID}, optional | {"intervals": _intervals(is_new), "duration": _DURATION}
    return {"programID": _ID, "intervals": _intervals(is_new)}, optional


def _report(is_new: bool) -> tuple[Schema, Schema]:
    resource = _object({"resourceName": _WORD, "intervals": _intervals(is_new)}, {"intervalPeriod": _period(is_new)})
    needed = {"eventID": _ID, "clientName": _WORD, "resources": _list(resource)}
    optional = {"reportName": _or_null(_TEXT), "payloadDescriptors": _or_null(_list(_report_descriptor(is_new)))}
    return needed | {"clientID" if is_new else "programID": _WORD if is_new else _ID}, optional


def _event_descriptor(is_new: bool) -> Schema:
    return _descriptor(is_new, "EVENT", {"currency": _or_null(_TEXT)})


def _report_descriptor(is_new: bool) -> Schema:
    confidence = _or_null({"type": "integer", "minimum": 0, "maximum": 100})
    more = {"readingType": _or_null(_TEXT), "accuracy": _or_null(_NUMBER), "confidence": confidence}
    return _descriptor(is_new, "REPORT", more)


def _descriptor(is_new: bool, of: str, more: Schema) -> Schema:
    marker = {"objectType": {"const": f"{of}_PAYLOAD_DESCRIPTOR"}}
    return _object({"payloadType": _WORD} | (marker if is_new else {}), marker | {"units": _or_null(_TEXT)} | more)


def _period(is_new: bool) -> Schema:
    lengths = {"duration": _DURATION, "randomizeStart": _DURATION}
    if is_new:
        return _object({}, lengths | {"start": {"anyOf": [_TIME, {"enum": ["0001-01-01", "0001-01-01T00:00:00"]}]}})
    return _object({"start": _TIME}, lengths)


def _intervals(is_new: bool) -> Schema:
    count = {"minItems": 1} if is_new else {"minItems": 1, "maxItems": 1}  # 3.1 may pack several into an interval
    rules = [
        {"if": {"properties": {"type": {"const": kind}}}, "then": {"properties": {"values": _list(value) | count}}}
        for kind, value in _VALUES.items()
    ]
    payloads = _list(_values_map() | {"allOf": rules})
    return _list(_object({"id": _WHOLE, "payloads": payloads}, {"intervalPeriod": _period(is_new)}))


def _targets(is_new: bool) -> Schema:
    return _or_null(_list(_WORD if is_new else _values_map()))


def _values_map() -> Schema:
    value = {"anyOf": [_NUMBER, _TEXT, _FLAG, _object({"x": _NUMBER, "y": _NUMBER}, {})]}
    return _object({"type": _WORD, "values": _list(value)}, {})


def _object(needed: Schema, optional: Schema) -> Schema:
    return {"type": "object", "required": list(needed), "properties": optional | needed, "additionalProperties": False}


def _list(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _or_null(schema: Schema) -> Schema:
    return schema | {"type": [schema["type"], "null"]}
