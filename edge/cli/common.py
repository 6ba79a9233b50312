"""What every command shares: exit statuses, options and output."""

import importlib
import json
import logging
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from edge.errors import InputError, RunError

Json = dict[str, Any]

config_option = click.option(
    "--config", default="site.yaml", show_default=True, type=click.Path(path_type=Path), help="The site's YAML file."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")


def _zone(_: click.Context, __: click.Parameter, name: str | None) -> ZoneInfo | None:
    from pydantic import TypeAdapter, ValidationError  # slow to import

    from edge.config.fields import Zone

    try:
        return None if name is None else TypeAdapter(Zone).validate_python(name)
    except ValidationError as error:
        raise click.BadParameter(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


zone_option = click.option(
    "--timezone", "zone", metavar="TZ", callback=_zone, help="For times without an offset, and for output."
)


class NumberRange(click.FloatRange):
    """click's own lets nan through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return number if number == number else self.fail("nan is not a number", param, ctx)


class Percent(NumberRange):
    def __init__(self) -> None:
        super().__init__(0, 100)


class Program(click.Group):
    """Imports a command only when it is used, so that `edge status` does not wait for numpy."""

    def __init__(self, *arguments: Any, modules: Mapping[str, str], **keywords: Any) -> None:
        super().__init__(*arguments, context_settings={"help_option_names": ["-h", "--help"]}, **keywords)
        self._modules = modules

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._modules:
            return None
        command: click.Command = getattr(importlib.import_module(self._modules[cmd_name]), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and threads only cost
        logging.basicConfig(format="%(levelname)s: %(message)s")
        logging.addLevelName(logging.WARNING, "warning")
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it reports bad frames, which we handle
        try:
            return super().invoke(ctx)
        except (InputError, RunError) as error:
            click.echo(str(error), err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)


def print_json(document: object) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))


def write_file(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
