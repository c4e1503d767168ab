"""One command, spelt for each place that a user may paste it into. In all of them, text stays text."""

import json
import re
import shlex
from typing import Any

from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.config.yaml.writer import to_yaml

_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')


def snippets(mqtt: MqttConfig, sign: str, command: str, payload: dict[str, Any]) -> dict[str, str]:
    topic = f"{mqtt.base_topic}/{sign}/{command}"
    text = _JSON_STRING.sub(_harmless, json.dumps(payload, ensure_ascii=False))
    return {
        "mqtt": _shell(mqtt, topic, text),
        "home_assistant": to_yaml(
            {"action": "mqtt.publish", "data": {"topic": _no_template(topic), "qos": 1, "payload": text}}
        ),
        "node_red": _node_red(mqtt, topic, text),
        "yaml": to_yaml(_configuration(sign, command, payload)),
    }


def _harmless(string: re.Match[str]) -> str:
    """JSON's own escapes, for what a template engine or a terminal would act on."""
    return re.sub(
        r"[{\x7f-\x9f\u2028\u2029\ud800-\udfff]", lambda found: f"\\u{ord(found[0]):04x}", string[0]
    )


def _no_template(value: Any) -> Any:
    """For places where each string is read as Jinja."""
    if isinstance(value, dict):
        return {key: _no_template(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_no_template(item) for item in value]
    if isinstance(value, str) and re.search(r"\{[{%#]", value):
        return value.replace("{", '{{ "{" }}')
    return value


def _shell(mqtt: MqttConfig, topic: str, payload: str) -> str:
    words = ["mosquitto_pub", "-h", shlex.quote(mqtt.host), "-p", str(mqtt.effective_port)]
    if mqtt.websocket_path is not None:
        words = ["mosquitto_pub", "-h", '"$MQTT_HOST"']  # it would need the broker's plain listener
    elif mqtt.tls:
        words += ["--cafile", '"$MQTT_CA_FILE"'] if mqtt.tls.ca_file else ["--tls-use-os-certs"]
    if mqtt.username is not None:
        words += ["-u", '"$MQTT_USER"', "-P", '"$MQTT_PASSWORD"']
    return " ".join([*words, "-q 1 \\\n  -t", shlex.quote(topic), "\\\n  -m", shlex.quote(payload)])


def _node_red(mqtt: MqttConfig, topic: str, payload: str) -> str:
    inject = {
        "id": "cpower-inject",
        "type": "inject",
        "name": "Send to the sign",
        "props": [{"p": "payload"}, {"p": "topic", "vt": "str"}],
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
        "broker": mqtt.host,
        "port": mqtt.effective_port,
        "usetls": mqtt.tls is not None,
    }
    nodes = (json.dumps(node, ensure_ascii=False) for node in (inject, out, broker))
    return "[" + ",\n ".join(nodes) + "]"


def _configuration(sign: str, command: str, payload: dict[str, Any]) -> dict[str, Any]:
    """What lasts becomes a page of the sign, and what happens once becomes a route."""
    match command.split("/", 2):
        case ["set", "page", name]:
            return {"signs": {sign: {"pages": {name: payload}}}}
        case ["set", "window", name]:
            return {"signs": {sign: {"pages": {name: {"windows": {name: payload}}}}}}
        case ["set", "text"]:
            return {"signs": {sign: {"pages": {"message": payload}}}}
    route = {"topic": "your/topic", "sign": sign, "command": command, "payload": payload}
    return {"routes": [_no_template(route)]}
