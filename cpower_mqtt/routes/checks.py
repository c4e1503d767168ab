"""What is wrong with the configured routes, as far as that can be known before a message comes."""

import re
from collections.abc import Iterator
from typing import Any

from cpower_mqtt.config.load import Parts
from cpower_mqtt.config.routes import RouteConfig
from cpower_mqtt.content.problems import KeyPath, Problem, problems_in
from cpower_mqtt.control.commands import parser_for
from cpower_mqtt.control.payloads import split_transaction
from cpower_mqtt.errors import InputError, suggestion
from cpower_mqtt.routes.route import condition, filler, has_template


def route_problems(parts: Parts) -> Iterator[Problem]:
    targets = [*parts.sign_names, *parts.groups]
    for index, route in parts.routes.items():
        path = ("routes", index)
        if route.sign not in targets:
            yield Problem((*path, "sign"), f"unknown sign {route.sign!r}{suggestion(route.sign, targets)}")
        yield from _template_problems(route, path)
        yield from _command_problems(route, parts, path)


def _template_problems(route: RouteConfig, path: KeyPath) -> Iterator[Problem]:
    for key, compile_source in (("when", condition), ("payload", filler)):
        for place, source in _strings(getattr(route, key), (*path, key)):
            try:
                compile_source(source)
            except InputError as error:
                yield Problem(place, str(error))


def _command_problems(route: RouteConfig, parts: Parts, path: KeyPath) -> Iterator[Problem]:
    if has_template(route.command):
        yield Problem((*path, "command"), "cannot be a template: give each command a route of its own")
        return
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
    if isinstance(route.payload, str) and re.match(r"""\s*\{\s*["']""", route.payload):
        yield Problem((*path, "payload"), "JSON in a string would be shown as it is: write its keys as YAML")
        return
    templates = [
        ".".join(map(str, place)) for place, text in _strings(route.payload, ()) if has_template(text)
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


def _strings(shape: Any, path: KeyPath) -> Iterator[tuple[KeyPath, str]]:
    if isinstance(shape, str):
        yield path, shape
    elif isinstance(shape, dict | list):
        for key, item in shape.items() if isinstance(shape, dict) else enumerate(shape):
            yield from _strings(item, (*path, key))
