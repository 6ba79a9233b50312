"""Checks a YAML file against a model, and reports every mistake at once, each with its line."""

import difflib
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from edge.config.yaml_file import Place, YamlFile
from edge.errors import InputError

Model = TypeVar("Model", bound=BaseModel)
Mistakes = Iterable[tuple[Place, str]]


def did_you_mean(word: str, known: Iterable[str]) -> str:
    names = list(known)
    lowered = {name.lower(): name for name in names}
    if close := difflib.get_close_matches(word.lower(), lowered, n=1):
        return f"did you mean {lowered[close[0]]!r}?"
    if len(names) == 1:
        return f"there is only {names[0]!r}"
    return f"there are {', '.join(names)}" if names else "there are none"


def causes_of(failure: ValidationError) -> str:
    """On one line, for what does not come from a file."""
    causes = (
        ": ".join([*map(str, error["loc"]), error["msg"].removeprefix("Value error, ").removeprefix("Input ")])
        for error in failure.errors()
    )
    return "; ".join(causes)[:500]


def load(
    file: YamlFile,
    model: type[Model],
    contradictions: Callable[[Model, YamlFile], Mistakes] = lambda _, __: (),
    stand_ins: Mapping[str, Any] = {},
) -> Model:
    """Raises InputError with every mistake.

    A wrong value is noted and dropped, and the model is tried again, so that the rest can be checked for contradictions
    in the same run. `stand_ins` replace required sections that had to be dropped.
    """
    data = _tidy(file, file.data, model, ())
    unset = {place for place, _ in file.mistakes}
    for attempt in range(10):
        try:
            value = model.model_validate(data, context=file.path.absolute().parent)
        except ValidationError as failure:
            for error in reversed(failure.errors()):
                place = tuple(part for part in error["loc"] if part != "[key]")
                if attempt == 0 and place not in unset:
                    file.mistakes.append((place, _in_words(error)))
                _repair(data, place[:-1] if error["type"] == "missing" else place, next(iter(_choices(error)), None))
            data = {**stand_ins, **data}
        else:
            file.mistakes += contradictions(value, file)
            if not file.mistakes:
                return value
            break
    raise InputError(file.report())


def _tidy(file: YamlFile, data: Any, annotation: Any, place: Place) -> Any:
    """A copy with keys in their proper case, misspelt ones reported and corrected, and empty ones left out."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is dict and isinstance(data, dict):
        return {key: _tidy(file, value, arguments[1], (*place, key)) for key, value in data.items()}
    if origin is list and isinstance(data, list):
        return [_tidy(file, value, arguments[0], (*place, n)) for n, value in enumerate(data)]
    if origin not in (None, dict, list, typing.Literal) and arguments:
        lists = [one for one in arguments if typing.get_origin(one) is list and isinstance(data, list)]
        return _tidy(file, data, (*lists, *arguments)[0], place)
    if not (isinstance(data, dict) and isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        return data
    fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
    tidy = {}
    for written, value in data.items():
        key = written.strip().lower()
        if key not in fields:
            comma = "; write decimals with a point" if key.isdecimal() else f"; {did_you_mean(key, fields)}"
            file.mistakes.append(((*place, written), f"unknown key{comma}"))
            key = next((close for close in difflib.get_close_matches(key, fields, n=1) if close not in data), "")
        elif key in tidy:
            file.mistakes.append(((*place, written), "given twice"))
        if key and value is not None:
            file.lines.setdefault((*place, key), file.line_of((*place, written)))
            tidy[key] = _tidy(file, value, fields[key].annotation, (*place, key))
    return tidy


def _choices(error: ErrorDetails) -> list[str]:
    expected = error["ctx"]["expected"] if error["type"] in ("enum", "literal_error") else ""
    return [word.strip("' ") for word in expected.replace(" or ", ", ").split(",") if word]


def _repair(data: Any, place: Place, stand_in: str | None) -> None:
    """Replaces the wrong value with a legal choice, or else deletes it."""
    try:
        for part in place[:-1]:
            data = data[part]
        if stand_in and data[place[-1]] != stand_in:
            data[place[-1]] = stand_in
        else:
            del data[place[-1]]
    except (KeyError, IndexError, TypeError):  # gone already, with its parent
        return


def _in_words(error: ErrorDetails) -> str:
    kind, given = error["type"], error["input"]
    if kind == "missing":
        return "is missing"
    if kind in ("model_type", "dict_type"):
        return "should be a section of `key: value` lines"
    if kind == "value_error":
        return error["msg"].removeprefix("Value error, ")
    if choices := _choices(error):
        return f"{given!r} is unknown; {did_you_mean(str(given), choices)}"
    wanted = error["msg"].removeprefix("Input ").removeprefix("String ").partition(", unable")[0]
    wanted = wanted.replace("a valid integer", "a whole number").replace("a valid", "a")
    is_secret = error["loc"][-1] in ("token", "password", "client_secret")
    return f"{wanted}, not {given!r:.60}" if isinstance(given, str | float) and not is_secret else wanted
