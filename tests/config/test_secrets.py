"""`${NAME}` comes from the environment, or else from secrets.env beside the file."""

import pytest
from click.testing import CliRunner

from edge.cli.main import main as edge
from edge.config.load import load_site
from edge.errors import InputError
from tests.sites import write_site

MQTT = {"mqtt": {"host": "127.0.0.1", "username": "edge", "password": "${BROKER_PASSWORD}"}}


def password(folder, secrets):
    (folder / "secrets.env").write_bytes(secrets if isinstance(secrets, bytes) else secrets.encode())
    return load_site(write_site(folder, MQTT)).mqtt.password.get_secret_value()


def test_check_finds_the_services_secrets_and_shows_none(tmp_path):
    (tmp_path / "secrets.env").write_text("BROKER_PASSWORD=open-sesame\n")
    done = CliRunner().invoke(edge, ["check", "--config", str(write_site(tmp_path, MQTT))])
    assert (done.exit_code, "open-sesame" in done.output) == (0, False)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("  two  words \t", "two  words"),
        ("a#b # and no comment", "a#b # and no comment"),
        ("a=b=$HOME${HOME}", "a=b=$HOME${HOME}"),
        ('it\'s "so"', 'it\'s "so"'),
        (r"a\\b\c\ ", "a\\bc "),
        ("long\\\nline", "longline"),
        (r"' a\"b '", r" a\"b "),
        (r'"a\"b\\c\n\$"', r'a"b\c\n$'),
        ("'a' \"b\" c", "abc"),
        ("'one\nBROKER_PASSWORD=two'", "one\nBROKER_PASSWORD=two"),
        ("old\nBROKER_PASSWORD=new\n#BROKER_PASSWORD=x\n ;BROKER_PASSWORD=y", "new"),
    ],
)
def test_a_value_means_what_it_means_to_systemd(tmp_path, written, meant):
    assert password(tmp_path, f"# it's a comment\nBROKER_PASSWORD={written}\nOTHER=1\n") == meant


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_may_be_saved_on_windows_or_written_for_a_shell(tmp_path, encoding):
    assert password(tmp_path, "export BROKER_PASSWORD = süß\r\n".encode(encoding)) == "süß"


def test_the_environment_wins_and_then_the_file_is_not_read(tmp_path, monkeypatch):
    monkeypatch.setenv("BROKER_PASSWORD", "given")
    assert password(tmp_path, "BROKER_PASSWORD=stored") == password(tmp_path, b"\0\0\0") == "given"


@pytest.mark.parametrize(
    ("secrets", "cause"),
    [("BROKER_PASWORD=open-sesame", r"add a line BROKER_PASSWORD=\.\.\. to /"), ("#" * 70_000, "larger than")],
    ids=["misspelt", "too large"],
)
def test_a_missing_secret_names_the_line_and_the_file(tmp_path, secrets, cause):
    with pytest.raises(InputError, match=rf"site.yaml:\d+: mqtt.password: .* is not set.*{cause}") as failure:
        password(tmp_path, secrets)
    assert str(tmp_path / "secrets.env") in str(failure.value)
    assert "open-sesame" not in str(failure.value)
