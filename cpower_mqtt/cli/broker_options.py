"""How `send` finds the broker: the configuration's `mqtt` section, under the environment, under flags.

Nothing else in the file is read, so a user who is kept from the bridge's secrets can still send.
"""

import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from cpower_mqtt.cli.options import add_config, find_config, named_config, port_number
from cpower_mqtt.config.models.root import LOGIN_KEYS, MqttConfig, with_broker_url
from cpower_mqtt.config.yaml.document import Document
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
    for key, meaning in zip(
        _TLS_KEYS, ("the broker's authority", "a client certificate", "its key"), strict=True
    ):
        group.add_argument(f"--{key.replace('_', '-')}", type=Path, metavar="FILE", help=meaning)
    group.add_argument("--mqtt-version", dest="version", choices=["auto", "5", "3.1.1"])


def broker_of(options: Namespace) -> MqttConfig:
    given: dict[str, Any] = {
        key: value for key in (*_KEYS, "tls") if (value := os.environ.get(f"CPOWER_MQTT__{key.upper()}"))
    }
    given |= {key: value for key in _KEYS if (value := getattr(options, key)) is not None}
    given = with_broker_url(given)
    # The login of a file that merely lies about must not go to some other broker.
    path = options.config if options.host or options.port else find_config(options)
    if path and not named_config(options) and not os.access(path, os.R_OK):
        print(f"{path} cannot be read, so its broker settings are not used", file=sys.stderr)
        path = None
    settings = (_from_file(path, given) if path else {}) | given

    files = {
        key: file
        for key in _TLS_KEYS
        if (file := getattr(options, key) or os.environ.get(f"CPOWER_MQTT__TLS__{key.upper()}"))
    }
    if files or options.tls:
        settings["tls"] = (settings["tls"] if isinstance(settings.get("tls"), dict) else {}) | files
    try:
        return validate(MqttConfig, settings)
    except ProblemsError as error:
        raise InputError("\n".join(str(problem.inside("mqtt")) for problem in error.problems)) from None


def _from_file(path: Path, given: dict[str, Any]) -> dict[str, Any]:
    document = Document(path, os.environ)
    section = document.data.get("mqtt", {})
    if not isinstance(section, dict):
        raise InputError(f"{path}: mqtt: should be an object with keys")
    section = with_broker_url(section)  # so that a flag overrides just its part of a URL
    # One's own name does not go with the bridge's password.
    ignored = {
        *given,
        *(LOGIN_KEYS if given.get("username", section.get("username")) != section.get("username") else ()),
    }
    problems = [
        problem
        for problem in document.problems
        if problem.path[:1] == ("mqtt",) and not ignored.intersection(problem.path[1:2])
    ]
    if others := [problem for problem in problems if problem.path[-1] not in LOGIN_KEYS]:
        raise InputError("\n".join(str(document.locate(problem)) for problem in others))
    if problems:
        print(document.locate(problems[0]), file=sys.stderr)
        print(
            "Trying without a login; for your own, use --username and $CPOWER_MQTT__PASSWORD.",
            file=sys.stderr,
        )
        ignored.update(LOGIN_KEYS)
    if isinstance(tls := section.get("tls"), dict):
        section["tls"] = {key: path.parent / Path(str(file)).expanduser() for key, file in tls.items()}
    return {key: value for key, value in section.items() if key not in ignored}
