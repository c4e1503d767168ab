"""A discovery document for a broker that limits the size of packets."""

import json

from cpower_mqtt.control.results import to_json

# Home Assistant's own. `platform` is left long, since we read it back.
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
_SHARED = ("availability", "availability_mode", "state_topic")  # which entities inherit from their device
_STATELESS = ("button", "image", "notify")  # platforms that ignore a `state_topic`


def shrink_document(payload: bytes, room: int) -> bytes | None:
    """The same in fewer words. If that is not enough, icons go, and then entities, the least needed first."""
    document = json.loads(payload)
    entities = document["components"]
    # One that has nothing but its platform is being removed.
    present = [key for key, entity in entities.items() if len(entity) > 1]
    for option in _SHARED:
        heirs = [
            entities[key]
            for key in present
            if option != "state_topic" or entities[key]["platform"] not in _STATELESS
        ]
        if heirs and all(option in entity for entity in heirs):
            document[option] = heirs[0][option]
    for key in present:
        entities[key] = {
            _ABBREVIATIONS.get(option, option): value
            for option, value in entities[key].items()
            if option not in _SHARED or document.get(option) != value
        }
    if len(to_json(document)) > room:
        for key in present:
            entities[key].pop("icon", None)
    present.sort(key=lambda key: "ent_cat" in entities[key])
    while len(payload := to_json(document)) > room:
        if len(present) <= 1:
            return None
        del entities[present.pop()]
    return payload
