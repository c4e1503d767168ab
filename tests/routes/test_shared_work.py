"""Work that many routes need is done once: parsing a message, and compiling a template."""

import gc
import json
import weakref

import pytest

from cpower_mqtt.config.models.routes import RouteConfig
from cpower_mqtt.daemon.checks import load
from cpower_mqtt.errors import LimitError
from cpower_mqtt.routes.route import Route
from cpower_mqtt.routes.template import scope, template
from cpower_mqtt.user_warnings import Collector

ROUTE = {"topic": "in", "sign": "lobby", "command": "set/text", "payload": "{{ value_json.a }}"}


def calls_of(monkeypatch, owner, name):
    calls = []
    function = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda argument: calls.append(argument) or function(argument))
    return calls


def test_a_message_is_parsed_once_and_each_route_gets_its_warnings(monkeypatch):
    parsed = calls_of(monkeypatch, scope, "data_in")
    for _ in range(20):
        with Collector() as warnings:
            routed = Route(RouteConfig(**ROUTE)).apply("in", b'{"a": "shared", "a": "T\xfcr"}')
        assert routed.payload == "Tür"
        assert [warning.code for warning in warnings] == ["guessed", "ignored"]
    assert len(parsed) == 1


def test_a_message_past_a_limit_is_measured_once_and_refused_by_each_route(monkeypatch):
    parsed = calls_of(monkeypatch, scope, "data_in")
    for _ in range(3):
        with pytest.raises(LimitError, match="depth"):
            Route(RouteConfig(**ROUTE)).apply("in", b"[" * 77)
    assert len(parsed) == 1


def test_templates_stay_compiled_for_as_long_as_their_configuration_exists(monkeypatch, tmp_path):
    routes = [ROUTE | {"payload": f"{{{{ value }}}} of {number}"} for number in range(50)]
    path = tmp_path / "config.yaml"
    path.write_text(
        json.dumps({"signs": {"lobby": {"host": "127.0.0.1", "size": "64x16"}}, "routes": routes})
    )
    config = load(path).config
    gc.collect()

    compiled = calls_of(monkeypatch, template, "CompiledTemplate")
    assert Route(config.routes[0]).apply("in", b"1").payload == "1 of 0"
    assert not compiled

    first = weakref.ref(template.template_of(routes[0]["payload"]))
    del config
    gc.collect()
    gc.collect()  # the first round frees the configuration, and the second what that held
    assert first() is None
