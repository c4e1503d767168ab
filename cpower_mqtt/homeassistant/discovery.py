"""Publishes the discovery documents, and withdraws what is no longer there."""

import json
from collections.abc import Iterable
from typing import Any

from cpower_mqtt.control.results import to_json
from cpower_mqtt.homeassistant.compact import shrink_document
from cpower_mqtt.homeassistant.documents import DiscoveryDocument, DiscoveryDocuments
from cpower_mqtt.homeassistant.entities import OPTIONAL_ENTITIES, SignFeatures
from cpower_mqtt.mqtt.broker.client import BrokerClient
from cpower_mqtt.mqtt.state import state_payload
from cpower_mqtt.mqtt.topics import BRIDGE, Message, Topics
from cpower_mqtt.sign import Sign

Platforms = dict[str, str]  # of a device's entities, by their keys


class Discovery:
    def __init__(self, prefix: str, topics: Topics, broker: BrokerClient) -> None:
        self._prefix = prefix
        self._topics = topics
        self._broker = broker
        self._documents = DiscoveryDocuments(topics)
        self._status_topic = f"{prefix}/status"
        self.filters = [self._status_topic, f"{prefix}/device/+/config"]
        self._signs: dict[str, tuple[Sign, SignFeatures]] = {}
        self._platforms: dict[str, Platforms] = {}
        self._withdrawn: dict[str, int] = {}  # and on which connection
        self._groups: list[str] = []

    def configure(self, groups: Iterable[str]) -> None:
        self._groups = list(groups)
        self._announce(BRIDGE)

    def sign_changed(self, sign: Sign, state: dict[str, Any]) -> None:
        features = SignFeatures.of(state)
        earlier_sign, earlier = self._signs.get(sign.name, (sign, None))
        if earlier:
            # A reading that is missing now, as all are until the card has answered, keeps its entity.
            features = features._replace(optional=features.optional | earlier.optional)
        if sign is earlier_sign and features == earlier:
            return
        self._signs[sign.name] = sign, features
        self._announce(sign.name)
        if earlier and (sign is not earlier_sign or _needs_new_option(state, earlier)):
            # A select has passed over the state that came before its option, and does not look back.
            payload = state_payload(sign, state)
            self._broker.retain(self._topics.of(sign.name, "state"), payload, again=True)

    def sign_removed(self, name: str) -> None:
        self._signs.pop(name, None)
        self._platforms.pop(name, None)
        # Each of a sign's leftovers leads here, and Home Assistant warns of a second removal.
        if self._withdrawn.get(name) != self._broker.reconnects:
            self._withdrawn[name] = self._broker.reconnects
            self._broker.retain(self._topic_of(name), b"")

    def withdraw(self) -> None:
        for name in reversed(list(self._platforms)):  # the bridge last, since the signs are linked to it
            self.sign_removed(name)

    def receive(self, message: Message) -> None:
        if message.topic == self._status_topic:
            if message.payload == b"online" and not message.is_replay:
                for name in self._platforms:
                    self._publish(name, self._document_of(name), again=True)
            return
        device = message.topic.split("/")[-2]
        if message.is_replay and device.startswith(self._documents.id_prefix):
            self._reconcile(device.removeprefix(self._documents.id_prefix), _platforms_in(message.payload))

    def _reconcile(self, name: str, left_over: Platforms) -> None:
        """Compare with what an earlier run has left on the broker."""
        if name not in self._platforms:
            self.sign_removed(name)
        elif left_over.keys() - self._platforms[name].keys():
            if name in self._signs:
                sign, features = self._signs[name]
                found = features.optional | (left_over.keys() & OPTIONAL_ENTITIES.keys())
                self._signs[name] = sign, features._replace(optional=found)
            self._platforms[name] |= left_over
            self._announce(name)

    def _announce(self, name: str) -> None:
        document = self._document_of(name)
        entities = document["components"]
        earlier = self._platforms.get(name, {})
        # Leaving an entity out does not remove it: it must be named once, with its platform alone.
        if gone := {key: {"platform": platform} for key, platform in earlier.items() if key not in entities}:
            self._publish(name, document | {"components": entities | gone})
        self._publish(name, document)
        self._platforms[name] = {key: entity["platform"] for key, entity in entities.items()}
        self._withdrawn.pop(name, None)

    def _document_of(self, name: str) -> DiscoveryDocument:
        if name == BRIDGE:
            return self._documents.of_bridge(self._groups)
        sign, features = self._signs[name]
        return self._documents.of_sign(name, sign.config, features)

    def _publish(self, name: str, document: DiscoveryDocument, *, again: bool = False) -> None:
        self._broker.retain(self._topic_of(name), to_json(document), again=again, shrink=shrink_document)

    def _topic_of(self, name: str) -> str:
        return f"{self._prefix}/device/{self._documents.id_prefix}{name}/config"


def _needs_new_option(state: dict[str, Any], earlier: SignFeatures) -> bool:
    return state["page"] not in (None, *earlier.pages) or state["color"] not in earlier.colors


def _platforms_in(payload: bytes) -> Platforms:
    try:
        return {key: str(entity["platform"]) for key, entity in json.loads(payload)["components"].items()}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return {}  # not a document of ours, and by now overwritten with one
