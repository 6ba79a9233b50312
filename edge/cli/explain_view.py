"""`edge explain` for a person."""

from rich.text import Text

from edge.cli.common import Json
from edge.cli.terminal import console


def print_steps(steps: Json) -> None:
    for number, (step, result) in enumerate(steps.items()):
        console.print(f"{number}. {step}", style="bold")
        parts = result if isinstance(result, dict) else {"": result}
        for name, part in parts.items():
            # A collection of records gets a line for each record, and anything else one line.
            entries = part if isinstance(part, dict) else dict(enumerate(part)) if isinstance(part, list) else {}
            if not any(isinstance(entry, dict) for entry in entries.values()):
                entries = {0: part} if part not in (None, [], {}) else {}
            for key, entry in entries.items():
                label = f"{name} {key if isinstance(key, str) else ''}".strip()
                console.print(Text.assemble("   ", (f"{label}: " * bool(label), "cyan"), _line(entry)))


def _line(value: object) -> str:
    if isinstance(value, dict):
        fields = (f"{key} {_line(item)}" for key, item in value.items() if item not in (None, "", {}))
        return f"({', '.join(fields)})"
    return " ".join(map(_line, value)) if isinstance(value, list) else str(value)
