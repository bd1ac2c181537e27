import tomllib
from pathlib import Path

import pytest
from django.core.exceptions import ImproperlyConfigured

from tapewatch import environment, home

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("parse", "value"),
    [
        (int, "many"),
        (environment.zone, "Europe/Frankfurt"),
        (environment.zone, "Europe"),
        (environment.log_level, "loud"),
        (environment.mail, "pigeon://loft"),
        (environment.broker, "amqp://host"),
        (environment.broker, "redis://host:port"),
        (environment.database, "sqlite:///file"),
        (environment.database, "nonsense"),
        (environment.database, "postgresql://user:sec/ret@host/name"),
        (environment.database, "postgresql://user:12/ret@host/name"),
    ],
)
def test_a_variable_that_cannot_be_used_is_named_and_not_repeated(monkeypatch, parse, value):
    monkeypatch.setenv("SETTING", value)
    with pytest.raises(ImproperlyConfigured, match=r"^SETTING must be right\.$"):
        environment.read("SETTING", parse, "right")


def test_a_database_url_keeps_an_encoded_password_and_its_options():
    found = environment.database("postgres://user:a%2Fb@host:5433/name?sslmode=require")
    assert (found["PASSWORD"], found["PORT"], found["OPTIONS"]) == ("a/b", 5433, {"sslmode": "require"})


def test_links_name_the_port_that_up_last_served_on(monkeypatch, tmp_path):
    monkeypatch.setenv("TAPEWATCH_HOME", str(tmp_path))
    assert home.local_address() == "http://127.0.0.1:8000"
    home.remember_port(8123)
    assert home.local_address() == "http://127.0.0.1:8123"


def test_the_image_gets_every_package_and_nothing_else():
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    rules = (ROOT / ".dockerignore").read_text().splitlines()
    let_in = {rule[1:] for rule in rules if rule.startswith("!")}
    in_the_wheel = {*packages["packages"], *packages["force-include"]}
    assert "*" in rules and let_in == {*in_the_wheel, "pyproject.toml", "README.md", "requirements.txt"}
