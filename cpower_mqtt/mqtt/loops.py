"""Finds routes and values that would be triggered by their own effects, and so would run for ever.

The check builds a graph of what triggers what, and looks for cycles. A filter triggers the routes and values
that listen to it. Those change a target: a sign, a group or the bridge. A target's outputs match filters.
With filters and targets as nodes in between, the graph does not need an edge for each pair of routes.
"""

from collections import defaultdict
from collections.abc import Iterator

from cpower_mqtt.config.sections import Sections
from cpower_mqtt.finding import Finding
from cpower_mqtt.mqtt.topics import BRIDGE, OUTPUTS, FilterTree, Topics, overlap, unshared
from cpower_mqtt.mqtt.values import VALUES
from cpower_mqtt.routes.checks import in_cycles, values_read
from cpower_mqtt.routes.route import with_placeholder

_MESSAGES = {
    "routes": "would feed itself: it listens to its own command, or to a topic that the command changes",
    "values": "would feed itself: it listens to a topic that it changes, itself or through a route",
}

# One of ("routes", index), ("values", name), ("filter", topic filter) and ("target", name).
_Node = tuple[str, str | int]


def loop_problems(sections: Sections) -> Iterator[Finding]:
    """Yield a problem at the `topic` of each route and value that is part of a loop."""
    for kind, key in in_cycles(_trigger_graph(sections)):
        if kind in _MESSAGES and _has_topic(sections, key):
            yield Finding((kind, key, "topic"), _MESSAGES[kind])


def _has_topic(sections: Sections, key: str | int) -> bool:
    if isinstance(key, int):
        return bool(sections.routes[key].topic)
    return bool(sections.values[key].topic)


def _trigger_graph(sections: Sections) -> dict[_Node, set[_Node]]:
    """Return, for each node, the nodes that it triggers."""
    topics = Topics(sections.mqtt.base_topic)
    graph: defaultdict[_Node, set[_Node]] = defaultdict(set)
    for index, route in sections.routes.items():
        node = ("routes", index)
        graph[node].add(("target", route.sign))
        if route.topic is None:
            for name in values_read(route, sections):
                graph["values", name].add(node)
            continue
        graph["filter", unshared(route.topic)].add(node)
        own_command = topics.of(route.sign, with_placeholder(route.command, "+"))
        if overlap(route.topic, own_command):
            graph[node].add(node)

    for name, value in sections.values.items():
        graph["values", name].add(("target", BRIDGE))
        for topic_filter in value.topic:
            graph["filter", unshared(topic_filter)].add(("values", name))

    filters = FilterTree(str(key) for kind, key in graph if kind == "filter")
    route_targets = {route.sign for route in sections.routes.values()} - {BRIDGE}
    for target in (BRIDGE, *route_targets):
        triggered = graph["target", target]
        for topic in _outputs_changed_by(target, topics, sections):
            triggered.update(("filter", each) for each in filters.overlapping(topic))
    return dict(graph)


def _outputs_changed_by(target: str, topics: Topics, sections: Sections) -> list[str]:
    """Return the topics that a command to a sign or group, or a change of a value, may publish on."""
    if target == BRIDGE:
        return [topics.of(BRIDGE, VALUES), topics.of(BRIDGE, "result")]
    outputs = [topics.of(BRIDGE, "state")]
    for name in {target, *sections.members(target)}:
        outputs += [topics.of(name, output) for output in OUTPUTS]
    return outputs
