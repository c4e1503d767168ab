"""Writes the templates that show a picked field or list, and recognises them again.

    Porch {{ value_json['temperature'] | round(1, default=none) }} °C

A template counts as picked only if writing its pick gives that very template. Any other is hand-written,
and is never rewritten. Keys, labels and units come from messages and users, so each is quoted as needed.
"""

import ast
import re
from contextlib import suppress
from typing import Any

from pydantic import Field, StrictInt, StrictStr, ValidationError

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import InputError

Step = StrictInt | StrictStr  # a position in a list, or a key of an object

_UNITS_WITHOUT_SPACE = ("%", "°")

_STRING = r"""(?:'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")"""
_STEP = rf"\[(\d+|{_STRING})\]"
_JSON_PART = rf"value_json(?:{_STEP})*"
_QUOTED_TEXT = rf"\{{\{{ {_STRING} \}}\}}"
_FIELD_TEMPLATE = re.compile(
    rf"(?P<label>{_QUOTED_TEXT} |[^{{]*)"
    rf"\{{\{{ (?P<part>{_JSON_PART}|value)(?: \| round\((?P<decimals>\d), default=none\))? \}}\}}"
    rf"(?P<unit>.*)"
)


class Pick(Model):
    """A part of a message, and how to show it."""

    path: list[Step] | None  # within the message's JSON; None for the whole message as text
    # None for a field. For a list, the keys or positions that are its columns; none if its items are plain.
    columns: list[Step] | None = None
    decimals: int | None = Field(default=None, ge=0, le=9)
    label: str = ""
    unit: str = ""


def payload_keys_for(pick: Pick) -> dict[str, Any]:
    """Return the keys of a route's payload that show the pick."""
    if pick.columns is None:
        return {"text": _field_template(pick)}
    rows = _expression_for(pick.path or [])
    if not pick.columns:
        return {"table": f"{{{{ {rows} | batch(1) | list }}}}"}
    if all(isinstance(column, int) for column in pick.columns):
        cells = ", ".join(f"{rows} | map(attribute={column}, default='')" for column in pick.columns)
        return {"table": f"{{{{ zip({cells}) | list }}}}"}
    return {"table": f"{{{{ {rows} }}}}", "columns": [_as_template(str(key)) for key in pick.columns]}


def condition_for(pick: Pick) -> str | None:
    """Return the `when` that skips messages without the part. Many devices send only what has changed."""
    if pick.path is None:
        return None
    return f"{{{{ {_expression_for(pick.path)} is defined }}}}"


def pick_in(payload: dict[str, Any]) -> Pick | None:
    """Return the pick that this payload of a route shows, or None if its templates are hand-written."""
    content = {key: payload[key] for key in ("text", "table", "columns") if key in payload}
    pick = None
    with suppress(SyntaxError, ValueError, ValidationError, InputError):  # a literal that only Jinja reads
        match content:
            case {"text": str(template)}:
                pick = _field_in(template)
            case {"table": str(template)}:
                pick = _list_in(template, content.get("columns"))
    if pick is None or payload_keys_for(pick) != content:
        return None
    return pick


def _field_template(pick: Pick) -> str:
    expression = _expression_for(pick.path)
    if pick.decimals is not None:
        expression += f" | round({pick.decimals}, default=none)"  # so that `unavailable` shows as dashes
    template = f"{{{{ {expression} }}}}"
    if label := pick.label.strip():
        template = f"{_as_template(label)} {template}"
    unit = pick.unit.strip()
    if unit and unit not in _UNITS_WITHOUT_SPACE:
        template += " "
    return template + _as_template(unit)


def _expression_for(path: list[int | str] | None) -> str:
    """Brackets can hold any key, and Jinja reads a string as Python's `repr` writes it."""
    if path is None:
        return "value"
    return "value_json" + "".join(f"[{step!r}]" for step in path)


def _as_template(text: str) -> str:
    """Return a template that prints the text. In the file, a leading `!` could be taken for `!secret`."""
    if "{" in text or text.startswith("!") or not text.isprintable():
        return f"{{{{ {text!r} }}}}"
    return text


def _text_of(template: str) -> str:
    """The reverse of `_as_template`."""
    if re.fullmatch(_QUOTED_TEXT, template):
        return str(ast.literal_eval(template[3:-3]))
    return template


def _path_of(expression: str) -> list[int | str] | None:
    """The reverse of `_expression_for`."""
    if expression == "value":
        return None
    return [ast.literal_eval(step) for step in re.findall(_STEP, expression)]


def _field_in(template: str) -> Pick | None:
    found = _FIELD_TEMPLATE.fullmatch(template)
    if found is None:
        return None
    return Pick(
        path=_path_of(found["part"]),
        decimals=int(found["decimals"]) if found["decimals"] else None,
        label=_text_of(found["label"].strip()),
        unit=_text_of(found["unit"].strip()),
    )


def _list_in(template: str, keys: Any) -> Pick | None:
    rows = re.search(_JSON_PART, template)
    if rows is None:
        return None
    columns: list[int | str]
    if isinstance(keys, list):
        columns = [_text_of(str(key)) for key in keys]
    else:
        filters = template.replace(rows[0], "")  # a key of the path may look like a filter
        columns = [int(position) for position in re.findall(r"attribute=(\d+)", filters)]
    return Pick(path=_path_of(rows[0]), columns=columns)
