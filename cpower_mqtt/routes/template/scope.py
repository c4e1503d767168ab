"""What templates are given: the incoming message, the values and their histories, entities and the time."""

import re
from collections.abc import Callable, Container, Mapping, Sequence
from datetime import UTC, datetime
from functools import cached_property, lru_cache, partial
from typing import Any, Generic, NamedTuple, TypeVar

from cpower_mqtt.content.encoding import decode_text
from cpower_mqtt.content.lenient_json import parse_data
from cpower_mqtt.content.payload import check_size, unwrap_object
from cpower_mqtt.content.picture import is_picture
from cpower_mqtt.content.readings import NOT_JSON, data_in
from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.finding import Finding
from cpower_mqtt.routes.entities import EntitySource
from cpower_mqtt.routes.unknown_entities import UnknownEntities
from cpower_mqtt.user_warnings import Collector, warn

_Result = TypeVar("_Result")

_DECIMAL_COMMA = re.compile(r"-?[0-9.]+,[0-9]+")


def needs_home_assistant(name: str) -> str:
    """Return the message for a function or a key that reads entities, if there are none to read."""
    return f"{name!r} needs Home Assistant's entities: set `homeassistant.url` and `homeassistant.token`"


class _Once(Generic[_Result]):
    """Does a piece of work at its first call, and gives each caller its result, warnings and error."""

    def __init__(self, work: Callable[[], _Result]) -> None:
        self._work = work

    @cached_property
    def _outcome(self) -> tuple[_Result | LimitError, Sequence[Finding]]:
        with Collector() as warnings:
            try:
                return self._work(), warnings
            except LimitError as error:
                return error, warnings

    def __call__(self) -> _Result:
        result, warnings = self._outcome
        for warning in warnings:
            warn(warning.code, warning.message)
        if isinstance(result, LimitError):
            raise result.with_traceback(None)
        return result


# All routes and values get a message before the next one comes. So keeping the last payload's text and data
# lets them share one parse, which is safe because no template can change its data.


@lru_cache(maxsize=1)
def _shared_text(payload: bytes) -> _Once[str]:
    return _Once(partial(_text_of, payload))


@lru_cache(maxsize=1)
def _shared_data(text: str) -> _Once[Any]:
    return _Once(partial(data_in, text))


@lru_cache(maxsize=1)
def _shared_near_json(text: str) -> _Once[Any]:
    return _Once(partial(_near_json_in, text))


def _text_of(payload: bytes) -> str:
    if is_picture(payload):
        with Collector():  # a picture was never meant as text, so drop the warnings about its encoding
            return decode_text(payload)
    return decode_text(payload)


def _near_json_in(text: str) -> Any:
    """Return the data of a text that is not JSON, but a wrapped object or some items. Else `NOT_JSON`."""
    if data := unwrap_object(text, is_key=lambda _: True):
        return data
    if "," in text:
        return _items_in(text)
    return NOT_JSON


def _without_line_end(text: str) -> str:
    """Drop the line break with which `echo` or a serial device ends its message, and blank lines after it."""
    content = text.rstrip()
    ending = text[len(content) :]
    if "\n" in ending or "\r" in ending:
        return content
    return text


def _items_in(text: str) -> Any:
    """Return the items of a list without brackets, such as `1,2,3`, or else `NOT_JSON`."""
    written = text.strip()
    try:
        items = parse_data(written)
    except InputError:
        return NOT_JSON
    if _DECIMAL_COMMA.fullmatch(written):
        # Imported here, because it loads Jinja. Only a template gets this far.
        from cpower_mqtt.routes.template.missing import DecimalComma

        return DecimalComma(items)
    return items


class Incoming:
    """A message for routes and values. It is decoded and parsed at most once, and only if that is needed."""

    def __init__(
        self, topic: str, payload: bytes, *, is_replay: bool = False, retain: bool | None = False
    ) -> None:
        self.topic = topic
        self.payload = payload
        self.is_replay = is_replay  # the broker had retained it, and sent it because of a subscription
        self.retain = retain  # whether its sender asked to retain it; None if the broker does not say

    @cached_property
    def text(self) -> str:
        check_size(self.payload)
        return _shared_text(self.payload)()

    @cached_property
    def data(self) -> Any:
        """The payload as JSON data, or else `NOT_JSON`."""
        return _shared_data(self.text)()

    @cached_property
    def _value_json(self) -> Any:
        if self.data is NOT_JSON:
            return _shared_near_json(self.text)()
        return self.data

    def variables(self, wanted: Container[str]) -> dict[str, Any]:
        """Return the message's template variables. Those that cost work are made only if `wanted`."""
        variables: dict[str, Any] = {"topic": self.topic}
        if "value_bytes" in wanted:
            check_size(self.payload)
            variables["value_bytes"] = self.payload
        if "value" in wanted:
            variables["value"] = _without_line_end(self.text)
        if "value_json" in wanted and self._value_json is not NOT_JSON:
            variables["value_json"] = self._value_json
        return variables


class TemplateScope(NamedTuple):
    """What templates can read beside the message. `now` gives the time in the bridge's zone."""

    values: Mapping[str, Any] = {}
    history: Mapping[str, list[float]] = {}
    now: Callable[[], datetime] = partial(datetime.now, UTC)
    entities: EntitySource | None = None  # None without `homeassistant.url`
    unknown_entities: UnknownEntities = UnknownEntities(is_logged=False)

    @property
    def has_entities(self) -> bool:
        """Whether what reads entities may run."""
        return self.entities is not None and self.entities.is_ready


EMPTY_SCOPE = TemplateScope()
