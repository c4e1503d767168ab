"""What an edit from afar may not do: reach the host's files and environment, or move a secret.

Whoever may use the web page may not be allowed on the host. So the edited text is compared with the
stored one before anything that it names is looked up or opened.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from cpower_mqtt.config.edit.masks import ANY_MASK
from cpower_mqtt.config.load import Defaults
from cpower_mqtt.config.models.fields import with_port
from cpower_mqtt.config.models.root import BROKER_KEYS, LOGIN_KEYS, MqttConfig, with_broker_url
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.config.yaml.document import Document, Reference, leaves, value_at
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import Finding, KeyPath

TYPE_IT_AGAIN = "type the value itself in its place"

_ON_THE_HOST = "only in the file itself, on the bridge's host"
_FILE_KEYS = (
    ("state_dir",),
    ("media", "folder"),
    ("mqtt", "tls", "ca_file"),
    ("mqtt", "tls", "cert_file"),
    ("mqtt", "tls", "key_file"),
)
_HOME_ASSISTANT = ("media", "home_assistant")
_RELATIVE_PICTURE = re.compile(r"(?<![\w/\]])/(api|local)/")  # it is fetched from there, with its token
_SERIAL_SERVER = re.compile(
    r"(socket|rfc2217)://[\w.:\[\]-]+/?(\?((ign_set_control|poll_modem|timeout=[0-9.]+)&?)+)?"
)
_SERIAL_DEVICE = re.compile(
    r"/dev/(tty[A-Za-z.][\w.-]*|cu\.[\w.-]+|(rfcomm|serial|pts/)[0-9]+|serial/by-[\w-]+/[^/]+)"
)


def host_access_problems(stored: Document, typed: Document, restored: Document) -> Iterator[Finding]:
    """None of them has its references looked up. `typed` is the edit with masks, `restored` with secrets."""
    known = {_fact(stored.data, path, value) for path, value in leaves(stored.data)}
    files = {(path[-1], value) for path, value in leaves(stored.data) if _names_file(path)}
    new_reference = f"!secret and !env can be added or moved {_ON_THE_HOST}; {TYPE_IT_AGAIN}"
    references = set(stored.secrets.values())
    for path, reference in restored.secrets.items():  # also those that a merge overrides
        if reference not in references:
            yield Finding(path, new_reference)
    as_typed, as_restored = dict(leaves(typed.data)), dict(leaves(restored.data))
    if as_restored.keys() - as_typed.keys():  # then a key's name might give a secret away
        masked = [path for path, value in as_typed.items() if ANY_MASK.search(f"{path}{value}")]
        for path in [path for path in masked if path not in as_restored] or masked or [()]:
            yield Finding(path, f"YAML misreads the hidden value here; {TYPE_IT_AGAIN}, in quotes")
        return
    for path, written in as_typed.items():
        value = as_restored.get(path)
        if value is None and written is not None:
            yield Finding(path, f"YAML misreads the hidden value here; {TYPE_IT_AGAIN}, in quotes")
        elif _fact(restored.data, path, value) in known:
            continue
        elif isinstance(value, Reference):
            yield Finding(path, new_reference)
        elif value != written:
            yield Finding(path, f"a hidden value works only unchanged and where it was; {TYPE_IT_AGAIN}")
        elif _names_file(path) and (path[-1], value) not in files:
            yield Finding(path, f"a path can be set {_ON_THE_HOST}")
        elif _is_sign_key(path, "serial") and not is_serial_line(str(value)):
            yield Finding(
                path, f"is no serial port, socket:// or rfc2217://; others can be set {_ON_THE_HOST}"
            )


def _fact(data: dict[str, Any], path: KeyPath, value: Any) -> tuple[Any, ...]:
    """A value with what decides its use. Routes may change places, but another command could show it."""
    command = str(value_at(data, (*path[:2], "command"))) if path[:1] == ("routes",) else None
    return tuple(key if isinstance(key, str) else None for key in path), command, type(value), value


def _is_sign_key(path: KeyPath, key: str) -> bool:
    return path[:1] == ("signs",) and path[2:] == (key,)


def _names_file(path: KeyPath) -> bool:
    return path in _FILE_KEYS or _is_sign_key(path, "font_file")


def is_serial_line(url: str) -> bool:
    if "://" in url or not url.isprintable():
        return bool(_SERIAL_SERVER.fullmatch(url))
    return url == url.strip() and bool(_SERIAL_DEVICE.fullmatch(os.path.realpath(url)))


def login_problems(
    before: dict[str, Any], after: dict[str, Any], typed: dict[str, Any], defaults: Defaults
) -> Iterator[Finding]:
    """A login that was not typed in this edit goes only where it went before, or to the broker that gave it.

    `before` and `after` are effective settings, so logins from the environment and the defaults count too.
    """
    old, new, written, supplied = (_spread(each.get("mqtt")) for each in (before, after, typed, defaults))
    if (broker := _broker(new)) and broker != _broker(old):
        vouched = supplied if broker == _broker(supplied) else {}
        for key in new.keys() - {"host", "port", "tls"}:
            is_secret = key in (*LOGIN_KEYS, "websocket_path") or isinstance(written.get(key), Reference)
            if is_secret and new[key] not in (written.get(key), vouched.get(key)):
                yield Finding(("mqtt", key), _stays_with("broker, port or TLS setting"))
    for name in after["signs"] if isinstance(after.get("signs"), dict) else ():
        path: KeyPath = ("signs", name, "id_code")
        if value_at(after, path) not in (None, value_at(typed, path)) and _card(before, name) != _card(
            after, name
        ):
            yield Finding(path, _stays_with("address"))
    if value_at(after, _HOME_ASSISTANT) not in (None, value_at(before, _HOME_ASSISTANT)):
        for path, value in leaves(after):
            if _RELATIVE_PICTURE.search(str(value)) and value != value_at(typed, path):
                yield Finding(path, _stays_with("`media.home_assistant`"))


def _stays_with(what: str) -> str:
    return f"the stored one is not sent to a new {what}; type it again, or edit the file on the bridge's host"


def _spread(mqtt: Any) -> dict[str, Any]:
    if not isinstance(mqtt, dict):
        return {}
    try:
        return dict(with_broker_url(mqtt))
    except InputError:
        return mqtt


def _broker(mqtt: dict[str, Any]) -> tuple[Any, ...] | None:
    try:
        broker = MqttConfig.model_validate({key: mqtt[key] for key in BROKER_KEYS if key in mqtt})
    except ValidationError:
        return None
    return broker.host.lower(), broker.effective_port, broker.tls, broker.websocket_path


def _card(settings: dict[str, Any], name: str) -> tuple[Any, Any]:
    sign = value_at(settings, ("signs", name))
    with suppress(InputError):
        sign = with_port(sign)
    return value_at(sign, ("host",)), value_at(sign, ("port",)) or str(
        SignConfig.model_fields["port"].default
    )
