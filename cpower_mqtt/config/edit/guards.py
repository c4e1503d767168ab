"""Refuses the edits from the web page that would reach the host's files or environment, or move a secret.

A user of the web page may have no access to the host. So the edited text is compared with the stored one
before anything that it names is looked up or opened.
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
from cpower_mqtt.config.models.root import (
    BROKER_KEYS,
    LOGIN_KEYS,
    HomeAssistantConfig,
    MqttConfig,
    with_broker_url,
)
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.config.yaml.document import ConfigDocument, Reference, leaves, value_at
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import Finding, KeyPath

TYPE_IT_AGAIN = "type the value itself in its place"

_ON_THE_HOST = "only in the file itself, on the bridge's host"
_NEW_REFERENCE = f"!secret and !env can be added or moved {_ON_THE_HOST}; {TYPE_IT_AGAIN}"
_MISREAD = f"YAML misreads the hidden value here; {TYPE_IT_AGAIN}, in quotes"
_NO_SERIAL_LINE = f"is no serial port, socket:// or rfc2217://; others can be set {_ON_THE_HOST}"

_FILE_KEYS = (
    ("state_dir",),
    ("media", "folder"),
    ("mqtt", "tls", "ca_file"),
    ("mqtt", "tls", "cert_file"),
    ("mqtt", "tls", "key_file"),
)
_CORE_URL = ("homeassistant", "url")
_CORE_TOKEN = ("homeassistant", "token")
# A picture with such a path is fetched from Home Assistant's URL, and the path may hold a token.
_HOME_ASSISTANT_PICTURE = re.compile(r"(?<![\w/\]])/(api|local)/")
_SERIAL_SERVER = re.compile(
    r"(socket|rfc2217)://[\w.:\[\]-]+/?(\?((ign_set_control|poll_modem|timeout=[0-9.]+)&?)+)?"
)
_SERIAL_DEVICE = re.compile(
    r"/dev/(tty[A-Za-z.][\w.-]*|cu\.[\w.-]+|(rfcomm|serial|pts/)[0-9]+|serial/by-[\w-]+/[^/]+)"
)


def host_access_problems(
    stored: ConfigDocument, typed: ConfigDocument, restored: ConfigDocument
) -> Iterator[Finding]:
    """Report new references, files and devices, and secrets that have been moved or changed.

    `typed` is the edit with its masks, and `restored` is the edit with the secrets put back. None of the
    three documents has its references looked up.
    """
    stored_references = set(stored.secrets.values())
    for path, reference in restored.secrets.items():  # unlike `data`, this has those that a merge overrides
        if reference not in stored_references:
            yield Finding(path, _NEW_REFERENCE)

    typed_values = dict(leaves(typed.data))
    restored_values = dict(leaves(restored.data))
    if restored_values.keys() - typed_values.keys():
        # A secret has been read as YAML syntax. A further finding might give it away as the name of a key.
        for path in _misread_paths(typed_values, restored_values):
            yield Finding(path, _MISREAD)
        return

    stored_uses = {_use_of(stored.data, path, value) for path, value in leaves(stored.data)}
    stored_files = {(path[-1], value) for path, value in leaves(stored.data) if _names_file(path)}
    for path, typed_value in typed_values.items():
        value = restored_values.get(path)
        if value is None and typed_value is not None:
            yield Finding(path, _MISREAD)
        elif _use_of(restored.data, path, value) in stored_uses:
            continue
        elif isinstance(value, Reference):
            yield Finding(path, _NEW_REFERENCE)
        elif value != typed_value:
            yield Finding(path, f"a hidden value works only unchanged and where it was; {TYPE_IT_AGAIN}")
        elif _names_file(path) and (path[-1], value) not in stored_files:
            yield Finding(path, f"a path can be set {_ON_THE_HOST}")
        elif _is_sign_key(path, "serial") and not is_serial_line(str(value)):
            yield Finding(path, _NO_SERIAL_LINE)


def _misread_paths(typed_values: dict[KeyPath, Any], restored_values: dict[KeyPath, Any]) -> list[KeyPath]:
    """Return the masked values that vanished with restoring, or else all masked values, or else the root."""
    masked = [path for path, value in typed_values.items() if ANY_MASK.search(f"{path}{value}")]
    vanished = [path for path in masked if path not in restored_values]
    return vanished or masked or [()]


def _use_of(data: dict[str, Any], path: KeyPath, value: Any) -> tuple[Any, ...]:
    """Return a value with all that decides how it is used. An edit that keeps these has not moved it.

    List indexes are left out, so that routes can be reordered. A route's command is included, because
    another command could show a secret on a sign.
    """
    keys = tuple(key if isinstance(key, str) else None for key in path)
    command = None
    if path[:1] == ("routes",):
        command = str(value_at(data, (*path[:2], "command")))
    return keys, command, type(value), value


def _is_sign_key(path: KeyPath, key: str) -> bool:
    return path[:1] == ("signs",) and path[2:] == (key,)


def _names_file(path: KeyPath) -> bool:
    return path in _FILE_KEYS or _is_sign_key(path, "font_file")


def is_serial_line(url: str) -> bool:
    """Whether this is a serial device or server. Other paths and pyserial URLs could write to any file."""
    if "://" in url or not url.isprintable():
        return bool(_SERIAL_SERVER.fullmatch(url))
    return url == url.strip() and bool(_SERIAL_DEVICE.fullmatch(os.path.realpath(url)))


def login_problems(
    before: dict[str, Any], after: dict[str, Any], typed: dict[str, Any], defaults: Defaults
) -> Iterator[Finding]:
    """Report each secret that the edit would send to a new address without the user having typed it.

    `before` and `after` are effective settings, so logins from the environment and the defaults count too.
    `typed` is the edit with its masks.
    """
    yield from _broker_login_problems(before, after, typed, defaults)
    yield from _core_token_problems(before, after, typed, defaults)
    yield from _id_code_problems(before, after, typed)
    yield from _picture_token_problems(before, after, typed)


def _broker_login_problems(
    before: dict[str, Any], after: dict[str, Any], typed: dict[str, Any], defaults: Defaults
) -> Iterator[Finding]:
    new_mqtt = _mqtt_section(after)
    broker = _broker_address(new_mqtt)
    if broker is None or broker == _broker_address(_mqtt_section(before)):
        return
    typed_mqtt = _mqtt_section(typed)
    default_mqtt = _mqtt_section(defaults)
    if broker != _broker_address(default_mqtt):  # the default login may go to the default broker only
        default_mqtt = {}
    for key in new_mqtt.keys() - {"host", "port", "tls"}:
        is_secret = key in (*LOGIN_KEYS, "websocket_path") or isinstance(typed_mqtt.get(key), Reference)
        if is_secret and new_mqtt[key] not in (typed_mqtt.get(key), default_mqtt.get(key)):
            yield Finding(("mqtt", key), _not_sent_to_new("broker, port or TLS setting"))


def _core_token_problems(
    before: dict[str, Any], after: dict[str, Any], typed: dict[str, Any], defaults: Defaults
) -> Iterator[Finding]:
    token = value_at(after, _CORE_TOKEN)
    if token in (None, value_at(typed, _CORE_TOKEN)):
        return
    for known in (before, dict(defaults)):
        if (_core_url(known), value_at(known, _CORE_TOKEN)) == (_core_url(after), token):
            return
    yield Finding(_CORE_TOKEN, _not_sent_to_new("`homeassistant.url`"))


def _id_code_problems(
    before: dict[str, Any], after: dict[str, Any], typed: dict[str, Any]
) -> Iterator[Finding]:
    signs = after.get("signs")
    if not isinstance(signs, dict):
        return
    for name in signs:
        path = ("signs", name, "id_code")
        is_hidden = value_at(after, path) not in (None, value_at(typed, path))
        if is_hidden and _card_address(before, name) != _card_address(after, name):
            yield Finding(path, _not_sent_to_new("address"))


def _picture_token_problems(
    before: dict[str, Any], after: dict[str, Any], typed: dict[str, Any]
) -> Iterator[Finding]:
    if _picture_url(after) in (None, _picture_url(before)):
        return
    for path, value in leaves(after):
        if _HOME_ASSISTANT_PICTURE.search(str(value)) and value != value_at(typed, path):
            yield Finding(path, _not_sent_to_new("`media.home_assistant`"))


def _core_url(settings: dict[str, Any]) -> Any:
    """Return `homeassistant.url` in its normal form, or as it is written if it is invalid."""
    url = value_at(settings, _CORE_URL)
    try:
        return HomeAssistantConfig.model_validate({"url": url, "token": "any"}).url
    except ValidationError:
        return url


def _picture_url(settings: dict[str, Any]) -> Any:
    return value_at(settings, ("media", "home_assistant")) or _core_url(settings)


def _not_sent_to_new(what: str) -> str:
    return f"the stored one is not sent to a new {what}; type it again, or edit the file on the bridge's host"


def _mqtt_section(settings: Defaults) -> dict[str, Any]:
    """Return the `mqtt` section, with a valid URL under `host` split into the keys that it stands for."""
    mqtt = settings.get("mqtt")
    if not isinstance(mqtt, dict):
        return {}
    try:
        return dict(with_broker_url(mqtt))
    except InputError:
        return mqtt


def _broker_address(mqtt: dict[str, Any]) -> tuple[Any, ...] | None:
    """Return all that decides where a login goes, or None if that is invalid."""
    try:
        broker = MqttConfig.model_validate({key: mqtt[key] for key in BROKER_KEYS if key in mqtt})
    except ValidationError:
        return None
    return broker.host.lower(), broker.effective_port, broker.tls, broker.websocket_path


def _card_address(settings: dict[str, Any], name: str) -> tuple[Any, Any]:
    """Return a sign's host and port as they are written."""
    sign = value_at(settings, ("signs", name))
    with suppress(InputError):
        sign = with_port(sign)
    default_port = str(SignConfig.model_fields["port"].default)
    return value_at(sign, ("host",)), value_at(sign, ("port",)) or default_port
