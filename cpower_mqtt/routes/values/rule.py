"""One value's rule: how its next reading is computed from a message, or from the other values."""

import re
import zlib
from collections.abc import Collection, Mapping
from typing import Any

from cpower_mqtt.config.models.routes import ValueConfig
from cpower_mqtt.content.readings import NOT_JSON, data_in, storable
from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.entities import UNAVAILABLE, CalendarFeed, EntityChange, EntityState, Feed
from cpower_mqtt.routes.inputs import part_of
from cpower_mqtt.routes.template.budget import shared_budget
from cpower_mqtt.routes.template.expressions import Expressions
from cpower_mqtt.routes.template.scope import Incoming, TemplateScope, needs_home_assistant
from cpower_mqtt.routes.template.sentinels import NOTHING, NULL
from cpower_mqtt.routes.values.feeds import feed_of, reading_of

UNCHANGED: Any = object()  # returned in place of a reading, if the value is to keep the one that it has

# The scalars of JSON, also as a template prints them (`True`, `None`). Other literals that Python would
# parse, such as `0x10`, `00`, `(1)` and `'a'`, stay text.
_SCALAR = re.compile(
    r'(?!-?00+$)-?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?|".*"|[Tt]rue|[Ff]alse|null|None', re.DOTALL
)


def parse_reading(text: str, data: Any) -> Any:
    """Return `data`, which is the parsed text, if the text is JSON. Else the text, or None if it is empty."""
    text = text.strip()
    if data is not NOT_JSON and _looks_like_json(text):
        return storable(data)
    return storable(text or None)


def _looks_like_json(text: str) -> bool:
    return text.startswith(("{", "[")) or _SCALAR.fullmatch(text) is not None


class ValueRule:
    """A value's configuration, with its templates compiled.

    A *derived* value has a template but no topic, and is computed from other values and from entities. So
    is one of Home Assistant's feeds. A *counter* reads its own previous reading, so it must not be given the
    same message twice.
    """

    def __init__(self, name: str, config: ValueConfig) -> None:
        self.name = name
        self.config = config
        self.expressions = Expressions(config.when)
        self.inputs = self.expressions.inputs
        self._template = None
        if config.value is not None:
            self._template = self.expressions.add(config.value)
        self.is_derived = not config.topic and config.value is not None
        self.feed = feed_of(config)
        if self.feed:
            self.is_derived = True
            self.inputs.needs_entities = True
            self.inputs.reads_clock = isinstance(self.feed, CalendarFeed)  # an event that is over leaves

        names_read = {read for _, read in self.inputs.values}
        self._names_itself = name in names_read
        reads_computed_name = None in names_read  # as in `values[topic]`, which may be this very value
        self.is_counter = self._names_itself or reads_computed_name

        # The seed for the checksums of retained messages. It changes when the templates are edited, so that
        # the value takes the replays again. A counter's never changes, or it would count them twice.
        self.checksum_seed = 0
        if not self.is_counter:
            self.checksum_seed = zlib.crc32(repr((config.value, config.when)).encode())

    def values_needed(self, all_names: Collection[str]) -> set[str]:
        """Return the names of the values that must be computed before this one."""
        names = self.expressions.names(all_names)
        if self.is_derived and self._names_itself:
            return names  # a cycle, which the check of the configuration reports
        return names - {self.name}  # a counter reads its previous reading, which is there already

    def is_concerned_by(self, change: EntityChange, states: Mapping[str, EntityState]) -> bool:
        """Whether a change in Home Assistant makes the value due. One with a topic waits for its message."""
        if self.feed in change.feeds:
            return True
        return self.is_derived and self.inputs.entities.are_changed(change.entity_ids, states)

    def next_reading(self, incoming: Incoming | None, scope: TemplateScope) -> Any:
        """Return the new reading. It is `UNCHANGED` if `when` is false, or the message lacks a key."""
        if self.is_counter and scope.values.get(self.name) is None:
            # A counter that has expired starts over from `initial`.
            scope = scope._replace(values={**scope.values, self.name: self.config.initial})
        self.inputs.forget_entities()
        if self.feed:
            return self._feed_reading(self.feed, scope)
        with shared_budget():
            if not self.expressions.applies(incoming, scope):
                return UNCHANGED
            if self._template is None:
                if incoming is None:
                    return UNCHANGED
                return parse_reading(incoming.text, incoming.data)
            text = self._template(incoming, scope)
        if text is NOTHING:
            return UNCHANGED
        if text is NULL:
            return None
        return parse_reading(text, data_in(text))

    def _feed_reading(self, feed: Feed, scope: TemplateScope) -> Any:
        source = scope.entities
        if source is None:
            raise InputError(needs_home_assistant(str(self.config.feed_key)))
        entity = source.states.get(feed.entity_id)
        self.inputs.entities.parts[feed.entity_id] = {None: part_of(entity, None)}
        if source.is_lost:
            return None
        if entity is None:
            scope.unknown_entities.report(feed.entity_id, source.states)
            return None
        if entity.state == UNAVAILABLE:
            return None
        entries = source.entries_of(feed)
        if entries is None:
            return UNCHANGED  # the list is on its way
        return reading_of(feed, entries, scope.now())
