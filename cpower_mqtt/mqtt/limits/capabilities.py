"""The features and limits of a broker, as far as it announces them."""

from typing import NamedTuple

from paho.mqtt.properties import Properties

LARGEST_PACKET = 268_435_455  # bytes; the most that MQTT's length field can say
_IN_FLIGHT = 20  # mosquitto's default, and so a fair guess for a broker that announces nothing


class BrokerCapabilities(NamedTuple):
    """The defaults are what is assumed of an MQTT 3.1.1 broker, which announces nothing."""

    qos: int = 1  # the highest that the bridge uses
    retains: bool = True
    packet_limit: int = LARGEST_PACKET
    max_in_flight: int = _IN_FLIGHT  # how many QoS 1 messages may be unacknowledged at a time
    has_wildcards: bool = True
    has_shared: bool | None = None  # shared subscriptions; None if the broker does not say
    has_identifiers: bool = False  # subscription identifiers

    def narrowed_by(self, connack: Properties) -> "BrokerCapabilities":
        """Apply the properties of an MQTT 5 CONNACK, in which a feature that is not mentioned is there."""
        return BrokerCapabilities(
            qos=min(self.qos, getattr(connack, "MaximumQoS", 1)),
            retains=self.retains and bool(getattr(connack, "RetainAvailable", True)),
            packet_limit=getattr(connack, "MaximumPacketSize", LARGEST_PACKET),
            max_in_flight=min(self.max_in_flight, getattr(connack, "ReceiveMaximum", _IN_FLIGHT)),
            has_wildcards=bool(getattr(connack, "WildcardSubscriptionAvailable", True)),
            has_shared=bool(getattr(connack, "SharedSubscriptionAvailable", True)),
            has_identifiers=bool(getattr(connack, "SubscriptionIdentifierAvailable", True)),
        )

    def shortcomings(self) -> list[str]:
        """Say what each missing feature means for users. Each text continues "the broker ..."."""
        texts = []
        if not self.qos:
            texts.append("allows only QoS 0, so commands and results are lost while a connection is down")
        if not self.retains:
            texts.append(
                "does not retain messages, so a new subscriber waits up to 30 s for state and availability, "
                "and for a preview until it changes"
            )
        if not self.has_wildcards:
            texts.append(
                "allows no wildcards, so routes that have one, and commands that name a page or a window "
                "in their topic, are not heard"
            )
        if self.has_shared is False:
            texts.append("has no shared subscriptions, so a route on $share/ hears every message")
        return texts
