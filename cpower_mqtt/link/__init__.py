"""Runs operations on cards, over TCP and serial lines.

From the top down: a `Card` runs whole operations and retries them, a `Line` exchanges one packet at a time,
a `LineConnection` keeps the line open, and an endpoint opens the `Stream` of bytes. `habits.py` judges
whether a connection's end means that the card has restarted, and `evidence.py` says what follows from that.
"""

from cpower_mqtt.link.card import Card
from cpower_mqtt.link.endpoints import SerialPort, TcpAddress
from cpower_mqtt.link.line import Line

__all__ = ["Card", "Line", "SerialPort", "TcpAddress"]
