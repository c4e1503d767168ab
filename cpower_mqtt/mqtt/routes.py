"""Routes: any topic to any command."""

import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from cpower_mqtt.config.load import Parts
from cpower_mqtt.config.settings import RouteConfig
from cpower_mqtt.content.payload import check_size, decode_text, parse_data, read_payload
from cpower_mqtt.content.problems import KeyPath, Problem, problems_in
from cpower_mqtt.errors import InputError, LimitError, suggestion
from cpower_mqtt.mqtt.commands import parser_for, split_transaction
from cpower_mqtt.mqtt.inbox import Message
from cpower_mqtt.mqtt.template_budget import shared_budget
from cpower_mqtt.mqtt.topics import BRIDGE, OUTPUTS, Topics, overlap

_Filler = Callable[[Mapping[str, Any]], Any]
_FALSE = ("", "false", "no", "off", "0", "0.0", "none", "[]", "{}")


def _is_template(text: str) -> bool:
    return "{{" in text or "{%" in text


def _template(source: str) -> Callable[[Mapping[str, Any]], str]:
    from cpower_mqtt.mqtt.templates import Template  # Jinja is loaded only for a bridge that needs it

    return Template(source).render


def _strings(shape: Any, path: KeyPath) -> Iterator[tuple[KeyPath, str]]:
    if isinstance(shape, str):
        yield path, shape
    elif isinstance(shape, dict | list):
        for key, item in shape.items() if isinstance(shape, dict) else enumerate(shape):
            yield from _strings(item, (*path, key))


def _filler(shape: Any) -> _Filler:
    """The shape comes from the configuration alone. A template fills one string, whatever it yields."""
    if isinstance(shape, dict):
        entries = {key: _filler(item) for key, item in shape.items()}
        return lambda variables: {key: fill(variables) for key, fill in entries.items()}
    if isinstance(shape, list):
        items = [_filler(item) for item in shape]
        return lambda variables: [fill(variables) for fill in items]
    return _template(shape) if isinstance(shape, str) and _is_template(shape) else lambda _: shape


def _condition(when: str) -> Callable[[Mapping[str, Any]], str]:
    return _template(when if _is_template(when) else f"{{{{ {when} }}}}")


class Route:
    def __init__(self, config: RouteConfig) -> None:
        self.config = config
        self.is_state = config.command.partition("/")[0] == "set"
        # Tells this route's retained messages from another's, and from its own before it was edited.
        self.fingerprint = f"{zlib.crc32(config.model_dump_json().encode()):08x}"
        self._when = None if config.when is None else _condition(config.when)
        self._fill = None if config.payload is None else _filler(config.payload)

    def apply(self, message: Message) -> tuple[bool, Any]:
        """Whether the route takes this message, and the command's payload if so."""
        variables = _variables(message) if self._when or self._fill else {}
        with shared_budget():
            if self._when and self._when(variables).strip().lower() in _FALSE:
                return False, None
            return True, self._fill(variables) if self._fill else read_payload(message.payload)


def _variables(message: Message) -> dict[str, Any]:
    check_size(message.payload)
    variables: dict[str, Any] = {"topic": message.topic, "value": decode_text(message.payload)}
    try:
        variables["value_json"] = parse_data(variables["value"])
    except LimitError:
        raise
    except InputError:
        pass  # then `value_json` is undefined, as in Home Assistant
    return variables


def route_problems(parts: Parts) -> Iterator[Problem]:
    targets = [*parts.sign_names, *parts.groups]
    for index, route in parts.routes.items():
        path = ("routes", index)
        if route.sign not in targets:
            yield Problem((*path, "sign"), f"unknown sign {route.sign!r}{suggestion(route.sign, targets)}")
        yield from _template_problems(route, path)
        yield from _command_problems(route, parts, path)
        if _feeds_itself(index, parts):
            message = (
                "would feed itself: it listens to its own command, or to a topic that the command changes"
            )
            yield Problem((*path, "topic"), message)


def _template_problems(route: RouteConfig, path: KeyPath) -> Iterator[Problem]:
    for key, compile_source in (("when", _condition), ("payload", _filler)):
        for place, source in _strings(getattr(route, key), (*path, key)):
            try:
                compile_source(source)
            except InputError as error:
                yield Problem(place, str(error))


def _command_problems(route: RouteConfig, parts: Parts, path: KeyPath) -> Iterator[Problem]:
    try:
        parse = parser_for(route.command)
    except InputError as error:
        yield Problem((*path, "command"), str(error))
        return
    if (window := route.command.removeprefix("set/window/")) != route.command:
        for name in parts.members(route.sign):
            if name in parts.signs and window not in (layout := parts.signs[name].layout):
                yield Problem(
                    (*path, "command"), f"{name} has no window {window!r}{suggestion(window, layout)}"
                )
    if route.payload is None:
        return
    templates = [
        ".".join(map(str, place)) for place, text in _strings(route.payload, ()) if _is_template(text)
    ]
    try:
        parse(split_transaction(route.payload)[0])
    except InputError as error:
        # What a template will give is not known yet, so only the rest can be at fault.
        for problem in problems_in(error):
            is_unknown_key = problem.message.startswith("unknown key")
            is_template = any(f"{field}.".startswith(f"{problem.field}.") or not field for field in templates)
            if is_unknown_key or not templates or (problem.path and not is_template):
                yield problem.inside(*path, "payload")


def _feeds_itself(start: int, parts: Parts) -> bool:
    topics = Topics(parts.mqtt.base_topic)
    route = parts.routes[start]
    if overlap(route.topic, topics.of(route.sign, route.command)):
        return True
    if not overlap(route.topic, topics.everything):
        return False
    reached: set[int] = set()
    frontier = [route]
    while frontier and start not in reached:
        target = frontier.pop().sign
        changed = [topics.of(name, output) for name in {target, *parts.members(target)} for output in OUTPUTS]
        changed.append(topics.of(BRIDGE, "state"))
        for index, other in parts.routes.items():
            if index not in reached and any(overlap(other.topic, topic) for topic in changed):
                reached.add(index)
                frontier.append(other)
    return start in reached
