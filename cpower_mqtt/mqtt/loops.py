"""Routes that would hear what they have caused, and so never end."""

from collections.abc import Iterator

from cpower_mqtt.config.load import Parts
from cpower_mqtt.content.problems import Problem
from cpower_mqtt.mqtt.topics import BRIDGE, OUTPUTS, Topics, overlap

_CAUSE = "would feed itself: it listens to its own command, or to a topic that the command changes"


def loop_problems(parts: Parts) -> Iterator[Problem]:
    return (Problem(("routes", at, "topic"), _CAUSE) for at in parts.routes if _feeds_itself(at, parts))


def _feeds_itself(start: int, parts: Parts) -> bool:
    topics = Topics(parts.mqtt.base_topic)
    route = parts.routes[start]
    if overlap(route.topic, topics.of(route.sign, route.command)):
        return True
    if not overlap(route.topic, topics.everything):
        return False
    reached: set[int] = set()
    frontier = [route]
    while frontier and start not in reached:
        target = frontier.pop().sign
        changed = [topics.of(name, output) for name in {target, *parts.members(target)} for output in OUTPUTS]
        changed.append(topics.of(BRIDGE, "state"))
        for index, other in parts.routes.items():
            if index not in reached and any(overlap(other.topic, topic) for topic in changed):
                reached.add(index)
                frontier.append(other)
    return start in reached
