"""Publishes the discovery documents, and withdraws what is no longer there."""

import json
import re
import zlib
from typing import Any

from cpower_mqtt import __version__
from cpower_mqtt.homeassistant.entities import Entity, Traits, bridge_entities, sign_entities
from cpower_mqtt.mqtt.broker import Broker
from cpower_mqtt.mqtt.connection import Message
from cpower_mqtt.mqtt.results import to_json
from cpower_mqtt.mqtt.topics import BRIDGE, Topics
from cpower_mqtt.sign.sign import Sign

Document = dict[str, Any]

# These wait for the card's answer, so their absence at a start does not mean that they are gone.
_FOUND_ON_THE_CARD = ("temperature", "humidity", "free_space", "power_schedule")


class Discovery:
    def __init__(self, prefix: str, topics: Topics, broker: Broker) -> None:
        self.prefix = prefix
        self._topics = topics
        self._broker = broker
        # The checksum keeps two bridges apart whatever their base topics and sign names are.
        self._id_prefix = f"cpower_{zlib.crc32(topics.base.encode()):08x}_"
        self.filters = [f"{prefix}/status", self._topic_of("+")]
        self._announced: dict[str, tuple[Sign, Traits]] = {}
        self._documents: dict[str, Document] = {}
        self._announce(BRIDGE, self._bridge_document())

    def sign_changed(self, sign: Sign, state: dict[str, Any]) -> None:
        current = (sign, Traits.of(state))
        if self._announced.get(sign.name) != current:
            self._announced[sign.name] = current
            self._announce(sign.name, self._sign_document(*current))

    def sign_removed(self, name: str) -> None:
        self._announced.pop(name, None)
        self._documents.pop(name, None)
        self._broker.retain(self._topic_of(self._id_prefix + name), b"")

    def withdraw(self) -> None:
        for name in list(self._documents):
            self.sign_removed(name)

    def receive(self, message: Message) -> None:
        if message.topic == self.filters[0]:
            if message.payload == b"online" and not message.is_replay:
                for name, document in self._documents.items():
                    self._publish(name, document, again=True)
            return
        device = message.topic.split("/")[-2]
        if message.is_replay and device.startswith(self._id_prefix):
            self._reconcile(device.removeprefix(self._id_prefix), message.payload)

    def _reconcile(self, name: str, left_over: bytes) -> None:
        """Compare with what an earlier run has left on the broker."""
        if name not in self._documents:
            self.sign_removed(name)
            return
        try:
            earlier = dict(json.loads(left_over)["components"])
            earlier = {key: entity for key, entity in earlier.items() if entity.keys() > {"platform"}}
        except (ValueError, KeyError, TypeError, AttributeError):
            return
        self._announce(name, self._documents[name], earlier)

    def _announce(self, name: str, document: Document, earlier: dict[str, Entity] | None = None) -> None:
        if earlier is None:
            earlier = self._documents[name]["components"] if name in self._documents else {}
        components = document["components"]
        for key in earlier.keys() & _FOUND_ON_THE_CARD - components.keys():
            components[key] = earlier[key]
        # Leaving an entity out does not remove it: it must be named once, with its platform alone.
        if gone := {
            key: {"platform": earlier[key]["platform"]} for key in earlier.keys() - components.keys()
        }:
            self._publish(name, document | {"components": components | gone})
        self._documents[name] = document
        self._publish(name, document)

    def _publish(self, name: str, document: Document, *, again: bool = False) -> None:
        self._broker.retain(self._topic_of(self._id_prefix + name), to_json(document), again=again)

    def _topic_of(self, device: str) -> str:
        return f"{self.prefix}/device/{device}/config"

    def _document(self, name: str, stem: str, device: Document, entities: dict[str, Entity]) -> Document:
        for key, entity in entities.items():
            words = stem if entity["name"] is None else f"{stem}_{key}"
            entity["unique_id"] = f"{self._id_prefix}{name}.{key}"
            entity["default_entity_id"] = (
                f"{entity['platform']}.{re.sub('[^a-z0-9]+', '_', words.lower()).strip('_')}"
            )
        return {
            "device": {
                "identifiers": [self._id_prefix + name],
                **{key: fact for key, fact in device.items() if fact},
            },
            "origin": {"name": "cpower-mqtt", "sw_version": __version__},
            "components": entities,
            "qos": 1,
        }

    def _bridge_document(self) -> Document:
        base = self._topics.base
        device = {
            "name": "C-Power bridge" if base == "cpower" else f"C-Power bridge ({base})",
            "model": "cpower-mqtt",
            "sw_version": __version__,
        }
        return self._document(BRIDGE, f"{base}_bridge", device, bridge_entities(self._topics))

    def _sign_document(self, sign: Sign, traits: Traits) -> Document:
        config = sign.config
        device = {
            "name": config.name or sign.name.replace("_", " ").capitalize(),
            "manufacturer": "C-Power",
            "model": traits.model or "LED sign",
            "model_id": f"{config.width}x{config.height}",
            "sw_version": traits.firmware,
            "via_device": self._id_prefix + BRIDGE,
        }
        entities = sign_entities(self._topics, sign.name, config, traits)
        bridge, card = ({"topic": self._topics.of(name, "availability")} for name in (BRIDGE, sign.name))
        for key, entity in entities.items():
            # The last error matters most when the card is offline.
            entity["availability"] = [bridge] if key == "last_error" else [bridge, card]
            entity["availability_mode"] = "all"
        return self._document(sign.name, sign.name, device, entities)
