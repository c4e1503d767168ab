"""How `send` finds the broker. Flags override the environment, which overrides the configuration file.

Only the file's `mqtt` section is used, so a user who may not read the bridge's secrets can still send.
"""

import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from cpower_mqtt.cli.options import add_config, find_config, given_options, named_config, port_number
from cpower_mqtt.config.models.root import LOGIN_KEYS, MqttConfig, with_broker_url
from cpower_mqtt.config.yaml.document import ConfigDocument
from cpower_mqtt.content.validation import validate
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import ProblemsError

_KEYS = ("host", "port", "base_topic", "username", "password", "version")
_TLS_KEYS = ("ca_file", "cert_file", "key_file")


def add_broker_options(parser: ArgumentParser) -> None:
    add_config(parser, "default: as for `run`, unless --host or --port is given")
    group = parser.add_argument_group("the broker", "These override the configuration.")
    group.add_argument("--host", help="default: 127.0.0.1")
    group.add_argument("--port", type=port_number, help="default: 1883, or 8883 with TLS")
    group.add_argument("--base-topic", metavar="TOPIC", help="default: cpower")
    group.add_argument("--username", metavar="NAME")
    group.add_argument("--password", help="other users can see arguments: prefer $CPOWER_MQTT__PASSWORD")
    group.add_argument("--tls", action="store_true", help="implied by the next three")
    group.add_argument("--ca-file", type=Path, metavar="FILE", help="the broker's authority")
    group.add_argument("--cert-file", type=Path, metavar="FILE", help="a client certificate")
    group.add_argument("--key-file", type=Path, metavar="FILE", help="its key")
    group.add_argument("--mqtt-version", dest="version", choices=["auto", "5", "3.1.1"])


def broker_of(options: Namespace) -> MqttConfig:
    """Return the broker's settings, from the flags, the environment and the file."""
    overrides = _overrides(options)
    settings = overrides
    if path := _file_to_read(options):
        settings = _from_file(path, overrides) | overrides

    tls_files = _tls_files(options)
    if tls_files or options.tls:
        configured = settings.get("tls")
        if isinstance(configured, dict):
            tls_files = configured | tls_files
        settings["tls"] = tls_files
    try:
        return validate(MqttConfig, settings)
    except ProblemsError as error:
        raise InputError("\n".join(str(problem.inside("mqtt")) for problem in error.problems)) from None


def _overrides(options: Namespace) -> dict[str, Any]:
    """Return the keys that the environment and the flags set, apart from the TLS files."""
    overrides: dict[str, Any] = {}
    for key in (*_KEYS, "tls"):
        if value := os.environ.get(f"CPOWER_MQTT__{key.upper()}"):
            overrides[key] = value
    overrides |= given_options(options, _KEYS)
    return dict(with_broker_url(overrides))


def _tls_files(options: Namespace) -> dict[str, Any]:
    files = {}
    for key in _TLS_KEYS:
        file = getattr(options, key) or os.environ.get(f"CPOWER_MQTT__TLS__{key.upper()}")
        if file:
            files[key] = file
    return files


def _file_to_read(options: Namespace) -> Path | None:
    if options.host or options.port:
        # The login in a file that the user did not name with -c must not be sent to some other broker.
        named: Path | None = options.config
        return named
    path = find_config(options)
    if path and not named_config(options) and not os.access(path, os.R_OK):
        print(f"{path} cannot be read, so its broker settings are not used", file=sys.stderr)
        return None
    return path


def _from_file(path: Path, overrides: dict[str, Any]) -> dict[str, Any]:
    """Return the keys of the file's `mqtt` section that are not overridden.

    A login that cannot be read, such as a password in a protected file, is left out with a warning.
    """
    document = ConfigDocument(path, os.environ)
    section = document.data.get("mqtt", {})
    if not isinstance(section, dict):
        raise InputError(f"{path}: mqtt: should be an object with keys")
    section = with_broker_url(section)  # so that a flag overrides just its part of a URL

    ignored = set(overrides)
    if "username" in overrides and overrides["username"] != section.get("username"):
        ignored.update(LOGIN_KEYS)  # the bridge's password is not that of another user

    problems = [
        problem
        for problem in document.problems
        if problem.path[:1] == ("mqtt",) and ignored.isdisjoint(problem.path[1:2])
    ]
    fatal = [problem for problem in problems if problem.path[-1] not in LOGIN_KEYS]
    if fatal:
        raise InputError("\n".join(str(document.locate(problem)) for problem in fatal))
    if problems:
        print(document.locate(problems[0]), file=sys.stderr)
        print(
            "Trying without a login; for your own, use --username and $CPOWER_MQTT__PASSWORD.",
            file=sys.stderr,
        )
        ignored.update(LOGIN_KEYS)

    tls = section.get("tls")
    if isinstance(tls, dict):  # its paths are relative to the file
        section["tls"] = {key: path.parent / Path(str(file)).expanduser() for key, file in tls.items()}
    return {key: value for key, value in section.items() if key not in ignored}
