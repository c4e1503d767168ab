"""A strict virtual C-Power card, and servers that put it behind a loopback port or a pty."""

from cpower_mqtt.simulator.behaviour.faults import Faults
from cpower_mqtt.simulator.behaviour.habits import Habits
from cpower_mqtt.simulator.behaviour.traits import Traits
from cpower_mqtt.simulator.card import VirtualCard
from cpower_mqtt.simulator.serve.identity import IdentityServer
from cpower_mqtt.simulator.serve.pty_server import PtyCardServer
from cpower_mqtt.simulator.serve.tcp_server import TcpCardServer
from cpower_mqtt.simulator.stored_objects import Window

__all__ = [
    "Faults",
    "Habits",
    "IdentityServer",
    "PtyCardServer",
    "TcpCardServer",
    "Traits",
    "VirtualCard",
    "Window",
]
