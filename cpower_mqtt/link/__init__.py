"""Run operations on cards, over TCP and serial lines."""

from cpower_mqtt.link.card import Card
from cpower_mqtt.link.endpoints import SerialPort, TcpAddress
from cpower_mqtt.link.line import Line

__all__ = ["Card", "Line", "SerialPort", "TcpAddress"]
