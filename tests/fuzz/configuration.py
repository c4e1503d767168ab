"""The configuration's reader and editor. The input is the file."""

import json
import tempfile
from pathlib import Path

import yaml

from cpower_mqtt.config.edit.editor import ConfigFile
from cpower_mqtt.config.edit.splice import data_of, splice
from cpower_mqtt.config.load import load_config, read_web
from cpower_mqtt.config.models.root import Config, MqttConfig, WebConfig
from cpower_mqtt.config.models.routes import RouteConfig
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.config.yaml.document import value_at
from cpower_mqtt.content.page import Page
from cpower_mqtt.errors import InputError
from cpower_mqtt.mqtt.loops import loop_problems
from cpower_mqtt.routes.checks import route_problems
from cpower_mqtt.routes.route import Route
from tests.fuzz.mutation import changed

ROOT = Path(__file__).parents[2]
KEYS = [
    key
    for model in (Config, MqttConfig, RouteConfig, SignConfig, WebConfig, Page)
    for key in model.model_fields
]
WORDS = [*KEYS, "&a ", "*a", "<<: ", "!secret ", "!env ", "!!binary ", "? ", "%YAML ", "%TAG ", '"\\U', "---"]
WORDS += [*"“”\xa0\u200b\t", "x-", "ws://", "://a:b@", "UTC+1", "<hidden-1>", "|\n", "127.000.0.01"]
CHECKS = [route_problems, loop_problems]  # without those that open the fonts and certificates a file names
ENVIRONMENT = {"HOST": "127.0.0.1"}


def seeds():
    files = [path.read_bytes() for path in (ROOT / "config.example.yaml", *ROOT.glob("examples/*.yaml"))]
    short = b"signs:\n  a: &a {host: !env HOST, width: 8, height: 8}\n  b: {<<: *a, port: 1}\nstate_dir: x\n"
    typed = "mqtt:\n  host:\xa0“ws://localhost:1/a”\n  username: u\n  password: &p |\n    word\n"
    typed += "web: {password: *p}\ntimezone: UTC+1\nsigns:\n  a: {serial: COM3, size: 8x8, name: a, b}\n"
    return [*files, typed.encode(), short, short.decode().encode("utf-16")]


def mutate(data, random):
    try:
        document = yaml.load(data, yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader)
        return json.dumps(changed(document, KEYS, random), indent=1).encode()
    except (yaml.YAMLError, ValueError, RecursionError):
        return None


def check(data):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "config.yaml")
        path.write_bytes(data)
        read_web(path, environment=ENVIRONMENT)
        file = ConfigFile(path, CHECKS, environment=ENVIRONMENT)
        text = file.read().text
        verdict = file.check(text)
        try:
            config = load_config(path, CHECKS, ENVIRONMENT).config
        except InputError as error:
            assert str(error).startswith(folder), "a refusal names the file"
            return
    # What the reader accepts, the daemon must be able to start with and `check` to print.
    for route in config.routes:
        Route(route)
    assert all(sign.endpoint and sign.framing and config.zone_of(sign) for sign in config.signs.values())
    assert config.model_dump_json()
    assert not verdict.problems, "a good file can be saved as it is shown"
    check_shown(text)


def check_shown(text):
    for section in ("mqtt", "web"):
        password = value_at(data_of(text), (section, "password")) or ""
        assert not password.strip() or "<hidden-" in password or password.startswith("!env "), "it is masked"
    try:
        spliced = splice(text, ["signs", "new", "name"], "a: b")
    except InputError as error:
        assert "anchor" in str(error)
    else:
        assert data_of(spliced)["signs"]["new"]["name"] == "a: b"
