"""The section in the site file, and `edge` with `hil-sim vtn` as real processes."""

import json
import subprocess
import urllib.request

import pytest

from edge.config.load import load_site
from edge.errors import InputError
from hil_sim.vtn.events import event
from tests.openadr.helpers import IMPORT, PRICED, SECRET, section
from tests.processes import call, demo_site, eventually, serving, started
from tests.sites import free_port, write_site

URL = "https://vtn.example"


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (section("http://vtn.example"), "loopback only"),
        (section("http://127.0.0.1.example"), "loopback only"),
        (section(URL, token_url="http://login.example"), "loopback only"),
        (section(f"https://edge:{SECRET}@vtn.example"), "without a password"),
        (section(URL, client_id=None), "both client_id and client_secret"),
        (section(URL, client_secret=f"{SECRET}\nmore"), "copy it again"),
        (section(URL, levels_kw=[5]), "three limits"),
        (PRICED, "needs an openadr section"),
    ],
)
def test_mistakes_in_the_section_are_named(tmp_path, change, told):
    with pytest.raises(InputError, match=told) as raised:
        load_site(write_site(tmp_path, change))
    assert SECRET not in str(raised.value)


@pytest.mark.long
def test_the_manuals_bench_from_the_check_to_a_reload_without_the_section(tmp_path):
    def status():
        return json.loads(call("edge", "status", "--config", config, "--json").stdout or "{}")

    url = f"http://127.0.0.1:{free_port()}/openadr3"
    line = f'openadr: {{url: "{url}", program: peaks, poll_seconds: 1}}\n'
    config = demo_site(tmp_path, line)
    arguments = "vtn", "--config", config, "--import-kw", 4.2, "--in-minutes", 0
    with serving(config), started("hil-sim", *arguments, stdout=subprocess.PIPE) as server:
        assert any(text.startswith("Serving") for text in server.stdout)
        checked = call("edge", "check", "--config", config, "--live", "--watch", 1).stdout
        assert "has 1 current event, with 1 limit" in " ".join(checked.split())
        with started("edge", "run", "--config", config):
            assert eventually(lambda: status().get("operator_limit"))["import_kw"] == 4.2
            own = event(0, "PT3S", {IMPORT: [9]}, reportDescriptors=[{"payloadType": "USAGE"}])
            own["intervalPeriod"]["start"] = "0001-01-01"
            urllib.request.urlopen(f"{url}/events", json.dumps(own).encode()).close()
            assert any("a report on event-3" in text for text in server.stdout)
            config.write_text(config.read_text().replace(line, ""))
            assert call("edge", "reload", "--config", config).returncode == 0
            assert (status()["operator_limits"], "openadr" in status()) == ([], False)
