"""Write docs/operations.md from the declarations of the operations. Run it after changing one."""

import inspect
import json
import textwrap
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import models_json_schema

from cpower_mqtt.datatypes.binary import Binary
from cpower_mqtt.datatypes.colors import Color, color_name
from cpower_mqtt.datatypes.durations import Duration
from cpower_mqtt.datatypes.scalars import Switch
from cpower_mqtt.datatypes.text import Text
from cpower_mqtt.protocol import OPERATIONS
from cpower_mqtt.protocol.appearance import FONT_SIZES, Effect, Size
from cpower_mqtt.protocol.effects import EFFECTS
from cpower_mqtt.protocol.operation import Operation

PAGE = Path(__file__).parent.parent / "docs" / "operations.md"

Schema = dict[str, Any]

HEAD = """\
# Operations

<!-- Written by scripts/build_operations_page.py: change that or the operation, and run it. -->

Every operation of the card's protocol is a command, `do/<name>`, for topics, routes and `cpower-mqtt send`.
The payload is a JSON object with the keys below, and what the card answers is the result's `data`. For
ordinary content you need none of this: use `set/text`, pages and notifications.

```sh
cpower-mqtt send lobby do/get_temperature
cpower-mqtt send lobby do/set_variables '{"variables": {"1": "42"}}'
```

- **Takes the display.** Such an operation hands the display to you: the bridge stops drawing, and the state
  says `"display": "direct"`. Notifications that are showing or waiting at that moment end. A later
  notification shows and then returns the card to its stored programs, since the bridge cannot redraw what
  it did not draw. Any new content takes the display back.
- **Writes flash.** On a sign with `flash_writes: false` these get an error with the code `forbidden`, and
  nothing is sent.
- **Repeatable.** These are sent again when a reply is lost. The others are not, and their error says that
  they may or may not have run.
- **Uploads** show their progress in the state, as `"upload": {"name": "logo.gif", "percent": 40}`.
- **No raw bytes.** The protocol can also format the card's disk, replace its firmware and change its
  address. No operation does that, and file names with a wildcard or a drive are refused.

Where the table names keys, the answer depends on their values."""

INSTANT_MESSAGE = (
    "The payload is content, as for `set/text`, with one more key: `plays`, 0 to 255 and 1 if left out, "
    "where 0 is until something else is sent. The sign's style applies. "
    "Inside a `batch` it has these keys instead:"
)

# Types that many keys share, and what may be written for them.
KINDS = {
    "colour": (Color, "A name, `#rrggbb`, `#rgb` or `[r, g, b]`"),
    "duration": (Duration, "Seconds, or `500ms`, `5m`, `1h`"),
    "switch": (Switch, "`true` or `false`; also `ON`, `OFF`, 1 and 0"),
    "text": (Text, "A string or a number"),
    "base64": (Binary, "Base64 or a data URI"),
    "size": (Size, ", ".join(map(str, FONT_SIZES))),
    "effect": (Effect, "A code, or " + ", ".join(f"`{name}`" for name in EFFECTS)),
}
KIND_SCHEMAS = {name: TypeAdapter(kind).json_schema() for name, (kind, _) in KINDS.items()}


def page() -> str:
    _, top = models_json_schema([(kind, "validation") for kind in OPERATIONS.values()])
    schemas: dict[str, Schema] = top["$defs"]
    overview = [
        (
            f"[`{action}`](#{action})",
            kind.code,
            *(flag(kind, name) for name in ("repeatable", "takes_display", "writes_flash")),
        )
        for action, kind in OPERATIONS.items()
    ]
    parts = [HEAD, table(("Operation", "Code", "Repeatable", "Takes the display", "Writes flash"), overview)]
    parts.append("## The operations\n\nA key in **bold** is required.")
    for kind in OPERATIONS.values():
        parts += section(kind, schemas.pop(kind.__name__))
    parts += [
        "## Shared types",
        table(("Type", "Written as"), [(name, how) for name, (_, how) in KINDS.items()]),
    ]
    for name, schema in schemas.items():
        parts += [f"### {name}", *shared_type(schema, schemas)]
    return "\n\n".join(filter(None, parts)) + "\n"


def flag(kind: type[Operation[Any]], name: str) -> str:
    reads = [key for key in getattr(kind, name).fget.__code__.co_names if key in kind.model_fields]
    if reads:
        return ", ".join(f"`{key}`" for key in reads)
    return "yes" if getattr(kind.model_validate(kind.example), name) else "no"


def section(kind: type[Operation[Any]], schema: Schema) -> list[str]:
    summary = inspect.getdoc(kind) or ""
    if kind.action == "instant_message":
        summary += f" {INSTANT_MESSAGE}"
    elif kind.bare_field:
        summary += f" A payload that is no object is taken as `{kind.bare_field}`."
    example = f"Example: `{json.dumps(dict(kind.example), ensure_ascii=False)}`" if kind.example else ""
    return [f"### {kind.action}", paragraph(summary), keys(schema), example]


def shared_type(schema: Schema, others: dict[str, Schema]) -> list[str]:
    """One that has every key of another refers to it rather than repeating them."""
    rest, included = dict(schema["properties"]), []
    for name, other in sorted(others.items(), key=lambda entry: -len(entry[1]["properties"])):
        theirs = other["properties"]
        if theirs != schema["properties"] and theirs.items() <= rest.items():
            rest = {key: value for key, value in rest.items() if key not in theirs}
            included.append(link(name))
    also = f" It has the keys of {' and '.join(included)}{', and:' if rest else '.'}" if included else ""
    return [paragraph(schema.get("description", "") + also), keys(schema | {"properties": rest})]


def link(name: str) -> str:
    return f"[{name}](#{name.lower()})"


def keys(schema: Schema) -> str:
    """Keys that read the same share a row."""
    rows: dict[tuple[str, str, str], list[str]] = {}
    for name, key in schema["properties"].items():
        written = f"**`{name}`**" if name in schema.get("required", ()) else f"`{name}`"
        rows.setdefault((kind_of(key), default_of(key), key.get("description", "")), []).append(written)
    return table(
        ("Key", "Value", "Default", "Meaning"), [(", ".join(names), *row) for row, names in rows.items()]
    )


def default_of(key: Schema) -> str:
    default = key.get("default")
    if default is None or default in ("", [], {}):
        return ""
    if kind_of(key) == "colour" and isinstance(default, list):
        default = color_name(tuple(default))
    if isinstance(default, dict):
        return "its defaults"
    return f"`{default if isinstance(default, str) else json.dumps(default)}`"


def kind_of(schema: Schema) -> str:
    for name, known in KIND_SCHEMAS.items():
        if known.items() <= schema.items():
            return name
    if "$ref" in schema:
        return link(schema["$ref"].rpartition("/")[2])
    if forms := schema.get("anyOf") or schema.get("oneOf"):
        return " or ".join(dict.fromkeys(kind_of(form) for form in forms if form.get("type") != "null"))
    if choices := schema.get("enum") or ("const" in schema and [schema["const"]]):
        return ", ".join(f"`{choice}`" for choice in choices)
    match schema.get("type"):
        case "array":
            most = f"up to {schema['maxItems']} " if "maxItems" in schema else ""
            exactly = schema.get("minItems", -1) == schema.get("maxItems")
            return f"list of {most.removeprefix('up to ') if exactly else most}({kind_of(schema['items'])})"
        case "integer" | "number" if "minimum" in schema:
            highest = schema.get("maximum", schema.get("exclusiveMaximum", 0) - 1)
            return f"{schema['minimum']} to {highest}" if highest > 0 else f"{schema['minimum']} or more"
        case "string" if "format" in schema:
            return f"ISO 8601 {schema['format']}"
        case "object" if isinstance(entries := schema.get("additionalProperties"), dict):
            return f"object of ({kind_of(entries)})"
        case list(types):
            return " or ".join(types)
    return str(schema["type"])


def paragraph(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), 120, break_on_hyphens=False)


def table(heads: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    if not rows:
        return ""
    lines = ["| " + " | ".join(row) + " |" for row in (heads, *rows)]
    return "\n".join([lines[0], "|---" * len(heads) + "|", *lines[1:]])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
