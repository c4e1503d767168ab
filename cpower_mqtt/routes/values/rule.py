"""One value's rule: what a message, or the other values, make of it."""

import re
import zlib
from collections.abc import Collection
from typing import Any

from cpower_mqtt.config.models.routes import ValueConfig
from cpower_mqtt.content.readings import NOT_JSON, data_in, storable
from cpower_mqtt.routes.template.budget import shared_budget
from cpower_mqtt.routes.template.expressions import Expressions
from cpower_mqtt.routes.template.scope import Incoming, TemplateScope
from cpower_mqtt.routes.template.sentinels import NOTHING, NULL

UNCHANGED: Any = object()
# JSON's own, and what a template prints for them. To Python, `0x10`, `(1)` and `'a'` would be data too.
_SCALAR = re.compile(r'-?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?|".*"|[Tt]rue|[Ff]alse|null|None', re.DOTALL)


def reading_in(text: str, data: Any) -> Any:
    """A number or an object if the text is JSON; null if it is empty."""
    text = text.strip()
    is_data = data is not NOT_JSON and (text.startswith(("{", "[")) or _SCALAR.fullmatch(text))
    return storable(data if is_data else text or None)


class ValueRule:
    def __init__(self, name: str, config: ValueConfig) -> None:
        self.name = name
        self.config = config
        self.expressions = Expressions(config.when)
        self._render = None if config.value is None else self.expressions.add(config.value)
        self.is_derived = not config.topic and config.value is not None
        self.is_counter = any(read in (name, None) for _, read in self.expressions.reads)
        # Seeds the checksums of retained messages: an edited value takes them anew, unless it counts.
        self.fingerprint = 0 if self.is_counter else zlib.crc32(repr((config.value, config.when)).encode())

    def inputs(self, everyone: Collection[str]) -> set[str]:
        """The values that must be worked out first. With a topic, it reads its own previous reading."""
        names = self.expressions.names(everyone)
        names_itself = any(read == self.name for _, read in self.expressions.reads)
        return names if self.is_derived and names_itself else names - {self.name}

    def next_reading(self, incoming: Incoming | None, scope: TemplateScope) -> Any:
        """`UNCHANGED` if `when` says no, or if the message lacks the key that is read."""
        if self.is_counter and scope.values.get(self.name) is None:  # it starts over
            scope = scope._replace(values={**scope.values, self.name: self.config.initial})
        with shared_budget():
            if not self.expressions.applies(incoming, scope):
                return UNCHANGED
            if self._render is None:
                return reading_in(incoming.text, incoming.data) if incoming else UNCHANGED
            text = self._render(incoming, scope)
        return UNCHANGED if text is NOTHING else None if text is NULL else reading_in(text, data_in(text))
