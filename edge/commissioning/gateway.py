"""What `edge install` and `edge uninstall` change on a machine: a user, two folders, a link and the units."""

import contextlib
import os
import stat
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from edge.commissioning import units
from edge.commissioning.units import RELEASE, SERVICE, STATE_DIR
from edge.config import secrets
from edge.config.site import Site
from edge.errors import InputError, RunError
from edge.state.store import FILE_NAME
from edge.text import write_whole

CONFIG = Path("/etc/edge/site.yaml")
USER = "edge"
_ABOUT_USER = "Edge energy controller"  # by which we know our user from a person's of the same name
_NAMES = (SERVICE, RELEASE)
_UNITS = Path("/etc/systemd/system")
_LINK = Path("/usr/local/bin/edge")
_DROP_IN = "10-site.conf"  # read before override.conf, which is the owner's
_NO_SECRETS = "# One NAME=value a line, for each ${NAME} in site.yaml. After a change: systemctl restart edge\n"
_PATIENCE_S = 180  # systemd itself waits 60 s for a stop, and then 90 s for a start


@dataclass(frozen=True)
class Gateway:
    """The methods that change it yield a line for each change, and may be run again. They raise OSError."""

    root: Path  # / for this machine
    is_booted: bool  # whether this machine's systemd runs these units

    @classmethod
    def at(cls, root: Path) -> "Gateway":
        return cls(root, root == Path("/"))

    @classmethod
    def running(cls, config: Path) -> "Gateway | None":
        """The one whose service runs this site file."""
        config = Path(os.path.abspath(config))
        if config.parts[-3:] != CONFIG.parts[1:]:
            return None
        gateway = cls.at(config.parents[2])
        return gateway if os.path.exists(gateway.root / _UNITS.relative_to("/") / SERVICE) else None

    def path(self, inside: Path) -> Path:
        path = self.root / inside.relative_to("/")
        if not Path(os.path.realpath(path)).is_relative_to(self.root.resolve()):
            raise InputError(f"{path} leads out of {self.root}, by a link")
        return path

    def inside(self, path: Path) -> Path:
        """A path of the site file, as the gateway sees it. A relative one was read from under the root."""
        return Path(os.path.normpath("/" / path.relative_to(self.root) if path.is_relative_to(self.root) else path))

    @property
    def is_installed(self) -> bool:
        return any(self._unit(name).exists() for name in _NAMES) or self._has_our_user

    @property
    def may_have_run(self) -> bool:
        """A drop-in may name another state folder."""
        return (self.path(STATE_DIR) / FILE_NAME).exists() or self._drop_in(RELEASE).exists()

    def misfits(self, site: Site) -> Iterator[str]:
        """What works for root at a terminal, and would fail in the service."""
        for path in dict.fromkeys([CONFIG, *map(self.inside, units.paths_in(site))]):
            if folder := units.hidden_by(path):
                yield f"The service cannot see into {folder}, so it will not find {path}."
            elif path.is_relative_to(CONFIG.parent) and self._is_unreadable(path):
                yield f"The service may not read {path}. Run `edge install` again."
        state_dir = self.inside(site.state_dir)
        with contextlib.suppress(InputError):  # which `edge install` names
            if all(_text(self._drop_in(name)) == units.drop_ins(site, state_dir).get(name) for name in _NAMES):
                return
        yield "The systemd units were written for other settings. Run `edge install --start`."

    def install(self, program: Path, site: Site | None) -> Iterator[str]:
        # First all that can be refused, so that a refusal changes nothing.
        state_dir = self.inside(site.state_dir) if site else STATE_DIR
        texts = {self._unit(name): units.unit_text(name, program) for name in _NAMES}
        drop_ins = units.drop_ins(site, state_dir) if site else {}
        settings, state = self.path(CONFIG.parent), self.path(state_dir)
        if CONFIG.is_relative_to(state_dir) or not (state_dir == STATE_DIR or _may_be_ours(state)):
            raise InputError(f"state_dir is {state_dir}, which is not Edge's alone; name a new folder, or {STATE_DIR}")

        if not self._account("passwd"):
            self.path(Path("/etc")).mkdir(exist_ok=True)
            lines = f'u {USER} - "{_ABOUT_USER}" {STATE_DIR}', f"m {USER} dialout"
            _run("systemd-sysusers", f"--root={self.root}", "--inline", *lines)
            yield f"Added the user {USER}, in the group dialout."
        if not (account := self._account("passwd")):
            raise RunError(f"the user {USER} is not in {self.root / 'etc/passwd'}; Edge needs a local user")
        user, group = int(account[2]), int(account[3])
        yield from _share_settings(settings, group)
        yield from _hand_over_state(state, user, group)
        for path, text in texts.items():
            if _text(path) not in (None, text):  # it may hold the owner's changes
                write_whole(kept := settings / f"{path.name}.old", _text(path) or "")
                yield f"Kept the {path.name} that was there as {kept}."
            yield from _write(path, text)
        for name in _NAMES:
            yield from _write(self._drop_in(name), drop_ins[name]) if name in drop_ins else self._remove_drop_in(name)
        if not os.path.lexists(link := self._link) and program != _LINK:
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(program)
            yield f"Linked {link} to {program}."
        self._tell_systemd("daemon-reload")

    def start(self) -> Iterator[str]:
        self._at_boot("enable")
        yield "Edge starts at each boot."
        if self.is_booted:
            self._tell_systemd("stop", RELEASE)  # which would hold the state folder
            self._forget_failures()
            try:
                self._tell_systemd("restart", SERVICE)
            except RunError as error:
                raise RunError(f"{error}\n`journalctl -u edge` says why it did not start.") from None
            yield "Edge is running."

    def stop(self) -> Iterator[str]:
        for name in _NAMES:  # in this order, as a stop that fails starts the release
            if self._unit(name).exists():
                self._tell_systemd("stop", name)
        if self._unit(SERVICE).exists():
            self._at_boot("disable")
            yield f"Edge {'is stopped, and ' * self.is_booted}no longer starts at boot."

    def uninstall(self, state_dir: Path) -> Iterator[str]:
        self._forget_failures()
        service = _text(self._unit(SERVICE)) or ""
        if self._link.is_symlink() and f"ExecStart={self._link.readlink()} " in service:
            yield from _remove(self._link)
        for name in _NAMES:
            yield from self._remove_drop_in(name)
            yield from _remove(self._unit(name))
        self._tell_systemd("daemon-reload")
        settings = self.path(CONFIG.parent)
        if _text(settings / secrets.FILE_NAME) == _NO_SECRETS:
            yield from _remove(settings / secrets.FILE_NAME)
        for folder in (self.path(state_dir), self.path(STATE_DIR), settings):
            with contextlib.suppress(OSError):  # unless it is empty
                folder.rmdir()
                yield f"Removed {folder}."
        yield from self._remove_user(state_dir)

    def _remove_user(self, state_dir: Path) -> Iterator[str]:
        """Its files go to root first, as the next new user may get its number."""
        if not (account := self._account("passwd")):
            return
        if not self._has_our_user:
            yield f"Kept the user {USER}, as `edge install` did not add it."
            return
        for folder in {CONFIG.parent, STATE_DIR, state_dir}:
            for path, found in _tree(self.path(folder)):
                user, group = (
                    0 if n == int(ours) else -1 for n, ours in zip((found.st_uid, found.st_gid), account[2:])
                )
                if 0 in (user, group):
                    os.lchown(path, user, group)
        _run("userdel", "--root", str(self.root), USER)
        if self._account("group"):  # whether userdel takes it too differs between systems
            _run("groupdel", "--root", str(self.root), USER)
        yield f"Removed the user {USER}."

    @property
    def _has_our_user(self) -> bool:
        return _ABOUT_USER in self._account("passwd")

    @property
    def _link(self) -> Path:
        return self.path(_LINK.parent) / _LINK.name

    def _account(self, table: str) -> list[str]:
        rows = (line.split(":") for line in (_text(self.path(Path("/etc", table))) or "").splitlines())
        return next((row for row in rows if row[0] == USER), [])

    def _is_unreadable(self, inside: Path) -> bool:
        """Whether a file is there, and its mode keeps it from the service."""
        if not ((account := self._account("passwd")) and os.path.isfile(path := self.path(inside))):
            return False
        found = path.stat()
        is_owner, is_in_group = found.st_uid == int(account[2]), found.st_gid == int(account[3])
        return not found.st_mode & (stat.S_IRUSR if is_owner else stat.S_IRGRP if is_in_group else stat.S_IROTH)

    def _unit(self, name: str) -> Path:
        return self.path(_UNITS) / name

    def _drop_in(self, name: str) -> Path:
        return self.path(_UNITS / f"{name}.d") / _DROP_IN

    def _remove_drop_in(self, name: str) -> Iterator[str]:
        yield from _remove(path := self._drop_in(name))
        with contextlib.suppress(OSError):  # it stays with the owner's own drop-ins
            path.parent.rmdir()

    def _at_boot(self, verb: str) -> None:
        _run("systemctl", *[f"--root={self.root}"] * (not self.is_booted), verb, SERVICE)

    def _tell_systemd(self, *words: str) -> None:
        if self.is_booted:
            _run("systemctl", *words)

    def _forget_failures(self) -> None:
        """After five failed starts, systemd refuses the next."""
        with contextlib.suppress(RunError):  # for a unit that is not loaded, and so has none
            self._tell_systemd("reset-failed", SERVICE, RELEASE)


def _may_be_ours(folder: Path) -> bool:
    return (folder / FILE_NAME).exists() or {path.name for path in folder.glob("*")} <= {"cache", "lost+found"}


def _share_settings(folder: Path, group: int) -> Iterator[str]:
    """The service may read them, and only root may change them."""
    if not folder.exists():
        folder.mkdir(mode=0o750)
        yield f"Made {folder}."
    if not os.path.lexists(path := folder / secrets.FILE_NAME):
        path.touch(mode=0o640)
        path.write_text(_NO_SECRETS)
        yield f"Wrote {path}."
    for path, found in _tree(folder):
        if not stat.S_ISLNK(found.st_mode):
            os.lchown(path, -1, group)
            # A file that is made there later takes its folder's group.
            mode = stat.S_IMODE(found.st_mode) | (0o2050 if stat.S_ISDIR(found.st_mode) else 0o040)
            path.chmod(mode & ~0o027 if path.name == secrets.FILE_NAME else mode & ~0o020)


def _hand_over_state(folder: Path, user: int, group: int) -> Iterator[str]:
    """A trial run as root leaves files that the service could not write."""
    if not folder.exists():
        folder.mkdir(parents=True)
        yield f"Made {folder}."
    for path, _ in _tree(folder):
        inside = path.relative_to(folder.resolve())
        if not inside.parts or inside.parts[0] == "cache" or ".sqlite" in inside.parts[0]:
            os.lchown(path, user, group)
    folder.chmod(0o770)


def _tree(folder: Path) -> Iterator[tuple[Path, os.stat_result]]:
    """The folder and all in it, without following the links in it."""
    for top, _, names in os.walk(folder.resolve()):
        for path in (Path(top), *(Path(top, name) for name in names)):
            if path.suffix != ".new":  # a running controller's drafts come and go
                yield path, path.lstat()


def _text(path: Path) -> str | None:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else None


def _write(path: Path, text: str) -> Iterator[str]:
    if _text(path) != text:
        write_whole(path, text)
        yield f"Wrote {path}."


def _remove(path: Path) -> Iterator[str]:
    if os.path.lexists(path):
        path.unlink()
        yield f"Removed {path}."


def _run(*words: str) -> None:
    try:
        done = subprocess.run(words, capture_output=True, text=True, errors="replace", timeout=_PATIENCE_S)
    except FileNotFoundError:
        raise RunError(f"{words[0]} is not on the PATH, and is needed for this") from None
    except subprocess.TimeoutExpired:
        raise RunError(f"`{' '.join(words)}` did not end within {_PATIENCE_S} s") from None
    if done.returncode:
        raise RunError(f"`{' '.join(words)}` failed: {done.stderr.strip()}")
