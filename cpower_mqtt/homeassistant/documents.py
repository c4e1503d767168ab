"""Builds the discovery document of each device, and gives the device and its entities their ids."""

import zlib
from collections.abc import Iterable
from typing import Any

from cpower_mqtt import __version__
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.homeassistant.entities import Entity, SignFeatures, bridge_entities, sign_entities, slug
from cpower_mqtt.mqtt.topics import BRIDGE, Topics

DiscoveryDocument = dict[str, Any]


class DiscoveryDocuments:
    """Builds the documents of one bridge.

    Ids depend only on the base topic and the sign's key, so that editing anything else keeps the entities.
    """

    def __init__(self, topics: Topics) -> None:
        self._topics = topics
        # The base topic goes in as a checksum of fixed length. Spelt out, base `a_b` with sign `c`
        # would get the same ids as base `a` with sign `b_c`.
        self.id_prefix = f"cpower_{zlib.crc32(topics.base.encode()):08x}_"

    def of_bridge(self, groups: Iterable[str]) -> DiscoveryDocument:
        base = self._topics.base
        device: dict[str, str | None] = {
            "name": "C-Power bridge" if base == "cpower" else f"C-Power bridge ({base})",
            "model": "cpower-mqtt",
            "sw_version": __version__,
        }
        return self._document(BRIDGE, device, bridge_entities(self._topics, groups))

    def of_sign(self, name: str, config: SignConfig, features: SignFeatures) -> DiscoveryDocument:
        device: dict[str, str | None] = {
            "name": config.name or name.replace("_", " ").capitalize(),
            "manufacturer": "C-Power",
            "model": features.model,
            "sw_version": features.firmware,
            "via_device": self.id_prefix + BRIDGE,
        }
        return self._document(name, device, sign_entities(self._topics, name, config, features))

    def _document(
        self, name: str, device: dict[str, str | None], entities: dict[str, Entity]
    ) -> DiscoveryDocument:
        # Entity ids start with the base topic. A sign is often named after a room,
        # and `light.lobby` would then clash with that room's lamp.
        stem = f"{self._topics.base}_{name}"
        for key, entity in entities.items():
            is_main_entity = entity["name"] is None  # Home Assistant names it after the device
            object_id = slug(stem if is_main_entity else f"{stem}_{key}")
            entity["unique_id"] = f"{self.id_prefix}{name}.{key}"
            entity.setdefault("default_entity_id", f"{entity['platform']}.{object_id}")
        # The model and the firmware are unknown until the card has answered. They are left out until then,
        # so that Home Assistant keeps the values that it already has.
        facts = {key: fact for key, fact in device.items() if fact}
        return {
            "device": {"identifiers": [self.id_prefix + name], **facts},
            "origin": {"name": "cpower-mqtt", "sw_version": __version__},
            "components": entities,
            "qos": 1,
        }
