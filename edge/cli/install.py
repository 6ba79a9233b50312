"""`edge install` and `edge uninstall`."""

import contextlib
import os
import stat
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from edge.cli.run import release_outputs
from edge.commissioning.gateway import CONFIG, Gateway
from edge.commissioning.units import STATE_DIR, hidden_by
from edge.config.load import load_site
from edge.errors import InputError, RunError

_root_option = click.option(
    "--root",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    default="/",
    help="Work on the system that is mounted in this folder, such as an image, and not on this one.",
)


@click.command()
@click.option("--start", is_flag=True, help="Also start or restart the controller, now and at each boot.")
@_root_option
@click.option("--program", type=click.Path(path_type=Path), help="The `edge` that the units run; by default this one.")
def install(start: bool, root: Path, program: Path | None) -> None:
    """Set up the user, the folders and the systemd units for /etc/edge/site.yaml. It may be run again at any time."""
    with _changing(root) as gateway:
        config = gateway.path(CONFIG)
        if start and not config.exists():
            raise InputError(f"there is no {config} to start with; run `edge install`, and then `edge init`")
        if gateway.is_booted and program and not os.access(program, os.X_OK):
            raise InputError(f"{program} is not a program")
        site = load_site(config, to_run=start) if config.exists() else None
        _say(gateway.install(program or _this_program(), site))
        for text in gateway.misfits(site) if site else ():
            click.echo(f"warning: {text}", err=True)
        if start:
            return _say(gateway.start())
        steps = [f"edge init --config {config}"] * (site is None) + [f"edge check --config {config} --live"]
        again = f" --root {root}" * (not gateway.is_booted) + f" --program {program}" * bool(program)
        steps.append(f"edge install --start{again}")
        return click.echo("\n  ".join(["Edge is installed. Next:", *steps]))


@click.command()
@click.option("--force", is_flag=True, help="Go on even if the devices cannot be released.")
@_root_option
def uninstall(force: bool, root: Path) -> None:
    """Stop the controller, release the devices, and remove the units and the user. The settings and state are kept."""
    with _changing(root) as gateway:
        if not gateway.is_installed:
            return click.echo("Edge is not installed.")
        config, site = gateway.path(CONFIG), None
        with _unless(force, "Nothing was changed, as the site file is needed to release the devices."):
            site = load_site(config, to_run=True) if config.exists() or gateway.may_have_run else None
        state_dir = gateway.inside(site.state_dir) if site else STATE_DIR
        _say(gateway.stop())
        if site:
            with _unless(force, "Nothing was removed. Run this again once that is put right."):
                release_outputs(site.model_copy(update={"state_dir": gateway.path(state_dir)}))
        _say(gateway.uninstall(state_dir))
        kept = [str(path) for path in map(gateway.path, (CONFIG.parent, state_dir)) if path.exists()]
        return click.echo("Edge is uninstalled." + f" Kept {' and '.join(kept)}." * bool(kept))


@contextlib.contextmanager
def _changing(root: Path) -> Iterator[Gateway]:
    if os.geteuid() != 0:
        raise RunError("this changes users and services, so run it as root")
    gateway = Gateway.at(root)
    if gateway.is_booted and not Path("/run/systemd/system").is_dir():
        raise RunError("systemd does not run here. Use `edge run` under your own supervisor, or --root for an image")
    mask = os.umask(0o022)  # under a stricter one, the service could not reach its folders
    try:
        yield gateway
    except OSError as error:
        raise RunError(f"cannot change {error.filename or root}: {error.strerror}") from None
    finally:
        os.umask(mask)


@contextlib.contextmanager
def _unless(force: bool, outcome: str) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError) as error:
        if not force:
            raise type(error)(f"{error}\n{outcome} With --force, the devices stay as they are.") from None
        click.echo(f"warning: {error}\nwarning: not every device was released, so check them by hand", err=True)


def _this_program() -> Path:
    """It runs only if the service can also reach its Python and its code, which may lie elsewhere."""
    program = Path(sysconfig.get_path("scripts"), "edge")
    if not program.exists():
        raise InputError(f"there is no {program}; say with --program where `edge` is")
    for needed in (program.resolve(), Path(sys.executable).resolve(), Path(__file__).resolve().parents[1]):
        closed = (str(path) for path in (needed, *needed.parents) if not path.stat().st_mode & stat.S_IXOTH)
        if folder := hidden_by(needed) or next(closed, None):
            cure = "Install Edge into /opt/edge with the system's Python, and not with `pip install -e`"
            raise InputError(f"the service could not run {needed}, as {folder} is closed to it. {cure}.")
    return program


def _say(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(line)
