"""The configuration reader. The input is the file."""

import json
import tempfile
from pathlib import Path

import yaml

from cpower_mqtt.config.load import load_config
from cpower_mqtt.config.routes import RouteConfig
from cpower_mqtt.config.settings import Config, MqttConfig
from cpower_mqtt.config.signs import SignConfig
from cpower_mqtt.content.page import Page
from cpower_mqtt.errors import InputError
from cpower_mqtt.mqtt.loops import loop_problems
from cpower_mqtt.routes.checks import route_problems
from cpower_mqtt.routes.route import Route
from tests.fuzz.mutation import changed

ROOT = Path(__file__).parents[2]
KEYS = [key for model in (Config, MqttConfig, RouteConfig, SignConfig, Page) for key in model.model_fields]
WORDS = [*KEYS, "&a ", "*a", "<<: ", "!secret ", "!env ", "!!binary ", "? ", "%YAML ", "%TAG ", '"\\U', "---"]


def seeds():
    files = [path.read_bytes() for path in (ROOT / "config.example.yaml", *ROOT.glob("examples/*.yaml"))]
    short = b"signs:\n  a: &a {host: !env HOST, width: 8, height: 8}\n  b: {<<: *a, port: 1}\nstate_dir: x\n"
    return [*files, short, short.decode().encode("utf-16")]


def mutate(data, random):
    try:
        document = yaml.load(data, yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader)
        return json.dumps(changed(document, KEYS, random), indent=1).encode()
    except (yaml.YAMLError, ValueError, RecursionError):
        return None


def check(data):
    """Without the checks that open the fonts and certificates which a file names."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "config.yaml")
        path.write_bytes(data)
        try:
            config = load_config(path, [route_problems, loop_problems], {"HOST": "127.0.0.1"}).config
        except InputError as error:
            assert str(error).startswith(folder), "a refusal names the file"
            return
    # What the reader accepts, the daemon must be able to start with and `check` to print.
    for route in config.routes:
        Route(route)
    assert all(sign.endpoint and sign.framing and config.zone_of(sign) for sign in config.signs.values())
    assert config.model_dump_json()
