"""The parser of the `set` topic, whose one object may hold settings, a style, windows and pages at once."""

from typing import Any

from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import MAX_PAGES, page_name
from cpower_mqtt.control.payloads import (
    SET_KEYS,
    SETTINGS,
    page_overrides,
    parse_content,
    parse_field,
    parse_page,
    parse_program,
    parse_rotation,
    parse_style,
)
from cpower_mqtt.errors import InputError, LimitError, excerpt, suggestion
from cpower_mqtt.finding import LONGEST_KEY, UnknownKeyError
from cpower_mqtt.protocol import MAX_WINDOWS
from cpower_mqtt.sign.commands import FIRST_WINDOW, Update

# A key such as `window/title` is short for an entry under `windows`.
SHORTHAND_PREFIXES = ("window/", "page/")
_MOST_PAGES = 2 * MAX_PAGES  # enough to remove all pages and add as many in one message


def parse_set(payload: Any) -> Update:
    """Keys of content go to the first window. Style keys without any content restyle what is there."""
    if not isinstance(payload, dict) or not payload:
        raise InputError('the set topic takes a JSON object such as {"power": "ON", "text": "Hi"}')
    window_entries = _entries(payload, "window")
    page_entries = _entries(payload, "page")
    content_keys = _content_keys(payload)
    _check_count(window_entries, "window", MAX_WINDOWS)
    _check_count(page_entries, "page", _MOST_PAGES)

    windows = {}
    for name, entry in window_entries.items():
        windows[name] = parse_field(f"windows.{name}", parse_content, entry)
    pages = {}
    for typed_name, entry in page_entries.items():
        name = page_name(typed_name)
        pages[name] = parse_field(f"pages.{name}", parse_page, entry)

    style = None
    if isinstance(content_keys.get("style"), dict):  # a string names a style, and belongs to the content
        style = parse_field("style", parse_style, content_keys.pop("style"))
    _lift_nested_content(content_keys)
    if content_keys.keys() - Style.model_fields.keys():
        windows[FIRST_WINDOW] = parse_content(content_keys)
    elif content_keys:
        style = (style or Style()).model_copy(update=parse_style(content_keys).given())

    settings = {name: parser.parse(payload[name]) for name, parser in SETTINGS.items() if name in payload}
    program = None
    if "program" in payload:
        program = parse_field("program", parse_program, payload["program"])
    rotation = None
    if "rotation" in payload:
        rotation = parse_rotation(payload["rotation"])
    return Update(
        windows=windows,
        pages=pages,
        settings=settings,
        style=style,
        program=program,
        overrides=page_overrides(pages),
        rotation=rotation,
    )


def _entries(payload: dict[str, Any], kind: str) -> dict[str, Any]:
    """Collect the windows or the pages by name, from `<kind>s` and from keys such as `<kind>/<name>`."""
    plural = f"{kind}s"
    nested = payload.get(plural, {})
    if not isinstance(nested, dict):
        raise InputError(f"{plural}: should be an object with an entry for each name", field=plural)
    entries = dict(nested)
    prefix = f"{kind}/"
    for key, entry in payload.items():
        if key.startswith(prefix):
            entries[key.removeprefix(prefix)] = entry
    return entries


def _content_keys(payload: dict[str, Any]) -> dict[str, Any]:
    """Pick out the keys of content and style, and refuse any key that the topic does not know."""
    content_keys = {}
    for key, value in payload.items():
        if key in SET_KEYS or key.startswith(SHORTHAND_PREFIXES):
            continue
        if key not in Content.model_fields:
            hint = suggestion(key, [*SET_KEYS, *Content.model_fields])
            raise UnknownKeyError(f"unknown key {excerpt(key)}{hint}", field=key[:LONGEST_KEY])
        content_keys[key] = value
    return content_keys


def _check_count(entries: dict[str, Any], kind: str, limit: int) -> None:
    if len(entries) > limit:
        message = f"{len(entries):,} {kind}s are past the limit of {limit} for one message"
        raise LimitError(message, field=f"{kind}s")


def _lift_nested_content(content_keys: dict[str, Any]) -> None:
    """Let `text` and `image` hold whole content, as the topics `set/text` and `set/image` do."""
    for key in ("text", "image"):
        nested = content_keys.get(key)
        if isinstance(nested, dict) and nested.get("type") != "Buffer":  # a Buffer is Node-RED's bytes
            content_keys[key] = None
            content_keys.update(nested)
