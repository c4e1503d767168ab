"""Routes: any topic, or a change of values, to any command."""

import re
import zlib
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

from cpower_mqtt.config.models.routes import RouteConfig
from cpower_mqtt.content.page import Notification
from cpower_mqtt.content.payload import check_size
from cpower_mqtt.content.picture import is_picture
from cpower_mqtt.control.commands import is_state, read_for
from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.finding import KeyPath
from cpower_mqtt.routes.template.budget import shared_budget
from cpower_mqtt.routes.template.expressions import Expression, Expressions, has_template
from cpower_mqtt.routes.template.scope import EMPTY_SCOPE, Incoming, TemplateScope
from cpower_mqtt.routes.template.sentinels import NOTHING, NULL
from cpower_mqtt.user_warnings import Collector, warn

_Filler = Callable[[Incoming | None, TemplateScope], Any]

_LEVEL = re.compile(r"((?:\{\{.*?\}\}|\{%.*?%\}|[^/])*+)/", re.DOTALL)
_WHOLE_MESSAGE = re.compile(r"\s*\{\{\s*value\s*\}\}\s*")
_OPTIONAL_KEYS = Notification.model_fields.keys() - {"text", "windows"}
_SHOWN_WITHOUT_TEXT = ("image", "progress", "chart", "clock", "countdown", "since")


class Routed(NamedTuple):
    command: str
    payload: Any  # as data, ready for `control`


def levels_of(command: str) -> list[str]:
    """A slash inside a template parts nothing."""
    return _LEVEL.findall(f"{command}/")


def outline(command: str, name: str) -> str:
    """The command with `name` in each level that is a template."""
    return "/".join(name if has_template(level) else level for level in levels_of(command))


class Route:
    def __init__(self, config: RouteConfig) -> None:
        self.config = config
        self.is_state = is_state(config.command)
        # Tells this route's retained messages from another's, and from its own before it was edited.
        self.fingerprint = f"{zlib.crc32(config.model_dump_json().encode()):08x}"
        self.expressions = Expressions(config.when)
        self._levels = [self.expressions.add(level) for level in levels_of(config.command)]
        self._fill = None if config.payload is None else self._filler(config.payload, ())

    def apply(self, topic: str | None, payload: bytes, scope: TemplateScope = EMPTY_SCOPE) -> Routed | None:
        """None if the route does not take this message. A route without a topic is given none."""
        incoming = None if topic is None else Incoming(topic, payload)
        with shared_budget():
            if not self.expressions.applies(incoming, scope):
                return None
            command = "/".join(_name(level(incoming, scope)) for level in self._levels)
            filled = self._fill(incoming, scope) if self._fill else read_for(command, payload)
        is_passing = command in ("do/notify", "do/instant_message")
        return None if is_passing and _is_only_null(filled) else Routed(command, filled)

    def _filler(self, shape: Any, path: KeyPath) -> _Filler:
        """The shape comes from the configuration alone. A template fills one string, whatever it yields."""
        if isinstance(shape, dict):
            entries = {key: self._filler(item, (*path, key)) for key, item in shape.items()}
            return lambda *scope: {key: fill(*scope) for key, fill in entries.items()}
        if isinstance(shape, list):
            items = [self._filler(item, (*path, index)) for index, item in enumerate(shape)]
            return lambda *scope: [fill(*scope) for fill in items]
        if not isinstance(shape, str) or not has_template(shape):
            return lambda *_: shape
        key = _key_at(path) if path else "image" if self.config.command == "set/image" else None
        is_run = any(step == "text" and isinstance(after, int) for step, after in pairwise(path))
        render = self.expressions.add(shape, strip=not is_run)  # a space at its end parts a run from the next
        fill = _leaf(render, path, is_optional=bool(path) and key in _OPTIONAL_KEYS)
        return _or_bytes(fill) if key == "image" and _WHOLE_MESSAGE.fullmatch(shape) else fill


def _key_at(path: KeyPath) -> str | None:
    """The content's key under which a value stands. What stands under a window's name is its text."""
    keys = [key for key in path if isinstance(key, str)]
    return None if not keys or keys[-2:-1] in (["windows"], ["pages"]) else keys[-1]


def _leaf(render: Expression, path: KeyPath, *, is_optional: bool) -> _Filler:
    field = ".".join(map(str, path)) or None

    def fill(incoming: Incoming | None, scope: TemplateScope) -> str | None:
        with Collector() as warnings:
            text = render(incoming, scope)
        if text is NOTHING and not is_optional:  # which would blank the window, or remove the page
            raise InputError(warnings[-1].message, code="template", field=field)
        for warning in warnings:
            warn(warning.code, warning.message, field)
        return None if is_optional and (text is NULL or text is NOTHING) else text

    return fill


def _or_bytes(fill: _Filler) -> _Filler:
    """A message that is text names a picture, or spells it in base64."""

    def picture(incoming: Incoming | None, scope: TemplateScope) -> Any:
        if incoming and is_picture(incoming.payload):
            check_size(incoming.payload)
            return incoming.payload
        return fill(incoming, scope)

    return picture


def _name(text: str) -> str:
    """A level of a command, which a message must not be able to turn into several, or into none."""
    if text is NULL or not re.fullmatch(r"[^/+#]+", text):
        given = "null" if text is NULL else excerpt(text)
        raise InputError(f"the template in the command gave {given}, but a name is needed, without / + #")
    return text


def _is_only_null(payload: Any) -> bool:
    if not isinstance(payload, dict):
        return payload is NULL
    return payload.get("text") is NULL and not any(payload.get(key) for key in _SHOWN_WITHOUT_TEXT)
