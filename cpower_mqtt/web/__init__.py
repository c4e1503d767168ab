"""The web page and the HTTP API, which are a second front end on `control`, beside MQTT.

`route_table.py` lists every route, and `server.py` has the guards that each request passes first. The
page itself is in `static/`. These modules load aiohttp, so the daemon imports them only if the page is on.
"""
