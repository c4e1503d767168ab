"""What templates are given: the incoming message, the values with their histories, and the time."""

from collections.abc import Callable, Container, Mapping
from datetime import UTC, datetime
from functools import cached_property, partial
from typing import Any, NamedTuple

from cpower_mqtt.content.encoding import decode_text
from cpower_mqtt.content.payload import check_size
from cpower_mqtt.content.picture import is_picture
from cpower_mqtt.content.readings import NOT_JSON, data_in
from cpower_mqtt.user_warnings import Collector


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
        if is_picture(self.payload):
            with Collector():  # a picture was never meant as text, so drop the warnings about its encoding
                return decode_text(self.payload)
        return decode_text(self.payload)

    @cached_property
    def data(self) -> Any:
        """The payload as JSON data, or else `NOT_JSON`."""
        return data_in(self.text)

    def variables(self, wanted: Container[str]) -> dict[str, Any]:
        """Return the message's template variables. Those that cost work are made only if `wanted`."""
        variables = {"topic": self.topic}
        if "value" in wanted:
            variables["value"] = self.text
        if "value_json" in wanted and self.data is not NOT_JSON:
            variables["value_json"] = self.data
        return variables


class TemplateScope(NamedTuple):
    """What templates can read beside the message. `now` gives the time in the bridge's zone."""

    values: Mapping[str, Any] = {}
    history: Mapping[str, list[float]] = {}
    now: Callable[[], datetime] = partial(datetime.now, UTC)


EMPTY_SCOPE = TemplateScope()
