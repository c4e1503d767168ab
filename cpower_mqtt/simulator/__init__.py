"""A strict virtual C-Power card, and servers that put it behind a loopback port or a pty."""

from cpower_mqtt.simulator.card import VirtualCard
from cpower_mqtt.simulator.faults import Faults
from cpower_mqtt.simulator.habits import Habits
from cpower_mqtt.simulator.holdings import Window
from cpower_mqtt.simulator.identity import IdentityServer
from cpower_mqtt.simulator.pty_server import PtyCardServer
from cpower_mqtt.simulator.tcp_server import TcpCardServer
from cpower_mqtt.simulator.traits import Traits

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
