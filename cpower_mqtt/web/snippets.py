"""Writes one command as snippets that a user can paste into a shell, Home Assistant, Node-RED or the file.

Each of those would act on some characters of the user's text, so each snippet escapes them. A snippet holds
no secret: it reads a secret host or base topic from a variable of the program that runs it.
"""

import json
import re
import shlex
from collections.abc import Collection
from typing import Any

from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.config.yaml.writer import to_yaml

_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')
# `{` can open a Jinja tag. The others are control characters, line separators and lone surrogates.
_UNSAFE_CHARACTER = re.compile(r"[{\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_JINJA_OPENING = re.compile(r"\{[{%#]")


def snippets(
    mqtt: MqttConfig, sign: str, command: str, payload: dict[str, Any], secret_keys: Collection[str] = ()
) -> dict[str, str]:
    """Return the snippet for each of `mqtt`, `home_assistant`, `node_red` and `yaml`.

    `secret_keys` are those keys of `mqtt` whose values must not be written out.
    """
    subtopic = f"/{sign}/{command}"
    text = _safe_json(payload)
    return {
        "mqtt": _shell(mqtt, subtopic, text, secret_keys),
        "home_assistant": _home_assistant(mqtt, subtopic, text, secret_keys),
        "node_red": _node_red(mqtt, subtopic, text, secret_keys),
        "yaml": to_yaml(_configuration(sign, command, payload)),
    }


def _safe_json(payload: dict[str, Any]) -> str:
    """Write JSON whose strings have an escape for each character that Jinja or a terminal would act on."""

    def escape_character(character: re.Match[str]) -> str:
        return f"\\u{ord(character[0]):04x}"

    def escape_string(string: re.Match[str]) -> str:
        return _UNSAFE_CHARACTER.sub(escape_character, string[0])

    return _JSON_STRING.sub(escape_string, json.dumps(payload, ensure_ascii=False))


def _escape_jinja(value: Any) -> Any:
    """Rewrite every string in the value, so that rendering it as a template gives the original text."""
    if isinstance(value, dict):
        return {key: _escape_jinja(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_escape_jinja(item) for item in value]
    if isinstance(value, str) and _JINJA_OPENING.search(value):
        return value.replace("{", '{{ "{" }}')
    return value


def _shell(mqtt: MqttConfig, subtopic: str, payload: str, secret_keys: Collection[str]) -> str:
    """A `mosquitto_pub` command. Shell variables stand for the login and for the bridge's own files."""
    host = shlex.quote(mqtt.host)
    if "host" in secret_keys:
        host = '"$MQTT_HOST"'
    topic = shlex.quote(mqtt.base_topic + subtopic)
    if "base_topic" in secret_keys:
        topic = '"$MQTT_BASE_TOPIC"' + shlex.quote(subtopic)
    words = ["mosquitto_pub"]
    if mqtt.websocket_path is not None:
        # The configured address is a WebSocket listener, and mosquitto_pub needs the broker's plain one.
        words += ["-h", '"$MQTT_HOST"']
    else:
        words += ["-h", host, "-p", str(mqtt.effective_port)]
        if mqtt.tls and mqtt.tls.ca_file:
            words += ["--cafile", '"$MQTT_CA_FILE"']
        elif mqtt.tls:
            words += ["--tls-use-os-certs"]
    if mqtt.username is not None:
        words += ["-u", '"$MQTT_USER"', "-P", '"$MQTT_PASSWORD"']
    words += ["-q", "1"]
    lines = [" ".join(words), f"-t {topic}", f"-m {shlex.quote(payload)}"]
    return " \\\n  ".join(lines)


def _home_assistant(mqtt: MqttConfig, subtopic: str, payload: str, secret_keys: Collection[str]) -> str:
    """An action in YAML. Home Assistant reads each of its strings as a template."""
    topic = _escape_jinja(mqtt.base_topic + subtopic)
    comment = ""
    if "base_topic" in secret_keys:
        comment = "# The base topic is a secret: put it into a text helper named MQTT base topic.\n"
        topic = '{{ states("input_text.mqtt_base_topic") }}' + _escape_jinja(subtopic)
    data = {"topic": topic, "qos": 1, "payload": payload}
    return comment + to_yaml({"action": "mqtt.publish", "data": data})


def _node_red(mqtt: MqttConfig, subtopic: str, payload: str, secret_keys: Collection[str]) -> str:
    """A flow to import, in which an inject node feeds an MQTT output."""
    host = mqtt.host
    if "host" in secret_keys:
        host = "${MQTT_HOST}"
    topic = mqtt.base_topic + subtopic
    topic_property = {"p": "topic", "vt": "str"}
    if "base_topic" in secret_keys:
        topic = "${MQTT_BASE_TOPIC}" + subtopic
        topic_property = {"p": "topic", "vt": "env", "v": topic}
    inject = {
        "id": "cpower-inject",
        "type": "inject",
        "name": "Send to the sign",
        "props": [{"p": "payload"}, topic_property],
        "topic": topic,
        "payload": payload,
        "payloadType": "json",
        "x": 160,
        "y": 80,
        "wires": [["cpower-out"]],
    }
    out = {"id": "cpower-out", "type": "mqtt out", "qos": "1", "broker": "cpower-broker", "x": 360, "y": 80}
    broker = {
        "id": "cpower-broker",
        "type": "mqtt-broker",
        "broker": host,
        "port": mqtt.effective_port,
        "usetls": mqtt.tls is not None,
    }
    nodes = (json.dumps(node, ensure_ascii=False) for node in (inject, out, broker))
    return "[" + ",\n ".join(nodes) + "]"


def _configuration(sign: str, command: str, payload: dict[str, Any]) -> dict[str, Any]:
    """Keys for the configuration file: a page for content that stays, and a route for any other command."""
    match command.split("/", 2):
        case ["set", "page", name]:
            return {"signs": {sign: {"pages": {name: payload}}}}
        case ["set", "window", name]:
            return {"signs": {sign: {"pages": {name: {"windows": {name: payload}}}}}}
        case ["set", "text"]:
            return {"signs": {sign: {"pages": {"message": payload}}}}
    route = {"topic": "your/topic", "sign": sign, "command": command, "payload": payload}
    return {"routes": [_escape_jinja(route)]}
