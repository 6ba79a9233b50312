"""`edge init`: a scan and a few questions make a first site.yaml."""

import asyncio
import contextlib
import os
import shlex
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import click
from rich.text import Text

from drivers import Bus, BusUrl, DeviceError, Reading, attach
from drivers.profile import Profile
from drivers.recognise import Found
from edge.cli.common import write_file
from edge.cli.scan import print_scan, scan_with_progress
from edge.cli.terminal import console, table
from edge.commissioning.answers import NONE, optional
from edge.commissioning.draft import OWN_KEY, Candidate, candidates, site_text, with_own_keys
from edge.commissioning.form import BACK, Again, Form
from edge.commissioning.gateway import Gateway
from edge.commissioning.interview import Interview
from edge.commissioning.nameplate import Nameplate, read_nameplate
from edge.commissioning.scan import Scan
from edge.config.load import site_of
from edge.config.profiles import find_profile
from edge.config.yaml_file import YamlFile
from edge.errors import InputError, RunError

_FOUND = "found"  # the key under which the answers list their devices


@click.command()
@click.argument("urls", nargs=-1)
@click.option(
    "--config", type=click.Path(path_type=Path), default="site.yaml", show_default=True, help="What to write."
)
@click.option(
    "--answers", type=click.Path(path_type=Path), help="Take the answers from this file, as kept by another run."
)
def init(urls: tuple[str, ...], config: Path, answers: Path | None) -> None:
    """Scan each bus or host, ask a few questions, and write a first site.yaml. It only reads from devices.

    The answers are kept beside it, so a run that was stopped goes on where it ended.
    """
    if config.exists():
        raise InputError(f"{config} exists already; move it away, or give another name with --config")
    if not os.access(config.parent, os.W_OK):
        raise InputError(f"cannot write in {config.absolute().parent}")
    form = Form(config.with_name(f"{config.name.removesuffix('.yaml')}.answers"), _prompt, _warn, answers)
    if form.answers and not answers:
        console.print(f"Going on with the answers in {form.path}. Delete it to begin anew.")
    survey = _Survey(form, config.parent, is_strict=answers is not None)
    try:
        if urls:
            form.fill({"buses": shlex.join(urls)})
            for url in urls:
                survey.scan(url)
        if not answers:
            console.print(f"Enter takes the value in brackets, and {BACK} goes back.", style="bold")
        text = form.run(lambda: _settle(form, survey, config, answers))
    except (click.Abort, KeyboardInterrupt):
        if answers and form.asking:
            raise InputError(f"\n{answers} has no answer for `{form.asking}`") from None
        kept = f" The answers are kept in {form.path}; run the same command to go on." * form.path.exists()
        raise RunError(f"\nStopped.{kept}") from None
    write_file(config, text)
    form.answers = {key: form.answers[key] for key in form.answers if key not in _unused(form)}
    form.fill({_FOUND: survey.found})
    console.print(f"\nWrote {config}, and the answers to {form.path}. Next:", style="bold green")
    start = "edge install --start" if Gateway.running(config) else f"edge run --config {config}"
    console.print(f"  edge check --config {config} --live\n  {start}")


def _prompt(question: str, default: str | None) -> str:
    return str(click.prompt(question, default=default))


def _warn(text: str) -> None:
    console.print(text, style="yellow")


def _settle(form: Form, survey: "_Survey", config: Path, given: Path | None) -> str:
    """One pass through the questions. Gives the file's text once it is valid and the installer agrees."""
    devices = survey.devices()
    text = site_text(with_own_keys(Interview(form, devices, config.parent).site(), form.answers), devices)
    mistakes = _mistakes(text, config)
    if given:
        mistakes += [f"{key}: nothing here asks for it" for key in _unused(form)]
    keys = _summarise(form)
    if given and mistakes:
        raise InputError("\n".join(f"{given}: {mistake}" for mistake in mistakes))
    for mistake in mistakes:
        _warn(mistake)
    while not given:
        question = "A number to change that answer, or `site.KEY: value` for any other key of site.yaml"
        choice = _prompt(question, None).strip() if mistakes else _prompt(f"{question}. Or write it", "yes").strip()
        key, _, value = (part.strip() for part in choice.partition(":"))
        key = keys[int(key) - 1] if key.isdecimal() and 1 <= int(key) <= len(keys) else key
        if choice.lower() in ("y", "yes") and not mistakes:
            break
        if choice == BACK:
            form.back()
        elif key.startswith(OWN_KEY):
            form.fill({key: value or _prompt(f"{key} ({NONE} removes it)", form.answers.get(key)).strip() or NONE})
            raise Again
        elif key in keys:
            form.fill({key: value}) if value else form.change(key)
            raise Again
    return text


def _unused(form: Form) -> list[str]:
    used = {entry.key for entry in form.entries} | form.ignored | {_FOUND}
    return [key for key in form.answers if key not in used and not key.startswith(OWN_KEY)]


def _summarise(form: Form) -> list[str]:
    """Gives the keys, in the order of their numbers."""
    lines = {entry.key: (entry.text, entry.source) for entry in form.entries}
    lines |= {key: (text, "answered") for key, text in form.answers.items() if key.startswith(OWN_KEY)}
    rows = table("", "", "", "", right=(0,))
    for number, (key, (text, source)) in enumerate(lines.items(), 1):
        rows.add_row(str(number), key, text, Text("" if source == "answered" else source, "dim"))
    console.print()
    console.print(rows)
    return list(lines)


def _mistakes(text: str, config: Path) -> list[str]:
    """The draft lies beside the real file, as the paths in it count from there."""
    draft = config.with_name(f"{config.name}.draft")
    try:
        write_file(draft, text)
        site_of(YamlFile.read(draft), to_run=True)
    except InputError as error:
        return [line.removeprefix(f"{draft}:").lstrip("0123456789: ") for line in str(error).splitlines()]
    finally:
        draft.unlink(missing_ok=True)
    return []


class _Survey:
    """The questions that need the buses. Each bus and device is asked once, however many passes there are."""

    def __init__(self, form: Form, folder: Path, is_strict: bool) -> None:
        self._form, self._folder, self._is_strict = form, folder, is_strict
        self.found = ""
        self.scan: Callable[[str], Scan] = cache(self._scan)
        self._named: dict[tuple[str, int, str], Found] = {}
        self._nameplates: dict[tuple[str, int, str], Nameplate] = {}

    def devices(self) -> list[Candidate]:
        form = self._form
        question = "The buses and hosts to scan, such as `/dev/ttyUSB0 192.0.2.7:502`"
        scans = form.ask("buses", question, self._scan_all)
        scans = [replace(scan, devices=[self._known(one, scan.url) for one in scan.devices]) for scan in scans]
        devices = candidates(scans, self._nameplate)
        self.found = ", ".join(f"{device.name} {device.profile.name}" for device in devices)
        if self._is_strict and form.answers.get(_FOUND, self.found) != self.found:
            here = f"the scan found: {self.found or 'nothing'}"
            raise RunError(f"the answers are for a site with: {form.answers[_FOUND]}\n{here}")
        if not any("meter" in device.roles for device in devices):
            cause = "no meter was found, and Edge needs one. Is it on another bus, or of a kind with no profile?"
            if self._is_strict:
                raise RunError(cause)
            _warn(cause)
            form.change("buses")
            raise Again
        return devices

    def _scan(self, url: str) -> Scan:
        print_scan(scan := scan_with_progress(url))
        return scan

    def _scan_all(self, text: str) -> list[Scan]:
        if self._form.asking == "buses":  # typed anew, perhaps after a wire was put right
            self.scan = cache(self._scan)
        try:
            return list({(scan := self.scan(url.rstrip(","))).url.place: scan for url in shlex.split(text)}.values())
        except (InputError, RunError) as error:
            raise ValueError(str(error)) from None

    def _nameplate(self, url: BusUrl, unit: int, profile: Profile) -> Nameplate:
        if (key := (url.place, unit, profile.name)) not in self._nameplates:
            self._nameplates[key] = asyncio.run(read_nameplate(url, unit, profile))
        return self._nameplates[key]

    def _known(self, found: Found, url: BusUrl) -> Found:
        async def read(profile: Profile) -> Reading:
            with contextlib.closing(Bus(url)) as bus:
                return await attach(bus, found.unit, profile).read_patiently()

        def named(name: str) -> Found:
            if (key := (url.place, found.unit, name)) not in self._named:
                profile = find_profile(name, self._folder)
                try:
                    self._named[key] = replace(found, profile=profile, reading=asyncio.run(read(profile)))
                except DeviceError as error:
                    raise ValueError(str(error)) from None
            return self._named[key]

        if found.profile:
            return found
        # By the bus's place in the list, since its address differs from site to site.
        bus = [scan.url.place for scan in self._scan_all(self._form.answers["buses"])].index(url.place) + 1
        question = f"Unit {found.unit} on {url.place} is unknown. Its profile, built in or a .yaml file"
        return self._form.ask(f"bus-{bus}.unit-{found.unit}", question, optional(named), NONE) or found
