"""The names under the base topic, and arithmetic on topic filters."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest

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

    def subscriptions(self, filters: Iterable[str], targets: Iterable[str]) -> set[str]:
        """For our own topics and these filters, such that no command arrives twice.

        Merging `+/sensor/#` with ours would give `+/#`, the whole broker, so that is a last resort.
        """
        others = without_overlaps(each for each in filters if self.split(each) is None)
        commands = [self.of(target, f"{verb}/#") for target in targets for verb in VERBS]
        if any(overlap(other, command) for other in others for command in commands):
            return without_overlaps([self.everything, *others])
        return {self.everything, *others}


def is_command(rest: str) -> bool:
    return rest.partition("/")[0] in VERBS


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both. Either may be a plain topic."""
    if one.startswith("$") != other.startswith("$"):
        return False  # wildcards do not match the broker's own topics
    for mine, theirs in zip_longest(one.split("/"), other.split("/")):
        if "#" in (mine, theirs):
            return True
        if mine is None or theirs is None or (mine != theirs and "+" not in (mine, theirs)):
            return False
    return True


def without_overlaps(filters: Iterable[str]) -> set[str]:
    """Filters that cover these, of which no topic matches two: a broker may deliver once for each."""
    merged: set[str] = set()
    for candidate in filters:
        while other := next((other for other in sorted(merged) if overlap(candidate, other)), None):
            merged.remove(other)
            candidate = _covering(candidate, other)
        merged.add(candidate)
    return merged


def _covering(one: str, other: str) -> str:
    levels: list[str] = []
    for mine, theirs in zip_longest(one.split("/"), other.split("/")):
        if "#" in (mine, theirs):
            return "/".join([*levels, "#"])
        levels.append(mine if mine == theirs else "+")
    return "/".join(levels)
