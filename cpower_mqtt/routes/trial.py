"""Tries a route or a value that is not in the configuration yet, and changes nothing."""

from typing import Any

from cpower_mqtt.config.models.routes import RouteConfig, ValueConfig
from cpower_mqtt.content.validation import ProblemsError, validate
from cpower_mqtt.routes.checks import own_problems
from cpower_mqtt.routes.route import Route, Routed
from cpower_mqtt.routes.template.scope import Heard, Memory
from cpower_mqtt.routes.values.rule import UNCHANGED, Value


def try_route(data: Any, message: tuple[str, bytes] | None, memory: Memory) -> Routed | None:
    """The command that it would send, if any. `data` is as in the file, `message` a topic and a payload."""
    config = validate(RouteConfig, data)
    _check(config, memory)
    topic, payload = message or (None, b"")
    return Route(config).apply(topic, payload, memory)


def try_value(name: str, data: Any, message: tuple[str, bytes] | None, memory: Memory) -> Any:
    """The reading that it would have afterwards."""
    config = validate(ValueConfig, data)
    history = {name: [], **memory.history} if config.keep else memory.history
    memory = memory._replace(values={name: config.initial, **memory.values}, history=history)
    _check(config, memory)
    reading = Value(name, config).next_reading(Heard(*message) if message else None, memory)
    return memory.values[name] if reading is UNCHANGED else reading


def _check(config: RouteConfig | ValueConfig, memory: Memory) -> None:
    if problems := own_problems(config, {"values": memory.values, "history": memory.history}):
        raise ProblemsError(problems)
