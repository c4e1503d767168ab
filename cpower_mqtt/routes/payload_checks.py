"""Finds what is wrong with a route's payload before any message comes, with the command's own parser."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from cpower_mqtt.config.yaml.document import leaves
from cpower_mqtt.control.commands import parse_command
from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.finding import UNKNOWN_KEY, Finding, KeyPath, problems_in
from cpower_mqtt.routes.structure import Place, fill, place_at
from cpower_mqtt.routes.template.expressions import compile_template, has_template
from cpower_mqtt.user_warnings import Collector

if TYPE_CHECKING:
    from cpower_mqtt.routes.template.template import CompiledTemplate

_JSON_OBJECT_START = r"""\s*\{\s*["']"""
_NEEDING_STRUCTURE = (Place.NAMED, Place.TABLE, Place.ROW)
_MOST_OUTLINES_TRIED = 20  # each costs a parse of the whole payload


def payload_findings(command: str, payload: Any) -> Iterator[Finding]:
    """Try the payload as it is configured, and with the lists and objects that its templates spell out."""
    if isinstance(payload, str) and re.match(_JSON_OBJECT_START, payload):
        yield Finding((), "JSON in a string would be shown as it is: write its keys as YAML")
        return
    findings = list(_parser_findings(command, payload))
    outlines = []
    for path, template in _templates_in(payload):
        place = place_at(path)
        if place in _NEEDING_STRUCTURE and not template.may_give_data:
            message = "gives text, but needs a list or an object: write one expression, as {{ value_json }}"
            findings.append(Finding.warning(path, message))
        for printed in template.outlines:
            with Collector(), suppress(InputError):
                outlines.append((path, fill(place, printed, command)))
    structures = [(path, outline) for path, outline in outlines if isinstance(outline, dict | list)]
    for path, outline in structures[:_MOST_OUTLINES_TRIED]:
        findings += _parser_findings(command, _replaced(payload, path, outline))
    yield from dict.fromkeys(findings)


def _templates_in(payload: Any) -> Iterator[tuple[KeyPath, "CompiledTemplate"]]:
    for path, leaf in leaves(payload):
        if isinstance(leaf, str) and has_template(leaf):
            with suppress(InputError):  # a broken template is reported elsewhere
                yield path, compile_template(leaf)


def _replaced(data: Any, path: KeyPath, part: Any) -> Any:
    """Return a copy of the data that has `part` at the path."""
    if not path:
        return part
    copy = data.copy()
    copy[path[0]] = _replaced(data[path[0]], path[1:], part)
    return copy


def _parser_findings(command: str, payload: Any) -> Iterator[Finding]:
    """Run the command's parser on the payload, with its templates still unrendered.

    What a template will give is not known yet, so findings that a template may have caused are left out.
    """
    template_paths = [path for path, leaf in leaves(payload) if has_template(str(leaf))]
    template_fields = [".".join(map(str, path)) for path in template_paths]
    problems = []
    with Collector() as warnings:
        try:
            parse_command(command, _without_open_table_parts(payload, template_paths))
        except InputError as error:
            problems = problems_in(error)
    for problem in problems:
        # A template adds no key beside itself, and no entry to the list that it stands in.
        is_too_many = problem.code == LimitError.code and _is_in_table(problem.path)
        if (
            problem.code == UNKNOWN_KEY
            or is_too_many
            or not _may_be_due_to_template(problem, template_fields)
        ):
            yield problem
    has_open_rows = any(place_at(path) is Place.ROW for path in template_paths)
    for warning in warnings:
        if has_open_rows and not {"table", "columns"}.isdisjoint(warning.path):
            continue  # which cells are shown, and which keys there are, depends on those rows
        is_about_fixed_field = warning.field and warning.field not in template_fields
        if is_about_fixed_field or not template_fields:
            yield warning


def _without_open_table_parts(payload: Any, template_paths: list[KeyPath]) -> Any:
    """Leave empty each row, and each colour or icon of a cell, that is a template.

    A table's parser stops at its first mistake, so these would hide a real one in a later row.
    """
    for path in template_paths:
        place = place_at(path)
        if place is Place.ROW:
            payload = _replaced(payload, path, [])
        elif place is Place.CELL and place_at(path[:-1]) is Place.CELL and path[-1] != "text":
            payload = _replaced(payload, path, None)
    return payload


def _is_in_table(path: KeyPath) -> bool:
    return place_at(path) in (Place.TABLE, Place.ROW) or path[-1:] == ("columns",)


def _may_be_due_to_template(finding: Finding, template_fields: list[str]) -> bool:
    """Whether the finding concerns a template, or a part of the payload that holds one."""
    for field in template_fields:
        if not finding.path or not field:  # one of the two is the whole payload
            return True
        if f"{field}.".startswith(f"{finding.field or ''}."):
            return True
    return False
