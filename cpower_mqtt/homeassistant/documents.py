"""The discovery document of each device, and the ids in it."""

import zlib
from collections.abc import Iterable
from typing import Any

from cpower_mqtt import __version__
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.homeassistant.entities import Entity, SignFeatures, bridge_entities, sign_entities, slug
from cpower_mqtt.mqtt.topics import BRIDGE, Topics

DiscoveryDocument = dict[str, Any]


class DiscoveryDocuments:
    """Ids depend on the base topic and the sign's key alone, so nothing else that is edited changes them."""

    def __init__(self, topics: Topics) -> None:
        self._topics = topics
        # The checksum keeps two bridges apart however their base topics and sign names run together.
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
        # With the base topic, since a sign tends to be named after a room, whose lamp has `light.lobby`.
        stem = f"{self._topics.base}_{name}"
        for key, entity in entities.items():
            words = stem if entity["name"] is None else f"{stem}_{key}"
            entity["unique_id"] = f"{self.id_prefix}{name}.{key}"
            entity.setdefault("default_entity_id", f"{entity['platform']}.{slug(words)}")
        # Home Assistant keeps what it knows of a fact that is left out, as it is until the card has answered.
        facts = {key: fact for key, fact in device.items() if fact}
        return {
            "device": {"identifiers": [self.id_prefix + name], **facts},
            "origin": {"name": "cpower-mqtt", "sw_version": __version__},
            "components": entities,
            "qos": 1,
        }
