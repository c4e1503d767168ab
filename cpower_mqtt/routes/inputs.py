"""What a route or a value reads, and so which changes concern it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from cpower_mqtt.routes.entities import EntityState

# A template's use of a value: "values" or "history", and the value's name. The name is None if the template
# computes it, and so may read any value.
ValueRead = tuple[str, str | None]

_ABSENT = object()  # not None, which an attribute may be


def part_of(entity: EntityState | None, attribute: str | None) -> Any:
    """Return an entity's attribute or, without one, its state, to be compared with a later one."""
    if entity is None:
        return _ABSENT
    if attribute is None:
        return entity.state
    return entity.attributes.get(attribute, _ABSENT)


class EntityReads:
    """The entities that one run has read. They are noted as it runs, since a template may compute an id."""

    def __init__(self) -> None:
        self.entity_ids: set[str] = set()  # any change of these counts
        self.domains: set[str] = set()
        self.has_read_all = False
        # What `part_of` gave, by entity and attribute. A route that reads only whether a door is open
        # must not announce that again when the sensor reports its battery.
        self.parts: dict[str, dict[str | None, Any]] = {}

    def are_changed(self, changed_ids: Collection[str], states: Mapping[str, EntityState]) -> bool:
        """Whether the change of these entities has touched anything that was read."""
        for entity_id in changed_ids:
            if self.has_read_all or entity_id in self.entity_ids:
                return True
            if self.domains and entity_id.partition(".")[0] in self.domains:
                return True
            for attribute, seen in self.parts.get(entity_id, {}).items():
                if part_of(states.get(entity_id), attribute) != seen:
                    return True
        return False


@dataclass
class Inputs:
    """All but `entities` is known before the first run."""

    values: set[ValueRead] = field(default_factory=set)
    reads_clock: bool = False
    needs_entities: bool = False  # it must not run before Home Assistant's entities are known
    entities: EntityReads = field(default_factory=EntityReads)

    def forget_entities(self) -> None:
        """Begin a run, which may read other entities than the last."""
        self.entities = EntityReads()
