"""The names under the base topic, and arithmetic on topic filters."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 0
    is_replay: bool = False  # from the broker's retained store, rather than published just now
    retain: bool | None = False  # as published; None where the broker cannot tell us
    response_topic: str | None = None
    correlation: bytes | None = None
    packet_id: int = 0
    is_redelivery: bool = False


BRIDGE = "bridge"
RETAINED_OUTPUTS = ("availability", "state", "preview")
OUTPUTS = (*RETAINED_OUTPUTS, "result")
VERBS = ("set", "do", "get")


@dataclass(frozen=True, slots=True)
class Topics:
    base: str

    def of(self, target: str, rest: str) -> str:
        return f"{self.base}/{target}/{rest}"

    @property
    def everything(self) -> str:
        return f"{self.base}/#"

    def split(self, topic: str) -> tuple[str, str] | None:
        """The sign or group and what follows it, for a topic under the base."""
        if not topic.startswith(f"{self.base}/"):
            return None
        target, _, rest = topic[len(self.base) + 1 :].partition("/")
        return target, rest

    def is_output(self, topic: str) -> bool:
        return (place := self.split(topic)) is not None and place[1] in OUTPUTS


def is_command(rest: str) -> bool:
    return rest.partition("/")[0] in VERBS


def unshared(topic_filter: str) -> str:
    """What a filter matches: `$share/<group>/` only tells the broker to take turns among subscribers."""
    return topic_filter.split("/", 2)[-1] if topic_filter.startswith("$share/") else topic_filter


def has_wildcard(topic_filter: str) -> bool:
    return "+" in topic_filter or "#" in topic_filter


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both. Either may be a plain topic."""
    one, other = unshared(one), unshared(other)
    if one.startswith("$") != other.startswith("$"):
        return False  # wildcards do not match the broker's own topics
    for mine, theirs in zip_longest(one.split("/"), other.split("/")):
        if "#" in (mine, theirs):
            return True
        if mine is None or theirs is None or (mine != theirs and "+" not in (mine, theirs)):
            return False
    return True


def covers(wide: str, narrow: str) -> bool:
    """Of two filters that overlap: whether the first matches all that the second does."""
    for mine, theirs in zip_longest(wide.split("/"), narrow.split("/")):
        if mine == "#":
            return True
        if theirs in ("#", None) or mine not in ("+", theirs):
            return False
    return True


class FilterTree:
    """Finds the filters that overlap a topic or a filter, without trying each."""

    def __init__(self, filters: Iterable[str] = ()) -> None:
        self._branches: dict[str, FilterTree] = {}
        self._ending_here: list[str] = []
        for each in filters:
            node = self
            for level in unshared(each).split("/"):
                node = node._branches.get(level) or node._branches.setdefault(level, FilterTree())
            node._ending_here.append(each)

    def overlapping(self, topic: str) -> Iterator[str]:
        levels = unshared(topic).split("/")
        stack = [(self, 0)]
        while stack:
            node, depth = stack.pop()
            level = levels[depth] if depth < len(levels) else None
            if level in (None, "#"):
                yield from node._ending_here
            names = node._branches if level in ("+", "#") else (level, "+", "#") if level is not None else "#"
            for name in names:
                branch = node._branches.get(name)
                if branch is None or (node is self and name.startswith("$") != levels[0].startswith("$")):
                    continue
                if name == "#":
                    yield from branch._ending_here
                else:
                    stack.append((branch, depth + (level != "#")))
