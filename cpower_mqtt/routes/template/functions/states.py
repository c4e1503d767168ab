"""Template functions for Home Assistant's entities, and the objects behind `states.sensor.x`.

Each look at an entity is noted, so that its next change runs the template again.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any, NamedTuple

from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.routes.entities import UNAVAILABLE, UNKNOWN, EntitySource, EntityState
from cpower_mqtt.routes.inputs import EntityReads, part_of
from cpower_mqtt.routes.template.budget import budget
from cpower_mqtt.routes.template.functions.fallback import FunctionTable
from cpower_mqtt.routes.template.missing import Missing
from cpower_mqtt.routes.template.printing import EntityObject
from cpower_mqtt.routes.unknown_entities import UnknownEntities

# Home Assistant's rules for names.
_OBJECT_ID = r"(?!_)[\da-z_]+(?<!_)"
_DOMAIN = re.compile(rf"(?!.+__){_OBJECT_ID}")
_ENTITY_ID = re.compile(rf"{_DOMAIN.pattern}\.{_OBJECT_ID}")

_IDS_SCANNED_PER_STEP = 16
_AS_WITH_UNIT: Any = object()  # the default of `rounded`


class EntityAccess(NamedTuple):
    """What the template that is being rendered may see of Home Assistant."""

    source: EntitySource
    reads: EntityReads
    unknown: UnknownEntities
    # The functions that its source spells out. In `map(value)` a message could otherwise choose `states`.
    allowed_names: Collection[str]


entity_access: ContextVar[EntityAccess | None] = ContextVar("entity_access", default=None)


def _access(name: str) -> EntityAccess:
    access = entity_access.get()
    if access is None or name not in access.allowed_names:
        raise InputError(f"{name!r} reads entities only where the template spells it out", code="template")
    return access


def _find(name: str, entity_id: Any, attribute: str | None = None) -> EntityState | None:
    """Return the entity for the function `name`, and note that its state or one attribute is read."""
    access = _access(name)
    if not isinstance(entity_id, str):
        given = "nothing" if isinstance(entity_id, Missing) else excerpt(entity_id)
        raise InputError(f"{name} needs an entity's id, such as 'sensor.power', not {given}", code="template")
    budget().pay(characters=len(entity_id))
    entity_id = entity_id.lower()
    states = access.source.states
    entity = states.get(entity_id)
    access.reads.parts.setdefault(entity_id, {})[attribute] = part_of(entity, attribute)
    if entity is not None:
        return entity
    if access.source.is_lost:  # there is no telling whether it exists
        return EntityState(entity_id, UNAVAILABLE, {}, 0, 0)
    access.unknown.report(entity_id, states)
    return None


def _formatted(entity: EntityState, *, rounded: bool, with_unit: bool) -> str:
    access = _access("states")
    access.reads.entity_ids.add(entity.entity_id)
    text = entity.state
    if rounded and entity.domain == "sensor":
        precision = access.source.display_precision(entity.entity_id)
        if precision is not None:
            with suppress(ValueError):
                text = f"{float(text):z.{precision}f}"
    unit = entity.attributes.get("unit_of_measurement")
    if with_unit and unit:
        return f"{text} {unit}"
    return text


def _state(entity_id: str, rounded: bool = _AS_WITH_UNIT, with_unit: bool = False) -> str:
    entity = _find("states", entity_id)
    if entity is None:
        return UNKNOWN
    if rounded is _AS_WITH_UNIT:
        rounded = with_unit
    if rounded or with_unit:
        return _formatted(entity, rounded=rounded, with_unit=with_unit)
    return entity.state


def _state_attr(entity_id: str, name: str) -> Any:
    entity = _find("state_attr", entity_id, name)
    if entity is None:
        return None
    return entity.attributes.get(name)


def _is_state(entity_id: str, state: str | list[str]) -> bool:
    entity = _find("is_state", entity_id)
    if entity is None:
        return False
    if isinstance(state, list):
        return entity.state in state
    return entity.state == state


def _is_state_attr(entity_id: str, name: str, value: Any) -> bool:
    entity = _find("is_state_attr", entity_id, name)
    return entity is not None and name in entity.attributes and bool(entity.attributes[name] == value)


def _has_value(entity_id: str) -> bool:
    entity = _find("has_value", entity_id)
    return entity is not None and entity.state not in (UNKNOWN, UNAVAILABLE)


class TemplateState(EntityObject):
    """One entity, as in `states.sensor.power`."""

    __slots__ = ("_entity",)

    def __init__(self, entity: EntityState) -> None:
        self._entity = entity

    def look_up(self, name: Any) -> Any:
        entity = self._entity
        object_id = entity.entity_id.partition(".")[2]
        match name:
            case "entity_id" | "domain" | "state":
                return getattr(entity, name)
            case "object_id":
                return object_id
            case "state_with_unit":
                return _formatted(entity, rounded=True, with_unit=True)
            case "last_changed":  # it changes with the state, whose reading is noted already
                return datetime.fromtimestamp(entity.last_changed, UTC)
        _access("states").reads.entity_ids.add(entity.entity_id)
        match name:
            case "name":
                return entity.attributes.get("friendly_name") or object_id.replace("_", " ")
            case "attributes":
                return dict(entity.attributes)
            case "last_updated":
                return datetime.fromtimestamp(entity.last_updated, UTC)
        return Missing(f"an entity has no {excerpt(name)}; its attributes are under `attributes`")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TemplateState) and other._entity.entity_id == self._entity.entity_id

    def __hash__(self) -> int:
        return hash(self._entity.entity_id)

    def __repr__(self) -> str:
        return f"states.{self._entity.entity_id}"


def _state_object(entity_id: str) -> TemplateState | None:
    budget().pay(characters=len(entity_id))
    if not _ENTITY_ID.fullmatch(entity_id) and entity_id.lower() not in _access("states").source.states:
        raise InputError(f"{excerpt(entity_id)} is no entity's id", code="template")
    entity = _find("states", entity_id)
    if entity is None:
        return None
    return TemplateState(entity)


class _StateCollection(EntityObject, ABC):
    """Entities that a template can count and loop over."""

    @abstractmethod
    def _members(self, access: EntityAccess) -> Collection[EntityState]:
        """Return the entities, and note that all of them are read."""

    def __iter__(self) -> Iterator[TemplateState]:
        for entity in self._members(_access("states")):
            budget().pay()
            yield TemplateState(entity)

    def __len__(self) -> int:
        return len(self._members(_access("states")))


class DomainStates(_StateCollection):
    """The entities of one domain, as in `states.light`."""

    def __init__(self, domain: str) -> None:
        self._domain = domain

    def look_up(self, name: Any) -> TemplateState | None:
        return _state_object(f"{self._domain}.{name}")

    def _members(self, access: EntityAccess) -> Collection[EntityState]:
        access.reads.domains.add(self._domain)
        states = access.source.states
        budget().pay(steps=len(states) // _IDS_SCANNED_PER_STEP)
        prefix = f"{self._domain}."
        return [states[entity_id] for entity_id in states if entity_id.startswith(prefix)]

    def __repr__(self) -> str:
        return f"states.{self._domain}"


class AllStates(_StateCollection):
    """`states` itself, which a template may call, look into, or loop over."""

    def __call__(self, entity_id: str, rounded: bool = _AS_WITH_UNIT, with_unit: bool = False) -> str:
        return _state(entity_id, rounded, with_unit)

    def look_up(self, name: Any) -> TemplateState | DomainStates | None:
        if isinstance(name, str) and "." in name:
            return _state_object(name)
        if not isinstance(name, str) or not _DOMAIN.fullmatch(name):
            raise InputError(f"{excerpt(name)} is no domain, such as 'sensor'", code="template")
        return DomainStates(name)

    def _members(self, access: EntityAccess) -> Collection[EntityState]:
        access.reads.has_read_all = True
        return access.source.states.values()

    def __repr__(self) -> str:
        return "states"


ALL_STATES = AllStates()
TESTS: FunctionTable = {"is_state": _is_state, "is_state_attr": _is_state_attr, "has_value": _has_value}
FILTERS: FunctionTable = {"states": _state, "state_attr": _state_attr, "has_value": _has_value}
FUNCTIONS: FunctionTable = {**TESTS, "state_attr": _state_attr}
ENTITY_READERS = frozenset([*TESTS, *FILTERS, *FUNCTIONS])
