"""Writes the parts of the manual that follow from the code. `make docs` runs it, and a test holds them current."""

import json
from collections.abc import Iterator
from pathlib import Path

from drivers.controls import Control, controls
from drivers.profile import Profile, load_profile, profile_names
from drivers.sunspec.device import BATTERY_REVERT_S, PV_REVERT_S
from edge.config.site import Site

ROOT = Path(__file__).resolve().parents[1]
TABLE_BEGINS, TABLE_ENDS = "<!-- generated from the profiles -->", "<!-- end -->"
MODES = ("auto", "no-discharge", "no-charge", "charge", "discharge")
ALWAYS_COMMANDED = ("relays", "heater", "sg_ready")
KINDS = {"number": "number", "integer": "whole number", "string": "text", "boolean": "true, false"}
INTRODUCTION = """# site.yaml

This page is generated from the models that check the file. `configs/` has a home (`demo.yaml`), a business and an
island. For completion in an editor, begin the file with `# yaml-language-server: $schema=site.schema.json`, and copy
`configs/site.schema.json` beside it.

Paths are relative to the file. `${NAME}` reads the environment, or else [`secrets.env`](install.md#secrets) beside it.
Planning and back-tests need no devices; `edge run` needs a `meter` and an import price."""


def generated() -> dict[Path, str]:
    schema = _plain(Site.model_json_schema())
    devices = (ROOT / "docs/devices.md").read_text()
    before, after = devices.partition(TABLE_BEGINS)[0], devices.partition(TABLE_ENDS)[2]
    return {
        ROOT / "configs/site.schema.json": json.dumps(schema, indent=1, ensure_ascii=False, allow_nan=False) + "\n",
        ROOT / "docs/site-yaml.md": "\n".join(_reference(schema)) + "\n",
        ROOT / "docs/devices.md": "\n".join([before + TABLE_BEGINS, *_device_table(), TABLE_ENDS + after]),
    }


def _plain(schema):
    """Without titles, and without the infinite defaults that JSON cannot hold."""
    if isinstance(schema, list):
        return [_plain(one) for one in schema]
    if not isinstance(schema, dict):
        return schema
    dropped = [
        key for key, value in schema.items() if value == float("inf") or (key == "title" and isinstance(value, str))
    ]
    return {key: _plain(value) for key, value in schema.items() if key not in dropped}


def _reference(schema: dict) -> Iterator[str]:
    yield INTRODUCTION
    sections, seen = [("The top level", "", schema)], {}
    for title, path, section in sections:
        yield from ("", f"## {title}", "", "| Key | Takes | Default | Meaning |", "|---|---|---|---|")
        for key, field in section["properties"].items():
            takes, inner, joint = _takes(field, schema["$defs"])
            if inner:
                place = f"{path}{key}{joint}"
                if (first := seen.setdefault(id(inner), place)) == place:
                    sections.append((f"`{place}`", f"{place}.", inner))
                takes += "" if first == place else f", as `{first}`"
            default = "required" if key in section.get("required", ()) else _default(field.get("default"))
            yield f"| `{key}` | {takes} | {default} | {field.get('description', '')} |"


def _takes(field: dict, definitions: dict) -> tuple[str, dict | None, str]:
    """In words; the section that it holds, if any; and how a path goes on into that."""
    field = next(one for one in field.get("anyOf", [field]) if one.get("type") != "null")
    field = definitions[field["$ref"].rpartition("/")[2]] if "$ref" in field else field
    if "properties" in field:
        return "a section", field, ""
    if "enum" in field:
        return ", ".join(f"`{choice}`" for choice in field["enum"]), None, ""
    if field.get("type") == "object":
        return "sections by name", _takes(field["additionalProperties"], definitions)[1], ".NAME"
    if field.get("type") == "array":
        words, inner, _ = _takes(field["items"], definitions)
        return "a list" if inner else f"a list: {words}", inner, "[]"
    kinds = field["type"] if isinstance(field["type"], list) else [field["type"]]
    return " or ".join(KINDS[kind] for kind in kinds), None, ""


def _default(value: object) -> str:
    if isinstance(value, list):
        return "all" if value else ""
    return "" if value in (None, "", {}) else f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _device_table() -> Iterator[str]:
    profiles = [load_profile(name) for name in profile_names()]
    yield "| Profile | Device | Roles | Battery modes | Limits | Commanded by default | If Edge dies | Evidence |"
    yield "|---|---|---|---|---|---|---|---|"
    for profile in profiles:
        able = _controls(profile)
        modes = [mode for mode in MODES if "battery" in able and mode in able["battery"].modes]
        harmless = [role for role, control in able.items() if control.is_harmless or role in ALWAYS_COMMANDED]
        by_default = ", ".join(harmless) + (
            ", with a readable revert time" * (profile.driver == "sunspec" and bool(harmless))
        )
        limits = [_limit(profile, name) for name in ("pv", "export") if name in able or name in profile.sequences()]
        death = (
            f"{role}: " + (f"falls back in {one.revert_s:g} s" if one.revert_s else "may stay")
            for role, one in able.items()
        )
        cells = (
            f"`{profile.name}`",
            profile.title,
            ", ".join(profile.roles) + ", switches phases" * bool(profile.phase_switch),
            "all five" if len(modes) == 5 else ", ".join(modes),
            ", ".join(limits),
        )
        yield (
            "| "
            + " | ".join(
                (
                    *cells,
                    by_default or "nothing" * bool(able),
                    "; ".join(death) + " (see below)" * ("Edge dies" in profile.caveat),
                    profile.evidence,
                )
            )
            + " |"
        )
    yield ""
    yield from (f"- `{profile.name}`: {profile.caveat}" for profile in profiles if profile.caveat)


def _limit(profile: Profile, name: str) -> str:
    sequences = profile.sequences().get(name)
    return {"pv": "PV"}.get(name, name) + " (one source)" * bool(sequences and sequences.unconfirmed)


def _controls(profile: Profile) -> dict[str, Control]:
    able = {role: control for role, control in controls(profile).items() if control}
    if profile.driver == "sunspec":
        pv = Control(None if profile.manufacturer == "Kostal" else PV_REVERT_S)
        return {"pv": pv, "battery": Control(BATTERY_REVERT_S, frozenset(MODES))} | able
    able |= {role: Control(one.revert_s) for role, one in profile.sequences().items() if role in ALWAYS_COMMANDED}
    return able | ({"relays": Control(None)} if profile.relays else {})


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text)
