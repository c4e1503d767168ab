"""MQTT messages, the bridge's topics under its base topic, and the matching of topic filters."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple


class MqttMessage(NamedTuple):
    """A message that the broker has delivered."""

    topic: str
    payload: bytes
    qos: int = 0
    is_replay: bool = False  # it comes from the broker's retained store, and was not published just now
    retain: bool | None = False  # the flag as it was published; None if the broker hides that
    response_topic: str | None = None
    correlation: bytes | None = None
    packet_id: int = 0
    is_redelivery: bool = False  # MQTT's DUP flag


BRIDGE = "bridge"  # stands in place of a sign's name in the bridge's own topics
RETAINED_OUTPUTS = ("availability", "state", "preview")
OUTPUTS = (*RETAINED_OUTPUTS, "result")
VERBS = ("set", "do", "get")


@dataclass(frozen=True, slots=True)
class Topics:
    """Builds and splits topics of the form `<base>/<target>/<subtopic>`.

    The target is a sign, a group or `bridge`. The subtopic is a command such as `set/text`, or an output
    such as `state`.
    """

    base: str

    def of(self, target: str, subtopic: str) -> str:
        return f"{self.base}/{target}/{subtopic}"

    @property
    def everything(self) -> str:
        """The filter for all topics under the base."""
        return f"{self.base}/#"

    def split(self, topic: str) -> tuple[str, str] | None:
        """Return the target and the subtopic, or None if the topic is not under the base."""
        prefix = f"{self.base}/"
        if not topic.startswith(prefix):
            return None
        target, _, subtopic = topic.removeprefix(prefix).partition("/")
        return target, subtopic

    def is_output(self, topic: str) -> bool:
        parts = self.split(topic)
        return parts is not None and parts[1] in OUTPUTS


def is_command(subtopic: str) -> bool:
    return subtopic.partition("/")[0] in VERBS


def is_shared(topic_filter: str) -> bool:
    """Whether the filter asks the broker to share the messages out among a group of subscribers."""
    return topic_filter.startswith("$share/")


def unshared(topic_filter: str) -> str:
    """Return the filter without its `$share/<group>/` prefix, which plays no part in matching."""
    if is_shared(topic_filter):
        return topic_filter.split("/", 2)[-1]
    return topic_filter


def has_wildcard(topic_filter: str) -> bool:
    return "+" in topic_filter or "#" in topic_filter


@dataclass(slots=True)
class _FilterNode:
    """One level of a `FilterTree`."""

    children: dict[str, "_FilterNode"] = field(default_factory=dict)
    filters: list[str] = field(default_factory=list)  # those that end at this level

    def children_except_hash(self) -> list["_FilterNode"]:
        return [child for level, child in self.children.items() if level != "#"]


class FilterTree:
    """Topic filters, stored level by level so that a match need not try each of them."""

    def __init__(self, filters: Iterable[str] = ()) -> None:
        self._ordinary_root = _FilterNode()
        self._system_root = _FilterNode()
        for topic_filter in filters:
            node, levels = self._root_and_levels(topic_filter)
            for level in levels:
                if level not in node.children:
                    node.children[level] = _FilterNode()
                node = node.children[level]
            node.filters.append(topic_filter)

    def overlapping(self, topic: str) -> list[str]:
        """Return the filters that match a topic or, given a filter, that have some topic in common with it.

        For a topic, the most specific filter comes first: `a/b`, then `a/+`, then `a/#`.
        """
        root, levels = self._root_and_levels(topic)
        end = len(levels)
        found: list[str] = []
        stack = [(root, 0)]  # each node with the number of levels that were used up to reach it
        while stack:
            node, depth = stack.pop()
            children = node.children
            if "#" in children:
                stack.append((children["#"], end))
            if depth == end:
                found += node.filters
                continue
            level = levels[depth]
            if level == "#":
                found += node.filters
                stack += [(child, depth) for child in node.children_except_hash()]
            elif level == "+":
                stack += [(child, depth + 1) for child in node.children_except_hash()]
            else:
                if "+" in children:
                    stack.append((children["+"], depth + 1))
                if level in children:
                    stack.append((children[level], depth + 1))
        return found

    def _root_and_levels(self, topic: str) -> tuple[_FilterNode, list[str]]:
        """Topics that begin with `$` have a tree of their own, since no leading wildcard matches them."""
        topic = unshared(topic)
        if topic.startswith("$"):
            return self._system_root, topic.split("/")
        return self._ordinary_root, topic.split("/")


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both filters. Either may be a plain topic."""
    return bool(FilterTree([one]).overlapping(other))


def covers(wide: str, narrow: str) -> bool:
    """Whether `wide` matches every topic that `narrow` does. The two must be known to overlap."""
    for wide_level, narrow_level in zip_longest(wide.split("/"), narrow.split("/")):
        if wide_level == "#":
            return True
        if narrow_level in ("#", None):
            return False
        if wide_level not in ("+", narrow_level):
            return False
    return True
