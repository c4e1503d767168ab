"""What templates are given: a message, and what the bridge remembers."""

from collections.abc import Callable, Container, Mapping
from contextlib import nullcontext
from datetime import UTC, datetime
from functools import cached_property, partial
from typing import Any, NamedTuple

from cpower_mqtt.content.payload import check_size, decode_text
from cpower_mqtt.content.picture import is_picture
from cpower_mqtt.content.readings import NOT_JSON, data_in
from cpower_mqtt.user_warnings import Collector


class Incoming:
    """A message. It is decoded and parsed at most once, and only if somebody reads it."""

    def __init__(self, topic: str, payload: bytes, *, is_replay: bool = False, retain: bool | None = False):
        self.topic = topic
        self.payload = payload
        self.is_replay = is_replay
        self.retain = retain  # None where the broker cannot tell

    @cached_property
    def text(self) -> str:
        check_size(self.payload)
        with Collector() if is_picture(self.payload) else nullcontext():  # nobody meant that to be text
            return decode_text(self.payload)

    @cached_property
    def data(self) -> Any:
        return data_in(self.text)

    def variables(self, wanted: Container[str]) -> dict[str, Any]:
        variables = {"topic": self.topic}
        if "value" in wanted:
            variables["value"] = self.text
        if "value_json" in wanted and self.data is not NOT_JSON:
            variables["value_json"] = self.data
        return variables


class TemplateScope(NamedTuple):
    values: Mapping[str, Any] = {}
    history: Mapping[str, list[float]] = {}
    now: Callable[[], datetime] = partial(datetime.now, UTC)


EMPTY_SCOPE = TemplateScope()
