"""Keeps the discovery documents on the broker up to date, and removes devices and entities that are gone."""

import json
from collections.abc import Iterable
from typing import Any

from cpower_mqtt.control.results import to_json
from cpower_mqtt.homeassistant.compact import shrink_document
from cpower_mqtt.homeassistant.documents import DiscoveryDocument, DiscoveryDocuments
from cpower_mqtt.homeassistant.entities import OPTIONAL_ENTITIES, SignFeatures
from cpower_mqtt.mqtt.broker.client import BrokerClient
from cpower_mqtt.mqtt.state import state_payload
from cpower_mqtt.mqtt.topics import BRIDGE, MqttMessage, Topics
from cpower_mqtt.sign import Sign

Platforms = dict[str, str]  # the platform of each of a device's entities, by the entity's key


class Discovery:
    """Announces the bridge and its signs to Home Assistant. A device has its sign's name, or `BRIDGE`.

    The MQTT bridge reports changes of signs, subscribes to `filters`, and passes their messages to `receive`.
    """

    def __init__(self, prefix: str, topics: Topics, broker: BrokerClient) -> None:
        self._prefix = prefix
        self._topics = topics
        self._broker = broker
        self._documents = DiscoveryDocuments(topics)
        self._status_topic = f"{prefix}/status"
        self.filters = [self._status_topic, f"{prefix}/device/+/config"]
        self._signs: dict[str, tuple[Sign, SignFeatures]] = {}
        self._announced: dict[str, Platforms] = {}  # by device
        self._withdrawn: dict[str, int] = {}  # by device, the broker's count of reconnects at its removal
        self._groups: list[str] = []

    def configure(self, groups: Iterable[str]) -> None:
        """Announce the bridge's own device, which has an entity for each group of signs."""
        self._groups = list(groups)
        self._announce(BRIDGE)

    def sign_changed(self, sign: Sign, state: dict[str, Any]) -> None:
        """Announce a sign if it is new, if a reload has replaced it, or if its features have changed."""
        features = SignFeatures.of(state)
        if sign.name not in self._signs:
            self._announce_sign(sign, features)
            return

        earlier_sign, earlier = self._signs[sign.name]
        # An optional entity stays once it has been seen, since all readings are missing until a card answers.
        features = features._replace(optional=features.optional | earlier.optional)
        was_replaced = sign is not earlier_sign
        if not was_replaced and features == earlier:
            return
        self._announce_sign(sign, features)
        if was_replaced or _needs_new_option(state, earlier):
            # A select ignores a state that is not among its options, and does not read it again when the
            # options change. So send the state once more.
            payload = state_payload(sign, state)
            self._broker.retain(self._topics.of(sign.name, "state"), payload, again=True)

    def sign_removed(self, name: str) -> None:
        self._signs.pop(name, None)
        self._announced.pop(name, None)
        # This is called for each retained topic that a removed sign has left behind. Home Assistant logs a
        # warning for a second removal, so send only one on each connection to the broker.
        if self._withdrawn.get(name) != self._broker.reconnects:
            self._withdrawn[name] = self._broker.reconnects
            self._broker.retain(self._topic_of(name), b"")

    def withdraw(self) -> None:
        """Remove every device. The bridge goes last, since the signs' devices refer to it."""
        for name in reversed(list(self._announced)):
            self.sign_removed(name)

    def receive(self, message: MqttMessage) -> None:
        """Handle Home Assistant's status, or a discovery document that was retained on the broker."""
        if message.topic == self._status_topic:
            has_just_started = message.payload == b"online" and not message.is_replay
            if has_just_started:
                for name in self._announced:
                    self._publish(name, self._document_of(name), again=True)
            return
        device_id = message.topic.split("/")[-2]
        if message.is_replay and device_id.startswith(self._documents.id_prefix):
            name = device_id.removeprefix(self._documents.id_prefix)
            self._reconcile(name, _platforms_in(message.payload))

    def _reconcile(self, name: str, left_over: Platforms) -> None:
        """Remove a device, or entities of one, that an earlier run announced and that this run lacks."""
        if name not in self._announced:
            self.sign_removed(name)
            return
        if left_over.keys() <= self._announced[name].keys():
            return
        if name in self._signs:
            # Optional entities are kept, since the card may just not have reported their readings yet.
            sign, features = self._signs[name]
            optional = features.optional | (left_over.keys() & OPTIONAL_ENTITIES.keys())
            self._signs[name] = sign, features._replace(optional=optional)
        self._announced[name] |= left_over
        self._announce(name)

    def _announce_sign(self, sign: Sign, features: SignFeatures) -> None:
        self._signs[sign.name] = sign, features
        self._announce(sign.name)

    def _announce(self, name: str) -> None:
        document = self._document_of(name)
        entities = document["components"]
        earlier = self._announced.get(name, {})
        # Leaving an entity out does not remove it. It must first be listed with its platform alone.
        removals = {key: {"platform": platform} for key, platform in earlier.items() if key not in entities}
        if removals:
            self._publish(name, document | {"components": entities | removals})
        self._publish(name, document)
        self._announced[name] = {key: entity["platform"] for key, entity in entities.items()}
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
    """Whether the state has a page or a colour that the selects did not offer before."""
    is_new_page = state["page"] is not None and state["page"] not in earlier.pages
    return is_new_page or state["color"] not in earlier.colors


def _platforms_in(payload: bytes) -> Platforms:
    """Read a retained document. A malformed one has no entities to remove, and is simply overwritten."""
    try:
        entities = json.loads(payload)["components"]
        return {key: str(entity["platform"]) for key, entity in entities.items()}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return {}
