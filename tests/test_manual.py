"""The manual's examples work, its generated parts are current, and every file in configs/ loads."""

import re
import shlex

import click
import pytest
from ruamel.yaml import YAML

from docs.generate import ROOT, generated
from edge.cli.main import main as edge
from edge.config.load import load_site
from edge.config.profiles import find_profile
from edge.domain.troubles import Code
from edge.feeder.file import load_feeder
from hil_sim.cli.main import main as hil_sim
from hil_sim.fast_clock import run_fast
from hil_sim.scenarios.runner import play
from hil_sim.scenarios.script import load_scenario
from tests.processes import call
from tests.sites import merged, write_site

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WALK_THROUGH, RECIPES = ROOT / "docs/start.md", ROOT / "docs/recipes.md"


def examples(language, pages):
    return [(page, text) for page in pages for text in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)]


def blocks(language, pages=PAGES):
    found = examples(language, pages)
    return pytest.mark.parametrize("text", [text for _, text in found], ids=[page.name for page, _ in found])


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", page.read_text(), flags=re.S), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_generated_parts_are_current():
    assert [path.name for path, text in generated().items() if path.read_text() != text] == [], "run `make docs`"


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.name)
def test_every_example_file_loads(path):
    keys = YAML(typ="safe").load(path)
    if "roles" in keys:
        assert find_profile(str(path)).values()
    elif "transformer" in keys:
        assert load_feeder(path).sites
    else:
        assert load_site(path, to_run=True).loads
        assert call("edge", "check", "--config", path).returncode == 0


@blocks("yaml", [page for page in PAGES if page not in (WALK_THROUGH, RECIPES)])
def test_every_yaml_example_is_valid(tmp_path, monkeypatch, text):
    for name in re.findall(r"\$\{(\w+)\}", text):
        monkeypatch.setenv(name, "a-secret-of-some-length")
    for name in re.findall(r"[\w-]+\.(?:pem|crt|key)", text):
        (tmp_path / name).touch()
    example, path = YAML(typ="safe").load(text), tmp_path / "example.yaml"
    path.write_text(text)
    if "steps" in example:
        assert run_fast(play(load_scenario(path))).failure == ""
    elif "transformer" in example:
        assert load_feeder(path)
    elif "scrape_configs" not in example:  # which is Prometheus's own file
        no_price = {"tariff": {"import": {"price": None}, "export": {"price": None}}} if "tariff" in example else {}
        site = load_site(write_site(tmp_path, no_price, example))
        assert set(example) <= site.model_fields_set


@blocks("yaml", [WALK_THROUGH, RECIPES])
def test_every_recipe_fits_the_house_of_the_walk_through(tmp_path, text):
    yaml = YAML(typ="safe")
    house, recipe = yaml.load(examples("yaml", [WALK_THROUGH])[0][1]), yaml.load(text)
    if "import" in recipe.get("tariff", ()):
        del house["tariff"]["import"]
    yaml.dump(house if "steps" in recipe else merged(house, recipe), tmp_path / "site.yaml")
    site, served = load_site(tmp_path / "site.yaml", to_run=True), load_site(ROOT / "configs/rehearsal.yaml")
    for name, device in site.devices.items():
        assert (device.url, device.unit_number) == (served.devices[name].url, served.devices[name].unit_number)
    if "steps" in recipe:
        (tmp_path / "scenario.yaml").write_text(text)
        assert run_fast(play(load_scenario(tmp_path / "scenario.yaml"))).failure == ""


@blocks("sh")
def test_every_command_in_an_example_parses(text):
    for words in (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines()):
        name = words[0].rpartition("/")[2] if words else ""
        if name == "make":
            assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
        command, arguments = {"edge": edge, "hil-sim": hil_sim}.get(name), words[1:]
        while isinstance(command, click.Group):
            command = command.get_command(click.Context(command), arguments.pop(0))
            assert command, words
        if command:
            command.make_parser(click.Context(command)).parse_args(arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_named_file_exists(page):
    text = page.read_text()
    links = [page.parent / link for link in re.findall(r"\]\((?!https?:)([^)#]+)", text)]
    named = [
        ROOT / name for name in re.findall(r"`((?:configs|drivers|edge|hil_sim|tests|benchmarks)/[\w./-]+\.\w+)`", text)
    ]
    assert [path for path in (*links, *named) if not path.exists()] == []


def test_every_link_to_a_heading_finds_it():
    known = {page: anchors(page) for page in PAGES}
    assert [
        f"{page.name}: {name}#{anchor}"
        for page in PAGES
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", page.read_text())
        if anchor not in known[(page.parent / name).resolve() if name else page]
    ] == []


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_every_problem_has_its_entry():
    listed = re.findall(r"^\| `([a-z-]+)` \|", (ROOT / "docs/problems.md").read_text(), re.M)
    assert sorted(listed) == sorted(Code)
