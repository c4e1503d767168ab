"""Why a connection to the broker has failed or ended. In their messages, "it" is the broker."""

from paho.mqtt.reasoncodes import ReasonCode

from cpower_mqtt.errors import CPowerError


class BrokerError(CPowerError):
    """The broker could not be reached, refused the connection, or ended it."""

    code = "broker"


class BrokerSilenceError(BrokerError):
    """The broker stopped answering."""


class MqttVersionError(BrokerError):
    """The broker refused this version of MQTT, or did not answer, as old brokers do on meeting version 5."""


class EarlyHangUpError(MqttVersionError):
    """The broker closed the connection without answering the login. The version or the will may be why."""


class WillRefusedError(BrokerError):
    """The broker refused the QoS or the retain flag of the will."""


def login_error(reason: ReasonCode) -> BrokerError:
    """Return the error for the reason code with which a CONNACK refuses the connection."""
    if reason == "Unsupported protocol version":
        return MqttVersionError("it does not speak this version of MQTT")
    if reason in ("QoS not supported", "Retain not supported"):
        return WillRefusedError(f"it refused the will ({reason})")
    if reason in ("Not authorized", "Bad user name or password"):
        return BrokerError(f"it refused the login ({reason}); check mqtt.username and mqtt.password")
    if reason == "Client identifier not valid":  # mosquitto also says this of too long a keepalive
        return BrokerError(f"it refused the connection ({reason}); check mqtt.client_id and keepalive")
    return BrokerError(f"it refused the connection ({reason})")
