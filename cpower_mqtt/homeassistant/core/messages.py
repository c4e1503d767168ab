"""Reads Core's compact messages about entities and about their registry."""

import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from cpower_mqtt.routes.entities import EntityState


class RegistryEntry(NamedTuple):
    """What the entity registry says about how to show an entity."""

    platform: str  # the integration
    translation_key: str | None
    icon: str | None  # the user's own choice
    display_precision: int | None


def registry_entries(result: Mapping[str, Any]) -> dict[str, RegistryEntry]:
    """Read the result of `config/entity_registry/list_for_display`."""
    return {
        sys.intern(entry["ei"]): RegistryEntry(
            sys.intern(entry.get("pl", "")), entry.get("tk"), entry.get("ic"), entry.get("dp")
        )
        for entry in result["entities"]
    }


def apply_event(states: dict[str, EntityState], event: Mapping[str, Any]) -> list[str]:
    """Apply an event of `subscribe_entities`, and return the ids of the entities that it names."""
    added = event.get("a", {})
    changed = event.get("c", {})
    removed = event.get("r", ())
    for entity_id, fields in added.items():
        states[sys.intern(entity_id)] = _new_state(sys.intern(entity_id), fields)
    for entity_id, difference in changed.items():
        if entity_id in states:
            states[entity_id] = _changed_state(states[entity_id], difference)
    for entity_id in removed:
        states.pop(entity_id, None)
    return [*added, *changed, *removed]


def _new_state(entity_id: str, fields: Mapping[str, Any]) -> EntityState:
    last_changed = fields["lc"]
    return EntityState(
        entity_id, fields["s"], fields.get("a", {}), last_changed, fields.get("lu", last_changed)
    )


def _changed_state(old: EntityState, difference: Mapping[str, Any]) -> EntityState:
    fields = difference.get("+", {})
    removed_names = difference.get("-", {}).get("a", ())
    attributes = old.attributes
    if "a" in fields or removed_names:
        merged = {**attributes, **fields.get("a", {})}
        attributes = {name: value for name, value in merged.items() if name not in removed_names}
    # Core leaves out `lu` when it equals `lc`.
    last_updated = fields.get("lu", fields.get("lc", old.last_updated))
    last_changed = fields.get("lc", old.last_changed)
    return EntityState(old.entity_id, fields.get("s", old.state), attributes, last_changed, last_updated)
