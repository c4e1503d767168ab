"""Renames a sign's window in the configuration's text, along with the pages and routes that name it."""

from collections.abc import Iterator
from typing import Any

from cpower_mqtt.config.edit.splice import data_of, rename_key, splice
from cpower_mqtt.config.yaml.document import value_at
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import KeyPath


def rename_window(text: str, sign: str, old: str, new: str) -> str:
    """Raises an `InputError` if a route fills the window on other signs too, since it cannot serve both."""
    text = rename_key(text, ("signs", sign, "windows", old), new)
    data = data_of(text)
    pages = _object_at(data, ("signs", sign, "pages"))
    for name, page in pages.items():
        for path in _window_keys(page, ("signs", sign, "pages", name), old):
            text = rename_key(text, path, new)

    for index, route in enumerate(data.get("routes", [])):
        target = str(value_at(route, ("sign",)))
        members = _object_at(data, ("groups",)).get(target, [target])
        if sign not in members:
            continue
        renamed = _with_route_renamed(text, index, route, pages, (old, new))
        if renamed != text and len(members) > 1:
            raise InputError(
                f"route {index + 1} fills the window {old!r} on every sign of the group {target!r}; "
                "give this sign a route of its own first, or rename the window on all of them in the file"
            )
        text = renamed
    return text


def _with_route_renamed(
    text: str, index: int, route: dict[str, Any], pages: dict[str, Any], names: tuple[str, str]
) -> str:
    old, new = names
    levels = str(route.get("command")).split("/")
    if _window_filled_by(levels, pages) == old:
        text = splice(text, ("routes", index, "command"), "/".join([*levels[:-1], new]))

    payload = route.get("payload")
    payload_path = ("routes", index, "payload")
    paths = list(_window_keys(payload, payload_path, old))
    for name, page in _object_at(payload, ("pages",)).items():
        paths += _window_keys(page, (*payload_path, "pages", name), old)
    for path in paths:
        text = rename_key(text, path, new)
    return text


def _window_filled_by(command_levels: list[str], pages: dict[str, Any]) -> str | None:
    """Return the window of the sign's layout that a command names, if it names one."""
    match command_levels:
        case ["set", "window", window]:
            return window
        case ["set", "page", page, "window", window] if not _object_at(pages, (page, "layout")):
            return window
    return None


def _window_keys(page: Any, path: KeyPath, window: str) -> Iterator[KeyPath]:
    """Yield the path of the page's content for the window. A page with a layout has windows of its own."""
    if window in _object_at(page, ("windows",)) and "layout" not in page:
        yield (*path, "windows", window)


def _object_at(data: Any, path: KeyPath) -> dict[str, Any]:
    found = value_at(data, path)
    return found if isinstance(found, dict) else {}
