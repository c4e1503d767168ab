"""A bridge from MQTT to LED signs with C-Power controller cards."""

__version__ = "0.3.0"
