"""Tries a route or a value that is not in the configuration yet, without changing anything.

In both functions, `data` is the entry as the configuration file would hold it, and `message` is a topic
with its payload. Both raise `InputError` for a mistake, and report warnings through `user_warnings`.
"""

from typing import Any

from cpower_mqtt.config.models.routes import RouteConfig, ValueConfig
from cpower_mqtt.content.validation import validate
from cpower_mqtt.control.commands import parse_command
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import ProblemsError
from cpower_mqtt.routes.checks import entity_uses, own_problems
from cpower_mqtt.routes.route import Route, Routed
from cpower_mqtt.routes.template.scope import Incoming, TemplateScope
from cpower_mqtt.routes.unknown_entities import UnknownEntities
from cpower_mqtt.routes.values.rule import UNCHANGED, ValueRule
from cpower_mqtt.user_warnings import warn


def try_route(data: Any, message: tuple[str, bytes] | None, scope: TemplateScope) -> Routed | None:
    """Return the command that the route would send, or None if it would skip the message."""
    config = validate(RouteConfig, data)
    _check_entry(config, scope)
    topic, payload = message or (None, b"")
    routed = Route(config).apply(topic, payload, _unlogged(scope))
    if routed is not None:
        parse_command(routed.command, routed.payload)  # raises if the command would refuse the payload
    return routed


def try_value(name: str, data: Any, message: tuple[str, bytes] | None, scope: TemplateScope) -> Any:
    """Return the reading that the value would have after the message."""
    config = validate(ValueConfig, data)
    # The value's templates may read the value itself, which the running bridge may not know yet.
    scope = scope._replace(values={name: config.initial, **scope.values})
    if config.keep:
        scope = scope._replace(history={name: [], **scope.history})
    _check_entry(config, scope)
    incoming = Incoming(*message) if message else None
    reading = ValueRule(name, config).next_reading(incoming, _unlogged(scope))
    if reading is UNCHANGED and config.feed_key:
        warn("missing", f"Home Assistant is asked for this {config.feed_key} once the value is saved")
        return None
    if reading is UNCHANGED:
        return scope.values[name]
    return reading


def _unlogged(scope: TemplateScope) -> TemplateScope:
    """A trial runs at each key press, so a half-typed entity does not belong in the log."""
    return scope._replace(unknown_entities=UnknownEntities(is_logged=False))


def _check_entry(config: RouteConfig | ValueConfig, scope: TemplateScope) -> None:
    problems = own_problems(config, {"values": scope.values, "history": scope.history})
    uses = list(entity_uses(config))
    if scope.entities is None:
        problems += uses
    if problems:
        raise ProblemsError(problems)
    if uses and not scope.has_entities:
        raise InputError("Home Assistant has not sent its entities yet")
