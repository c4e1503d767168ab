"""A strict virtual C-Power card, and servers that put it behind a loopback port or a pty.

A request passes through the packages in this order:

    serve/      reads bytes from a socket or a pty, and models the line's timing and faults
    card.py     checks the packet's header, and finds the handler for its command
    decode/     reads the fields by the specification, and changes the card's state
    state.py    holds that state, from which `view.py` draws what the sign would show

`behaviour/` has the settings by which one virtual card differs from another.
"""

from cpower_mqtt.simulator.behaviour.faults import Faults
from cpower_mqtt.simulator.behaviour.habits import VirtualHabits
from cpower_mqtt.simulator.behaviour.traits import VirtualTraits
from cpower_mqtt.simulator.card import VirtualCard
from cpower_mqtt.simulator.serve.identity import IdentityServer
from cpower_mqtt.simulator.serve.pty_server import PtyCardServer
from cpower_mqtt.simulator.serve.tcp_server import TcpCardServer
from cpower_mqtt.simulator.stored_objects import StoredWindow

# Users' scripts import these three classes by their short names.
Habits = VirtualHabits
Traits = VirtualTraits
Window = StoredWindow

__all__ = [
    "Faults",
    "Habits",
    "IdentityServer",
    "PtyCardServer",
    "StoredWindow",
    "TcpCardServer",
    "Traits",
    "VirtualCard",
    "VirtualHabits",
    "VirtualTraits",
    "Window",
]
