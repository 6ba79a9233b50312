from pathlib import Path

import click

from edge.cli.common import config_option
from edge.config.load import load_site
from edge.config.state_dir import is_state_dir_sure, state_dir_of
from edge.config.yaml_file import YamlFile
from edge.errors import InputError
from edge.interfaces.local import claim
from edge.state.backup import back_up, put_in_place, unpacked

_file_argument = click.argument("file", type=click.Path(path_type=Path))


@click.command()
@_file_argument
@config_option
def backup(file: Path, config: Path) -> None:
    """Save the site's jobs, orders and history as one file. The controller may be running."""
    state_dir = _state_dir(config)
    if file.resolve() == config.resolve():
        raise InputError(f"{file} is the site file; name another file")
    back_up(state_dir, file)
    click.echo(f"Saved the state in {state_dir} as {file}. It does not hold {config.name}.")


@click.command()
@_file_argument
@config_option
def restore(file: Path, config: Path) -> None:
    """Replace the site's state with a backup, while the controller is stopped."""
    state_dir = _state_dir(config)
    with unpacked(file) as folder, claim(state_dir):
        kept = put_in_place(folder, state_dir)
    click.echo(f"Restored {file} into {state_dir}." + f" What it replaced is kept in {kept}." * bool(kept))


def _state_dir(config: Path) -> Path:
    """A nightly job does not have the secrets that the file may name, and needs none of them."""
    file = YamlFile.read(config)
    return state_dir_of(file) if is_state_dir_sure(file) else load_site(config).state_dir  # which names the mistake
