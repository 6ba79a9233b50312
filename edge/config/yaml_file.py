"""Reads YAML as plain text, lists and mappings, and remembers the line of everything."""

import os
import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from edge.config import secrets
from edge.errors import InputError
from edge.text import read_text

Place = tuple[str | int, ...]

MAX_BYTES = 256 * 1024
MAX_DEPTH = 20
MAX_VALUES, MAX_LETTERS = 50_000, 2_000_000  # with aliases written out
_VARIABLE = re.compile(r"\$\{(\w+)\}")


@dataclass
class YamlFile:
    """Scalars stay text, so that `off`, `20:00` and `007` mean what the model says they mean."""

    path: Path
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    mistakes: list[tuple[Place, str]] = field(default_factory=list)
    _values: int = 0
    _letters: int = 0

    @classmethod
    def read(cls, path: Path) -> "YamlFile":
        text = read_text(path, MAX_BYTES).replace("\N{NO-BREAK SPACE}", " ")
        text = re.sub(r"(?<=\S)[ \t]*\t[ \t]*", " ", text)  # tabs that only line things up
        text = re.sub(r"(?m)^[ \t]+(?=#|$)", "", text)
        brackets = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", text))
        depths = accumulate(brackets, lambda depth, step: max(depth + step, 0), initial=0)
        if max(depths) > 2 * MAX_DEPTH:  # before the parser, whose time grows with the square of the depth
            raise InputError(f"{path}: nested more than {MAX_DEPTH} levels deep")
        if text.count(",") + text.count("\n") > MAX_VALUES:
            raise InputError(f"{path}: over {MAX_VALUES} values or lines")
        file = cls(path)
        try:
            root = YAML(typ="safe", pure=True).compose(text)
        except RecursionError:
            raise InputError(f"{path}: nested more than {MAX_DEPTH} levels deep") from None
        except (YAMLError, ValueError, AssertionError, OverflowError) as error:
            raise InputError(_syntax_error(path, error)) from None
        file.data = file._plain(root, ()) if root else None
        if not isinstance(file.data, dict):
            raise InputError(f"{path}:1: expected settings of the form `key: value`, but found none")
        return file

    def line_of(self, place: Place) -> int:
        return next((self.lines[place[:n]] for n in range(len(place), 0, -1) if place[:n] in self.lines), 1)

    def report(self) -> str:
        rows = sorted({(self.line_of(place), ".".join(map(str, place)), text) for place, text in self.mistakes})
        return "\n".join(f"{self.path}:{line}: {place}{': ' * bool(place)}{text}" for line, place, text in rows)

    def _count(self, node: Node, place: Place) -> None:
        self._values += 1
        self._letters += len(node.value) if isinstance(node.value, str) else 0
        for is_over, limit in (
            (len(place) > MAX_DEPTH, f"nested more than {MAX_DEPTH} levels deep"),
            (self._values > MAX_VALUES, f"over {MAX_VALUES} values"),
            (self._letters > MAX_LETTERS, f"over {MAX_LETTERS} letters"),
        ):
            if is_over:
                raise InputError(f"{self.path}:{node.start_mark.line + 1}: {limit}, counting what aliases stand for")

    def _plain(self, node: Node, place: Place) -> Any:
        self._count(node, place)
        if isinstance(node, MappingNode):
            return self._mapping(node, place)
        if isinstance(node, SequenceNode):
            self.lines |= {(*place, n): item.start_mark.line + 1 for n, item in enumerate(node.value)}
            return [self._plain(item, (*place, n)) for n, item in enumerate(node.value)]
        if str(node.tag).endswith(":null"):
            return None
        if str(node.tag).endswith(":int") and re.fullmatch(r"0x[0-9a-fA-F]{1,16}", node.value):
            return str(int(node.value, 16))
        return _VARIABLE.sub(lambda match: self._variable(match[1], place), node.value)

    def _variable(self, name: str, place: Place) -> str:
        if name in os.environ:
            return os.environ[name]
        stored, trouble = self._secrets
        if name not in stored:
            cure = trouble or f"add a line {name}=... to {self.path.with_name(secrets.FILE_NAME)}"
            self.mistakes.append((place, f"the environment variable {name} is not set; {cure}"))
        return stored.get(name, f"${{{name}}}")

    @cached_property
    def _secrets(self) -> tuple[dict[str, str], str]:
        """And why they cannot be read. That is no failure yet: `edge status` needs none of them."""
        try:
            return secrets.read_secrets(self.path.with_name(secrets.FILE_NAME)), ""
        except InputError as error:
            return {}, str(error)

    def _mapping(self, node: MappingNode, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key = key_node.value if isinstance(key_node.value, str) else "?"
            self._letters += len(key)
            if key in own:
                self.mistakes.append(((*place, key), f"given twice; the first is on line {self.lines[*place, key]}"))
            self.lines[*place, key] = key_node.start_mark.line + 1
            value = self._plain(value_node, (*place, key))
            if key == "<<":
                for part in value if isinstance(value, list) else [value]:
                    merged = (part if isinstance(part, dict) else {key: part}) | merged
            else:
                own[key] = value
        return merged | own


def _syntax_error(path: Path, error: Exception) -> str:
    mark = getattr(error, "problem_mark", None)
    problem = str(getattr(error, "problem", None) or error).splitlines()[0]
    began = getattr(error, "context_mark", None)
    if "'\\t'" in problem:
        problem = "a tab is used to indent; YAML needs spaces"
    elif began and mark and began.line != mark.line:
        problem += f", in what begins on line {began.line + 1}"
    return f"{path}:{mark.line + 1 if mark else 1}: this is not valid YAML: {problem}"
