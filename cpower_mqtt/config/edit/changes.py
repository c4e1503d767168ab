"""Applies what a form of the web page saves to the configuration's text.

A form shows values in its own way: it fills in defaults, expands short forms and leaves out keys that it
does not know. So it also sends what it would have saved untouched, and only the difference is written.
"""

from collections.abc import Iterable
from typing import Any

from pydantic import Field

from cpower_mqtt.config.edit.splice import data_of, rename_key, splice
from cpower_mqtt.config.edit.window_names import rename_window
from cpower_mqtt.config.yaml.document import value_at
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.finding import KeyPath


class KeyChange(Model):
    """A new value or a new name for one key."""

    path: list[int | str] = Field(min_length=1, max_length=16)
    value: Any = None  # None removes the key
    was: Any = None  # the value as the form showed it at first; None if the form does not tell
    rename: str | None = None  # the key's new name, in place of a value

    @property
    def window_rename(self) -> tuple[str, str, str] | None:
        """The sign, the old name and the new name, if this renames one of a sign's windows."""
        match self.path:
            case ["signs", str(sign), "windows", str(window)] if self.rename is not None:
                return sign, window, self.rename
        return None


def with_changes(text: str, changes: Iterable[KeyChange]) -> str:
    for change in changes:
        path = tuple(change.path)
        if change.window_rename:
            text = rename_window(text, *change.window_rename)
        elif change.rename is not None:
            text = rename_key(text, path, change.rename)
        elif change.was is None:
            text = splice(text, path, change.value)
        else:
            text = _with_difference(text, path, change.was, change.value)
    return text


def _with_difference(text: str, path: KeyPath, was: Any, value: Any) -> str:
    """Write those parts of `value` that differ from `was`."""
    if was == value:
        return text
    stored = value_at(data_of(text), path)
    if not all(isinstance(each, dict) for each in (stored, was, value)):
        return splice(text, path, value)
    for key in value | was:
        text = _with_difference(text, (*path, key), was.get(key), value.get(key))
    return text
