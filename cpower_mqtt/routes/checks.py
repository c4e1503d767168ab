"""What is wrong with routes and values, as far as that can be known before a message comes."""

import re
from collections.abc import Collection, Hashable, Iterator, Mapping
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Any, TypeVar

from cpower_mqtt.config.models.routes import MAX_VALUES, RouteConfig, ValueConfig, value_name
from cpower_mqtt.config.sections import Sections
from cpower_mqtt.config.yaml.document import leaves
from cpower_mqtt.control.commands import is_state, parser_for, resolve
from cpower_mqtt.control.payloads import split_transaction
from cpower_mqtt.errors import InputError, suggestion
from cpower_mqtt.finding import UNKNOWN_KEY, Finding, KeyPath, problems_in
from cpower_mqtt.routes.route import levels_of, outline
from cpower_mqtt.routes.template.expressions import compiled, condition_source, has_template
from cpower_mqtt.routes.values.rule import ValueRule
from cpower_mqtt.user_warnings import Collector

if TYPE_CHECKING:
    from cpower_mqtt.routes.template.template import CompiledTemplate

_Config = RouteConfig | ValueConfig
_Known = Mapping[str, Collection[str]]  # the names under `values` and under `history`
_SOME_NAME = "\N{HORIZONTAL ELLIPSIS}"
_MEANT_AS_TEMPLATE = r"\bvalue_json\b|^(values|history)\.(?!(png|gif|jpe?g)$)\w|^value ?\||\{ ?value ?\}"


def route_problems(sections: Sections) -> Iterator[Finding]:
    names = dict.fromkeys(sections.value_names)
    known = {
        "values": names,
        "history": {n for n in names if n not in sections.values or sections.values[n].keep},
    }
    targets = dict.fromkeys([*sections.sign_names, *sections.groups])
    for index, route in sections.routes.items():
        path = ("routes", index)
        if route.sign not in targets:
            yield Finding((*path, "sign"), f"unknown sign {route.sign!r}{suggestion(route.sign, targets)}")
        for problem in (*_problems(route, known), *_window_problems(route, sections)):
            yield problem.inside(*path)
    if len(names) > MAX_VALUES:
        yield Finding(("values",), f"{len(names):,} values are past the limit of {MAX_VALUES:,}", "limit")
        return
    for name, value in sections.values.items():
        try:
            value_name(name)
        except InputError as error:
            yield Finding.of(error, "values", name)
        yield from (problem.inside("values", name) for problem in _problems(value, known))
    yield from _cycle_problems(sections)


def own_problems(config: _Config, known: _Known) -> list[Finding]:
    """The mistakes in one route or value, whatever signs there are."""
    return [problem for problem in _problems(config, known) if not problem.is_warning]


def values_read(config: _Config, sections: Sections) -> set[str]:
    """By its templates, and by those of the derived values that they read."""
    found: set[str] = set()
    frontier = [config]
    while frontier:
        names = {name for template in _sound_templates(frontier.pop()) for _, name in template.reads}
        new = (sections.values.keys() if None in names else sections.values.keys() & names) - found
        found |= new
        frontier += [sections.values[name] for name in new if not sections.values[name].topic]
    return found


def _problems(config: _Config, known: _Known) -> Iterator[Finding]:
    for path, source in _sources(config):
        try:
            template = compiled(source)
        except InputError as error:
            yield Finding(path, str(error))
            continue
        yield from (Finding.warning(path, doubt) for doubt in template.doubts)
        yield from (Finding(path, message) for message in _unknown_reads(template, known))
        if not config.topic and template.needs_message:
            yield Finding(path, "reads a message, but there is no `topic` on which one could come")
    yield from _misplaced_braces(config)
    if isinstance(config, RouteConfig):
        yield from _command_problems(config)


def _misplaced_braces(config: _Config) -> Iterator[Finding]:
    when = re.sub(r"(?s)\{#.*?(?:#\}|\Z)", "", config.when or "").strip()
    if "{{" in when and "{%" not in when and (when.rfind("{{") > 0 or not when.endswith("}}")):
        yield Finding.warning(
            ("when",), "text outside {{ }} makes it always true: put the whole condition inside"
        )
    for path, text in _strings(config):
        if not has_template(text) and re.search(_MEANT_AS_TEMPLATE, text):
            yield Finding.warning(path, "is used as it is; a template needs {{ }} around what it works out")


def _strings(config: _Config) -> Iterator[tuple[KeyPath, str]]:
    """Of what a route sends, or a value becomes."""
    given = {"payload": config.payload} if isinstance(config, RouteConfig) else {"value": config.value}
    return ((path, text) for path, text in leaves(given) if isinstance(text, str))


def _sources(config: _Config) -> Iterator[tuple[KeyPath, str]]:
    strings = [] if config.when is None else [(("when",), condition_source(config.when))]
    if isinstance(config, RouteConfig):
        strings += [(("command",), level) for level in levels_of(config.command)]
    return ((path, source) for path, source in (*strings, *_strings(config)) if has_template(source))


def _sound_templates(config: _Config) -> Iterator["CompiledTemplate"]:
    for _, source in _sources(config):
        with suppress(InputError):
            yield compiled(source)


def _unknown_reads(template: "CompiledTemplate", known: _Known) -> Iterator[str]:
    for holder, name in sorted(template.reads, key=str):
        if name is not None and name not in known["values"]:
            yield f"unknown value {name!r}{suggestion(name, known['values'])}"
        elif name is not None and name not in known[holder]:
            yield f"the value {name!r} has no history: give it `keep`"


def _cycle_problems(sections: Sections) -> Iterator[Finding]:
    inputs = {}
    for name, config in sections.values.items():
        with suppress(InputError):
            inputs[name] = ValueRule(name, config).inputs(sections.values)
    caught = list(in_cycles(inputs))
    for name in caught:
        others = ", ".join(sorted(inputs[name].intersection(caught))[:5])
        yield Finding(("values", name), f"is in a cycle: it reads {others}, which leads back to it")


def _window_problems(route: RouteConfig, sections: Sections) -> Iterator[Finding]:
    window = route.command.removeprefix("set/window/")
    if window != route.command and not has_template(window) and "/" not in window:
        for name in sections.members(route.sign):
            if name in sections.signs and window not in (layout := sections.signs[name].layout):
                yield Finding(("command",), f"{name} has no window {window!r}{suggestion(window, layout)}")


def _command_problems(route: RouteConfig) -> Iterator[Finding]:
    command = outline(route.command, _SOME_NAME)
    try:
        resolve(command)
    except InputError as error:
        misplaced = "only a page's or window's name can be a template: give each command a route of its own"
        yield Finding(("command",), str(error) if command == route.command else misplaced)
        return
    if route.topic is None and is_state(command) and route.payload is None:
        yield Finding(("topic",), "is required, unless there is a `payload`")
    elif route.topic is None and not is_state(command):
        templates = list(_sound_templates(route))
        if len(templates) == len(list(_sources(route))) and not any(
            t.reads or t.reads_clock for t in templates
        ):
            yield Finding(
                ("topic",), "is required: the route names no value and no now(), so it would never run"
            )
    if route.payload is not None:
        yield from _payload_problems(command, route.payload)


def _payload_problems(command: str, payload: Any) -> Iterator[Finding]:
    if isinstance(payload, str) and re.match(r"""\s*\{\s*["']""", payload):
        yield Finding(("payload",), "JSON in a string would be shown as it is: write its keys as YAML")
        return
    templates = [".".join(map(str, place)) for place, leaf in leaves(payload) if has_template(str(leaf))]
    with Collector() as warnings:
        try:
            parser_for(command)(split_transaction(payload)[0])
            problems = []
        except InputError as error:
            problems = problems_in(error)
    # What a template will give is not known yet, so only the rest can be at fault.
    for problem in problems:
        is_unknown_key = problem.code == UNKNOWN_KEY
        is_template = any(
            f"{field}.".startswith(f"{problem.field or ''}.") or not field for field in templates
        )
        if is_unknown_key or not templates or (problem.path and not is_template):
            yield problem.inside("payload")
    for warning in warnings:
        if not templates or (warning.field and warning.field not in templates):
            yield warning.inside("payload")


_Vertex = TypeVar("_Vertex", bound=Hashable)


def in_cycles(leads_to: Mapping[_Vertex, Collection[_Vertex]]) -> Iterator[_Vertex]:
    """In linear time where there is no cycle: only what cannot be sorted is searched."""
    sorter, suspects = TopologicalSorter(leads_to), set(leads_to)
    with suppress(CycleError):
        sorter.prepare()
    while ready := sorter.get_ready():
        suspects.difference_update(ready)
        sorter.done(*ready)
    for start in leads_to:
        reached: set[_Vertex] = set()
        frontier = [start]
        while frontier and start not in reached:
            new = suspects.intersection(leads_to[frontier.pop()]) - reached
            reached |= new
            frontier += new
        if start in reached:
            yield start
