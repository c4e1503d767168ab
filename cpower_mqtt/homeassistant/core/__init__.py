"""Reads entities from Home Assistant Core over its WebSocket API. Imported only with `homeassistant.url`.

`link.py` connects and reconnects, and `connection.py` is one socket. What arrives goes to `source.py`, which
is the `EntitySource` that routes and values see. `feeds.py` subscribes to calendars and forecasts.
"""
