"""Finds the problems and warnings in routes and values that can be known before any message comes."""

import re
from collections.abc import Collection, Hashable, Iterator, Mapping
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Any, TypeVar

from cpower_mqtt.config.models.routes import MAX_VALUES, RouteConfig, ValueConfig, check_value_name
from cpower_mqtt.config.sections import Sections
from cpower_mqtt.config.yaml.document import leaves
from cpower_mqtt.control.commands import is_state, resolve
from cpower_mqtt.errors import InputError, suggestion
from cpower_mqtt.finding import Finding, KeyPath
from cpower_mqtt.routes.payload_checks import payload_findings
from cpower_mqtt.routes.route import levels_of, with_placeholder
from cpower_mqtt.routes.template.expressions import (
    compile_template,
    condition_source,
    has_template,
    keep_compiled,
)
from cpower_mqtt.routes.template.scope import needs_home_assistant
from cpower_mqtt.routes.values.rule import ValueRule

if TYPE_CHECKING:
    from cpower_mqtt.routes.template.template import CompiledTemplate

_EntryConfig = RouteConfig | ValueConfig
_KnownNames = Mapping[str, Collection[str]]  # the names that exist under "values", and under "history"
_Vertex = TypeVar("_Vertex", bound=Hashable)

_PLACEHOLDER_NAME = "\N{HORIZONTAL ELLIPSIS}"  # stands for a level of a command that is a template
# Text that looks like a template whose braces were forgotten. `values.png` is just a file's name.
_MEANT_AS_TEMPLATE = r"\bvalue_json\b|^(values|history)\.(?!(png|gif|jpe?g)$)\w|^value ?\||\{ ?value ?\}"
_JINJA_COMMENT = r"(?s)\{#.*?(?:#\}|\Z)"
# Sparkplug B's messages are Protocol Buffers, except those about a host's state, which are JSON.
_SPARKPLUG_TOPIC = r"(\$share/[^/]+/)?spBv1\.0/(?!STATE/)"
_MOST_NAMED_IN_CYCLE = 5


def route_problems(sections: Sections) -> Iterator[Finding]:
    """Yield the problems and warnings of all routes and values in a configuration."""
    known = _known_names(sections)
    targets = dict.fromkeys([*sections.sign_names, *sections.groups])
    for index, route in sections.routes.items():
        path = ("routes", index)
        if route.sign not in targets:
            yield Finding((*path, "sign"), f"unknown sign {route.sign!r}{suggestion(route.sign, targets)}")
        for finding in (*_entry_findings(route, known), *_window_problems(route, sections)):
            yield finding.inside(*path)
        if not sections.has_home_assistant:
            yield from (finding.inside(*path) for finding in entity_uses(route))
    value_count = len(known["values"])
    if value_count > MAX_VALUES:
        yield Finding(("values",), f"{value_count:,} values are past the limit of {MAX_VALUES:,}", "limit")
        return
    for name, value in sections.values.items():
        try:
            check_value_name(name)
        except InputError as error:
            yield Finding.of(error, "values", name)
        for finding in _entry_findings(value, known):
            yield finding.inside("values", name)
        if not sections.has_home_assistant:
            yield from (finding.inside("values", name) for finding in entity_uses(value))
    yield from _cycle_problems(sections)


def own_problems(config: _EntryConfig, known: _KnownNames) -> list[Finding]:
    """Return the problems of one route or value that do not depend on the signs. Warnings are left out."""
    return [finding for finding in _entry_findings(config, known) if not finding.is_warning]


def entity_uses(config: _EntryConfig) -> Iterator[Finding]:
    """Yield each key that reads entities, as the problem that it is without Home Assistant."""
    if isinstance(config, ValueConfig) and config.feed_key:
        yield Finding((config.feed_key,), needs_home_assistant(config.feed_key))
    for path, source in _template_sources(config):
        with suppress(InputError):  # `_entry_findings` reports a broken template
            if functions := compile_template(source).entity_functions:
                yield Finding(path, needs_home_assistant(min(functions)))


def values_read(config: _EntryConfig, sections: Sections) -> set[str]:
    """Return the values that a route or value reads, be it directly or through derived values."""
    found: set[str] = set()
    pending = [config]
    while pending:
        names: set[str | None] = set()
        for template in _valid_templates(pending.pop()):
            names.update(name for _, name in template.reads)
        if None in names:  # a computed name may be that of any value
            names.update(sections.values)
        for name in (sections.values.keys() & names) - found:
            found.add(name)
            if not sections.values[name].topic:
                pending.append(sections.values[name])
    return found


def _known_names(sections: Sections) -> _KnownNames:
    names = dict.fromkeys(sections.value_names)
    # A value that failed validation is not in `sections.values`. It is assumed to keep a history, so that
    # its one mistake does not cause more findings.
    with_history = {name for name in names if name not in sections.values or sections.values[name].keep}
    return {"values": names, "history": with_history}


def _entry_findings(config: _EntryConfig, known: _KnownNames) -> Iterator[Finding]:
    for path, source in _template_sources(config):
        try:
            template = compile_template(source)
        except InputError as error:
            yield Finding(path, str(error))
            continue
        keep_compiled(template, owner=config)
        for message in template.warnings:
            yield Finding.warning(path, message)
        for message in _unknown_reads(template, known):
            yield Finding(path, message)
        if not config.topic and template.needs_message:
            yield Finding(path, "reads a message, but there is no `topic` on which one could come")
    yield from _brace_warnings(config)
    yield from _sparkplug_warnings(config)
    if isinstance(config, RouteConfig):
        yield from _command_findings(config)


def _output_strings(config: _EntryConfig) -> list[tuple[KeyPath, str]]:
    """Return each string in a route's `payload` or in a value's `value`, with its path."""
    if isinstance(config, RouteConfig):
        return _strings_in({"payload": config.payload})
    return _strings_in({"value": config.value})


def _strings_in(data: Any) -> list[tuple[KeyPath, str]]:
    return [(path, leaf) for path, leaf in leaves(data) if isinstance(leaf, str)]


def _template_sources(config: _EntryConfig) -> list[tuple[KeyPath, str]]:
    """Return the source of each template in a route or value, with its path."""
    strings: list[tuple[KeyPath, str]] = []
    if config.when is not None:
        strings.append((("when",), condition_source(config.when)))
    if isinstance(config, RouteConfig):
        strings += [(("command",), level) for level in levels_of(config.command)]
    strings += _output_strings(config)
    return [(path, source) for path, source in strings if has_template(source)]


def _valid_templates(config: _EntryConfig) -> list["CompiledTemplate"]:
    """Return the templates that compile. `_entry_findings` reports the others."""
    templates = []
    for _, source in _template_sources(config):
        with suppress(InputError):
            templates.append(compile_template(source))
    return templates


def _unknown_reads(template: "CompiledTemplate", known: _KnownNames) -> Iterator[str]:
    for variable, name in sorted(template.reads, key=str):
        if name is None:
            continue
        if name not in known["values"]:
            yield f"unknown value {name!r}{suggestion(name, known['values'])}"
        elif name not in known[variable]:
            yield f"the value {name!r} has no history: give it `keep`"


def _brace_warnings(config: _EntryConfig) -> Iterator[Finding]:
    """Warn where `{{ }}` seems to be misplaced or forgotten."""
    if config.when and _has_text_outside_braces(config.when):
        message = "text outside {{ }} makes it always true: put the whole condition inside"
        yield Finding.warning(("when",), message)
    for path, text in _output_strings(config):
        if not has_template(text) and re.search(_MEANT_AS_TEMPLATE, text):
            yield Finding.warning(path, "is used as it is; a template needs {{ }} around what it works out")


def _sparkplug_warnings(config: _EntryConfig) -> Iterator[Finding]:
    topics = [config.topic or ""] if isinstance(config, RouteConfig) else config.topic
    if any(re.match(_SPARKPLUG_TOPIC, topic) for topic in topics):
        message = "Sparkplug B is binary, and is not decoded: have a gateway publish the metrics as JSON"
        yield Finding.warning(("topic",), message)


def _has_text_outside_braces(when: str) -> bool:
    """Whether a condition is more than one `{{ }}`, as in `{{ value }} > 5`."""
    source = re.sub(_JINJA_COMMENT, "", when).strip()
    if "{{" not in source or "{%" in source:  # with statements, text outside braces may well be meant
        return False
    return source.rfind("{{") > 0 or not source.endswith("}}")


def _window_problems(route: RouteConfig, sections: Sections) -> Iterator[Finding]:
    """Check that each sign of the route has the window that its `set/window/<name>` names."""
    if not route.command.startswith("set/window/"):
        return
    window = route.command.removeprefix("set/window/")
    if has_template(window) or "/" in window:
        return
    for name in sections.members(route.sign):
        if name not in sections.signs:  # the sign has a problem of its own
            continue
        layout = sections.signs[name].layout
        if window not in layout:
            yield Finding(("command",), f"{name} has no window {window!r}{suggestion(window, layout)}")


def _command_findings(route: RouteConfig) -> Iterator[Finding]:
    """Check that the command exists, that something can trigger the route, and that its payload fits."""
    command = with_placeholder(route.command, _PLACEHOLDER_NAME)
    try:
        resolve(command)
    except InputError as error:
        message = str(error)
        if command != route.command:
            message = "only a page's or window's name can be a template: give each command a route of its own"
        yield Finding(("command",), message)
        return
    if route.topic is None:
        if is_state(command) and route.payload is None:
            yield Finding(("topic",), "is required, unless there is a `payload`")
        if not is_state(command) and _reads_nothing(route):
            message = "is required: the route names no value, no entity and no now(), so it would never run"
            yield Finding(("topic",), message)
    if route.payload is not None:
        for finding in payload_findings(command, route.payload):
            yield finding.inside("payload")


def _reads_nothing(route: RouteConfig) -> bool:
    """Whether it is certain that the route reads no value, no entity and not the clock."""
    templates = _valid_templates(route)
    if len(templates) != len(_template_sources(route)):
        return False  # there is no telling what a broken template would read
    return not any(each.reads or each.reads_clock or each.entity_functions for each in templates)


def _cycle_problems(sections: Sections) -> Iterator[Finding]:
    inputs = {}
    for name, config in sections.values.items():
        with suppress(InputError):  # a broken template has been reported already
            inputs[name] = ValueRule(name, config).values_needed(sections.values)
    cyclic_names = list(in_cycles(inputs))
    for name in cyclic_names:
        cyclic_inputs = sorted(inputs[name].intersection(cyclic_names))
        listed = ", ".join(cyclic_inputs[:_MOST_NAMED_IN_CYCLE])
        yield Finding(("values", name), f"is in a cycle: it reads {listed}, which leads back to it")


def in_cycles(leads_to: Mapping[_Vertex, Collection[_Vertex]]) -> Iterator[_Vertex]:
    """Yield each vertex of a directed graph from which a path leads back to itself.

    A topological sort first rules out all the vertices that it can order. Only the others are searched, so
    a graph without a cycle takes linear time.
    """
    suspects = set(leads_to)
    sorter = TopologicalSorter(leads_to)
    with suppress(CycleError):  # the sorter still orders what it can
        sorter.prepare()
    while ready := sorter.get_ready():
        suspects.difference_update(ready)
        sorter.done(*ready)
    for start in leads_to:
        reached: set[_Vertex] = set()
        pending = [start]
        while pending and start not in reached:
            newly_reached = suspects.intersection(leads_to[pending.pop()]) - reached
            reached |= newly_reached
            pending += newly_reached
        if start in reached:
            yield start
