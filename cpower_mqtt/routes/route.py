"""A route turns a message on any topic, or a change of values, into a command for a sign.

Each template fills exactly one place in the configured payload, so that no message can add a key beside it or
change the command. `structure` says where a template may fill its place with a list or an object.
"""

import re
import zlib
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

from cpower_mqtt.config.models.routes import RouteConfig
from cpower_mqtt.content.payload import check_size, read_bare_text
from cpower_mqtt.content.picture import is_picture
from cpower_mqtt.control.commands import is_state, read_command_payload
from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.finding import KeyPath
from cpower_mqtt.routes.inputs import Inputs
from cpower_mqtt.routes.structure import PLACES_OF_TEXT, MissingContentError, Place, fill, place_at
from cpower_mqtt.routes.template.budget import shared_budget
from cpower_mqtt.routes.template.expressions import Expression, Expressions, has_template
from cpower_mqtt.routes.template.scope import EMPTY_SCOPE, Incoming, TemplateScope
from cpower_mqtt.routes.template.sentinels import NULL
from cpower_mqtt.user_warnings import Collector, warn

# Builds the payload, or one part of it, for a message.
_PayloadBuilder = Callable[[Incoming | None, TemplateScope], Any]

# One level of a command, up to a slash that is outside any template.
_LEVEL = re.compile(r"((?:\{\{.*?\}\}|\{%.*?%\}|[^/])*+)/", re.DOTALL)
_WHOLE_MESSAGE = re.compile(r"\s*\{\{\s*value(_bytes)?\s*\}\}\s*")
_SHOWN_WITHOUT_TEXT = ("image", "progress", "chart", "clock", "countdown", "since", "table", "items")
# A window shows `--` for null, but these commands should not interrupt the sign just to show that.
_INTERRUPTING_COMMANDS = ("do/notify", "do/instant_message")


class Routed(NamedTuple):
    """The command that a route has made of a message."""

    command: str
    payload: Any  # data as `read_command_payload` gives it, which the command's parser has yet to check


def levels_of(command: str) -> list[str]:
    """Split a command at its slashes, except for those inside a template."""
    return _LEVEL.findall(f"{command}/")


def with_placeholder(command: str, name: str) -> str:
    """Return the command with `name` in place of each level that has a template."""
    return "/".join(name if has_template(level) else level for level in levels_of(command))


class RouteLike(Protocol):
    """What the scheduler and the dispatcher need of a route.

    One that reads entities sets `inputs.needs_entities`, and notes their ids in `inputs.entities.entity_ids`.
    """

    config: RouteConfig  # its `sign`, `command` and `topic`
    is_state: bool
    fingerprint: str  # changes when the route is edited, which gives it another first run
    inputs: Inputs

    def apply(self, topic: str | None, payload: bytes, scope: TemplateScope) -> Routed | None:
        """Return the command, or None to send none. The scheduler also calls this just to fill `inputs`."""


class Route:
    """A configured route, with its templates compiled."""

    def __init__(self, config: RouteConfig) -> None:
        self.config = config
        self.is_state = is_state(config.command)
        # Tells this route's retained messages from another's, and from its own before it was edited.
        self.fingerprint = f"{zlib.crc32(config.model_dump_json().encode()):08x}"
        self.expressions = Expressions(config.when)
        self.inputs = self.expressions.inputs
        self._levels = [self.expressions.add(level) for level in levels_of(config.command)]
        self._build_payload: _PayloadBuilder | None = None  # without one, the message is passed on
        if config.payload is not None:
            self._build_payload = self._compile(config.payload, ())

    def apply(self, topic: str | None, payload: bytes, scope: TemplateScope = EMPTY_SCOPE) -> Routed | None:
        """Return the command for a message, or None to skip it. `topic` is None if there is no message."""
        incoming = None if topic is None else Incoming(topic, payload)
        self.inputs.forget_entities()
        with shared_budget():
            if not self.expressions.applies(incoming, scope):
                return None
            command = "/".join(_check_level(render(incoming, scope)) for render in self._levels)
            if self._build_payload is None:
                return Routed(command, read_command_payload(command, payload))
            data = self._build_payload(incoming, scope)
        if command in _INTERRUPTING_COMMANDS and _shows_only_null(data):
            return None
        return Routed(command, data)

    def _compile(self, configured: Any, path: KeyPath) -> _PayloadBuilder:
        """Return the builder for the part of the configured payload that stands at `path`."""
        if isinstance(configured, dict):
            entries = {key: self._compile(item, (*path, key)) for key, item in configured.items()}
            return lambda incoming, scope: {key: build(incoming, scope) for key, build in entries.items()}
        if isinstance(configured, list):
            items = [self._compile(item, (*path, index)) for index, item in enumerate(configured)]
            return lambda incoming, scope: [build(incoming, scope) for build in items]
        if isinstance(configured, str) and has_template(configured):
            return self._compile_template(configured, path)
        return lambda incoming, scope: configured

    def _compile_template(self, source: str, path: KeyPath) -> _PayloadBuilder:
        place = place_at(path)
        # A run of text keeps the spaces at its ends, which separate it from the runs beside it.
        render = self.expressions.add(source, strip=not _is_in_run(path))
        build = _template_builder(render, self.config.command, place, path)
        is_image = path[-1:] == ("image",) and place is Place.OPTION
        is_bare_image = not path and self.config.command == "set/image"
        if (is_image or is_bare_image) and _WHOLE_MESSAGE.fullmatch(source):
            return _image_builder(build)
        if place in PLACES_OF_TEXT and _WHOLE_MESSAGE.fullmatch(source):
            return _bare_text_builder(build)
        return build


def _is_in_run(path: KeyPath) -> bool:
    """Whether the path leads into an item of a list under `text`."""
    return any(key == "text" and isinstance(next_key, int) for key, next_key in pairwise(path))


def _template_builder(render: Expression, command: str, place: Place, path: KeyPath) -> _PayloadBuilder:
    """Return a builder that renders one template, and names its field in warnings and errors."""
    field = ".".join(map(str, path)) or None

    def build(incoming: Incoming | None, scope: TemplateScope) -> Any:
        with Collector() as warnings:
            text = render(incoming, scope)
            try:
                filling = fill(place, text, command)
            except MissingContentError as error:
                # Empty content would blank the window or remove the page, so the missing key is an error.
                causes = [warning.message for warning in warnings if warning.code == "missing"]
                cause = causes[-1] if causes else str(error)
                raise InputError(cause, code="template", field=field) from None
        for warning in warnings:
            warn(warning.code, warning.message, field)
        return filling

    return build


def _image_builder(build_text: _PayloadBuilder) -> _PayloadBuilder:
    """Return a builder for an image of `{{ value }}`, which passes a picture's bytes on undecoded.

    Any other message is rendered as text, which may be a URL, a file's name or base64.
    """

    def build(incoming: Incoming | None, scope: TemplateScope) -> Any:
        if incoming and is_picture(incoming.payload):
            check_size(incoming.payload)
            return incoming.payload
        return build_text(incoming, scope)

    return build


def _bare_text_builder(build_text: _PayloadBuilder) -> _PayloadBuilder:
    """Return a builder for a text of `{{ value }}`, which is tidied like a command's bare text."""

    def build(incoming: Incoming | None, scope: TemplateScope) -> Any:
        text = build_text(incoming, scope)
        if not isinstance(text, str):
            return text
        return read_bare_text(text)

    return build


def _check_level(text: str) -> str:
    """Return a rendered level of the command. A message must not turn it into several levels, or none."""
    if text is NULL or not re.fullmatch(r"[^/+#]+", text):
        given = "null" if text is NULL else excerpt(text)
        raise InputError(f"the template in the command gave {given}, but a name is needed, without / + #")
    return text


def _shows_only_null(payload: Any) -> bool:
    if not isinstance(payload, dict):
        return payload is NULL
    return payload.get("text") is NULL and not any(payload.get(key) for key in _SHOWN_WITHOUT_TEXT)
