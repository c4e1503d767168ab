"""Routes and values that would hear what they have caused, and so never end."""

from collections import defaultdict
from collections.abc import Iterator

from cpower_mqtt.config.sections import Sections
from cpower_mqtt.finding import Finding
from cpower_mqtt.mqtt.topics import BRIDGE, OUTPUTS, FilterTree, Topics, overlap, unshared
from cpower_mqtt.mqtt.values import VALUES
from cpower_mqtt.routes.checks import in_cycles, values_read
from cpower_mqtt.routes.route import outline

_CAUSES = {
    "routes": "would feed itself: it listens to its own command, or to a topic that the command changes",
    "values": "would feed itself: it listens to a topic that it changes, itself or through a route",
}

_Node = tuple[str, str | int]  # a route or value, by its path; a filter; or a sign or group


def loop_problems(sections: Sections) -> Iterator[Finding]:
    graph = _what_leads_to_what(sections)
    return (
        Finding((section, key, "topic"), _CAUSES[section])
        for section, key in in_cycles(graph)
        if section in _CAUSES
        and (sections.routes[key] if isinstance(key, int) else sections.values[key]).topic
    )


def _what_leads_to_what(sections: Sections) -> dict[_Node, set[_Node]]:
    """Filters and signs stand between the routes, so that its size grows no faster than theirs."""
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
        if overlap(route.topic, topics.of(route.sign, outline(route.command, "+"))):
            graph[node].add(node)
    for name, value in sections.values.items():
        graph["values", name].add(("target", BRIDGE))
        for topic in value.topic:
            graph["filter", unshared(topic)].add(("values", name))

    filters = FilterTree(str(key) for kind, key in graph if kind == "filter")
    outputs = {BRIDGE: [topics.of(BRIDGE, VALUES), topics.of(BRIDGE, "result")]}
    for target in {route.sign for route in sections.routes.values()} - {BRIDGE}:
        signs = {target, *sections.members(target)}
        outputs[target] = [
            topics.of(BRIDGE, "state"),
            *(topics.of(s, each) for s in signs for each in OUTPUTS),
        ]
    for target, changed in outputs.items():
        graph["target", target] = {
            ("filter", heard) for topic in changed for heard in filters.overlapping(topic)
        }
    return dict(graph)
