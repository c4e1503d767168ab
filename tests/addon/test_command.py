"""What `cpower-mqtt addon` makes of its flags and environment. Nothing is started."""

import os
from pathlib import Path

import pytest

from cpower_mqtt.cli import main
from cpower_mqtt.daemon.service import Proxy
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.homeassistant.supervisor import Supervisor


@pytest.fixture(autouse=True)
def created(monkeypatch):
    arguments = []

    async def create(*given):
        arguments.extend(given)
        raise CPowerError("far enough")

    monkeypatch.setattr("cpower_mqtt.cli.commands.addon.Addon.create", create)
    monkeypatch.delenv("CPOWER_CONFIG", raising=False)
    monkeypatch.setenv("SUPERVISOR_SOCKET", "/run/api.sock")
    for name in ("SUPERVISOR_TOKEN", "HASSIO_TOKEN"):
        monkeypatch.setenv(name, "token")
    return arguments


def test_the_defaults_are_the_supervisors(created):
    main(["addon"])
    assert created == [
        Path("/config/config.yaml"),
        Supervisor("http://supervisor", "token", "/run/api.sock"),
        Proxy("0.0.0.0", 8099, "172.30.32.2"),
    ]
    assert not {"SUPERVISOR_TOKEN", "HASSIO_TOKEN"} & os.environ.keys()


def test_the_flags_replace_them_all(created):
    flags = ["--supervisor", "http://127.0.0.1:81/", "--listen", "[::1]:82", "--ingress-peer", "0::1"]
    main(["addon", "-c", "own.yaml", *flags])
    assert created == [Path("own.yaml"), Supervisor("http://127.0.0.1:81", "token"), Proxy("::1", 82, "::1")]


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ("--supervisor", "127.0.0.1"),
        ("--listen", "8099"),
        ("--listen", "127.0.0.1:0"),
        ("--ingress-peer", "me"),
    ],
)
def test_a_bad_flag_is_named(flag, value, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["addon", flag, value])
    assert f"{flag}: should be" in capsys.readouterr().err
