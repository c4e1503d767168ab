"""Finds what leads back to itself."""

from collections.abc import Collection, Hashable, Iterator, Mapping
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def in_cycles(leads_to: Mapping[Node, Collection[Node]]) -> Iterator[Node]:
    """In linear time where there is no cycle: only what cannot be sorted is searched."""
    sorter, suspects = TopologicalSorter(leads_to), set(leads_to)
    with suppress(CycleError):
        sorter.prepare()
    while ready := sorter.get_ready():
        suspects.difference_update(ready)
        sorter.done(*ready)
    for start in leads_to:
        reached: set[Node] = set()
        frontier = [start]
        while frontier and start not in reached:
            new = suspects.intersection(leads_to[frontier.pop()]) - reached
            reached |= new
            frontier += new
        if start in reached:
            yield start
