"""Shrinks a discovery document for a broker that limits the size of packets."""

import json

from cpower_mqtt.control.results import to_json
from cpower_mqtt.homeassistant.documents import DiscoveryDocument
from cpower_mqtt.homeassistant.entities import Entity

# Abbreviations that Home Assistant defines. `platform` has one too, but `Discovery` reads that key back.
_ABBREVIATIONS = {
    "command_template": "cmd_tpl",
    "command_topic": "cmd_t",
    "default_entity_id": "def_ent_id",
    "device_class": "dev_cla",
    "enabled_by_default": "en",
    "entity_category": "ent_cat",
    "payload_press": "pl_prs",
    "state_topic": "stat_t",
    "unique_id": "uniq_id",
    "value_template": "val_tpl",
}
# An entity that lacks one of these options inherits it from the top level of the document.
_INHERITED = ("availability", "availability_mode", "state_topic")
_STATELESS = ("button", "image", "notify")  # platforms that ignore a `state_topic`


def shrink_document(payload: bytes, room: int) -> bytes | None:
    """Return the document in at most `room` bytes, or None if not even one entity fits.

    The first steps lose nothing: options are shared and abbreviated. If that is not enough, the icons are
    dropped, and then entities, beginning with those for configuration and diagnostics.
    """
    document = json.loads(payload)
    entities = document["components"]
    # An entry with nothing but its platform removes an entity, and must stay as it is.
    keys = [key for key, entity in entities.items() if len(entity) > 1]

    _share_options(document, [entities[key] for key in keys])
    for key in keys:
        entities[key] = _abbreviated(entities[key], document)

    if len(to_json(document)) > room:
        for key in keys:
            entities[key].pop("icon", None)

    keys.sort(key=lambda key: _ABBREVIATIONS["entity_category"] in entities[key])
    shrunk = to_json(document)
    while len(shrunk) > room:
        if len(keys) <= 1:
            return None
        del entities[keys.pop()]
        shrunk = to_json(document)
    return shrunk


def _share_options(document: DiscoveryDocument, entities: list[Entity]) -> None:
    """Copy options to the top level, unless an entity that must not have one would inherit it."""
    for option in _INHERITED:
        affected = entities
        if option == "state_topic":
            affected = [entity for entity in entities if entity["platform"] not in _STATELESS]
        if affected and all(option in entity for entity in affected):
            document[option] = affected[0][option]


def _abbreviated(entity: Entity, document: DiscoveryDocument) -> Entity:
    """Return the entity with short keys, and without the options that it inherits from the document."""
    short = {}
    for option, value in entity.items():
        if option in _INHERITED and document.get(option) == value:
            continue
        short[_ABBREVIATIONS.get(option, option)] = value
    return short
