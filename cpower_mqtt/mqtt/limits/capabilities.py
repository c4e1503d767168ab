"""What a broker is prepared to do."""

from typing import NamedTuple

from paho.mqtt.properties import Properties

LARGEST_PACKET = 268_435_455
_IN_FLIGHT = 20


class BrokerCapabilities(NamedTuple):
    qos: int = 1  # the highest that we use
    retains: bool = True
    packet_limit: int = LARGEST_PACKET
    window: int = _IN_FLIGHT  # how many QoS 1 messages it takes unacknowledged
    has_wildcards: bool = True
    has_shared: bool = True
    has_identifiers: bool = False  # for subscriptions

    def narrowed_by(self, connack: Properties) -> "BrokerCapabilities":
        """Only MQTT 5 says any of this."""
        return BrokerCapabilities(
            min(self.qos, getattr(connack, "MaximumQoS", 1)),
            self.retains and bool(getattr(connack, "RetainAvailable", True)),
            getattr(connack, "MaximumPacketSize", LARGEST_PACKET),
            min(self.window, getattr(connack, "ReceiveMaximum", _IN_FLIGHT)),
            bool(getattr(connack, "WildcardSubscriptionAvailable", True)),
            bool(getattr(connack, "SharedSubscriptionAvailable", True)),
            bool(getattr(connack, "SubscriptionIdentifierAvailable", True)),
        )

    def shortcomings(self) -> list[str]:
        losses = (
            (self.qos, "allows only QoS 0, so commands and results are lost while a connection is down"),
            (
                self.retains,
                "does not retain messages, so a new subscriber waits up to 30 s for state and availability, "
                "and for a preview until it changes",
            ),
            (
                self.has_wildcards,
                "allows no wildcards, so routes that have one, and commands that name a page or a window "
                "in their topic, are not heard",
            ),
            (self.has_shared, "has no shared subscriptions, so a route on $share/ hears every message"),
        )
        return [loss for is_offered, loss in losses if not is_offered]
