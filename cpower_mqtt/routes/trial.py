"""Tries a route or a value that is not in the configuration yet, and changes nothing."""

from typing import Any

from cpower_mqtt.config.models.routes import RouteConfig, ValueConfig
from cpower_mqtt.content.validation import validate
from cpower_mqtt.finding import ProblemsError
from cpower_mqtt.routes.checks import own_problems
from cpower_mqtt.routes.route import Route, Routed
from cpower_mqtt.routes.template.scope import Incoming, TemplateScope
from cpower_mqtt.routes.values.rule import UNCHANGED, ValueRule


def try_route(data: Any, message: tuple[str, bytes] | None, scope: TemplateScope) -> Routed | None:
    """The command that it would send, if any. `data` is as in the file, `message` a topic and a payload."""
    config = validate(RouteConfig, data)
    _check(config, scope)
    topic, payload = message or (None, b"")
    return Route(config).apply(topic, payload, scope)


def try_value(name: str, data: Any, message: tuple[str, bytes] | None, scope: TemplateScope) -> Any:
    """The reading that it would have afterwards."""
    config = validate(ValueConfig, data)
    history = {name: [], **scope.history} if config.keep else scope.history
    scope = scope._replace(values={name: config.initial, **scope.values}, history=history)
    _check(config, scope)
    reading = ValueRule(name, config).next_reading(Incoming(*message) if message else None, scope)
    return scope.values[name] if reading is UNCHANGED else reading


def _check(config: RouteConfig | ValueConfig, scope: TemplateScope) -> None:
    if problems := own_problems(config, {"values": scope.values, "history": scope.history}):
        raise ProblemsError(problems)
