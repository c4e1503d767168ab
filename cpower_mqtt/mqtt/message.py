"""Incoming messages, taken from paho as cheaply as possible."""

from collections import deque
from typing import NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 0
    is_replay: bool = False  # from the broker's retained store, rather than published just now
    retain: bool | None = False  # as published; None where the broker cannot tell us
    response_topic: str | None = None
    correlation: bytes | None = None
    packet_id: int = 0
    is_redelivery: bool = False


class InboxClient(paho.Client):
    """Collects messages in `inbox`, and leaves acknowledging them to its owner."""

    def __init__(self, client_id: str, *, version_5: bool) -> None:
        super().__init__(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=paho.MQTTv5 if version_5 else paho.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self.inbox: deque[Message] = deque()
        self.marks_replays = False  # replays carry a subscription identifier, and other messages do not
        self._is_version_5 = version_5
        self.on_message = self._collect

    def _collect(self, _client: object, _data: object, raw: paho.MQTTMessage) -> None:
        properties = vars(raw.properties) if raw.properties is not None else {}
        is_replay = raw.retain and (not self.marks_replays or "SubscriptionIdentifier" in properties)
        self.inbox.append(
            Message(
                raw.topic,
                bytes(raw.payload),
                raw.qos,
                is_replay,
                raw.retain or self._unflagged,
                properties.get("ResponseTopic"),
                properties.get("CorrelationData"),
                raw.mid,
                raw.dup,
            )
        )

    @property
    def _unflagged(self) -> bool | None:
        return False if self.marks_replays else None

    def _handle_publish(self) -> MQTTErrorCode:
        """The usual message, with no flag and no property, is read here; any other by paho.

        For each message paho builds its tables of all properties and a lock, which was a fifth of
        our time from broker to card. This overrides a private method, so pyproject.toml holds paho
        to the versions that it was tested with.
        """
        header, packet = self._in_packet["command"], self._in_packet["packet"]
        qos = header >> 1 & 1
        topic_end = 2 + int.from_bytes(packet[:2])
        id_end = topic_end + 2 * qos
        if header & ~0x02 != paho.PUBLISH or (self._is_version_5 and packet[id_end]):
            return super()._handle_publish()
        topic, payload = packet[2:topic_end].decode(), bytes(packet[id_end + self._is_version_5 :])
        packet_id = int.from_bytes(packet[topic_end:id_end])
        self.inbox.append(Message(topic, payload, qos, False, self._unflagged, None, None, packet_id))
        return MQTTErrorCode.MQTT_ERR_SUCCESS
