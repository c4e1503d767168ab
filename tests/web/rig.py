"""Runs the service with its page on at a test's site, and makes HTTP requests to it."""

import base64
import io
import json
import socket
from contextlib import AsyncExitStack

import aiohttp
from PIL import Image

from cpower_mqtt.daemon.service import Service
from tests.support.waiting import until

PASSWORD = "open-sesame-7"


class Rig(AsyncExitStack):
    def __init__(self, site):
        super().__init__()
        self.site = site
        self.path = site.folder / "config.yaml"
        # Bound but not listening: the page can take the port, and nothing else is given it meanwhile.
        holder = self.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        self.port = holder.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self.service = None

    async def __aenter__(self):
        self.http = await self.new_client()
        self.push_async_callback(self.stop)
        return self

    async def new_client(self):
        jar = aiohttp.CookieJar(unsafe=True)  # or it keeps none for an IP address
        return await self.enter_async_context(aiohttp.ClientSession(self.url, cookie_jar=jar))

    async def start(self, **web):
        """With one sign, `lobby`, unless the test has added its own."""
        if not self.site.settings["signs"]:
            await self.site.add_sign()
        self.site.settings["web"] = {"port": self.port} | web
        self.site.write_config()
        await self.serve()
        await until(lambda: all(sign.online and sign.is_idle for sign in self.service.daemon.signs.values()))
        await until(lambda: any(self.service.daemon.broker_status))
        if self.service.daemon.broker_status.is_connected:
            await until(lambda: self.site.client.availability("bridge") == "online")

    async def serve(self, defaults=None, **options):
        """On whatever the file holds."""
        self.service = await Service(self.path, defaults, clock=self.site.clock, **options).__aenter__()

    async def serve_without_file(self, **defaults):
        await self.serve(
            {"web": {"port": self.port}, "state_dir": str(self.site.folder / "state")} | defaults
        )

    async def stop(self):
        service, self.service = self.service, None
        if service:
            await service.__aexit__(None, None, None)

    async def call(self, method, path, **options):
        """The status and the JSON document."""
        async with self.http.request(method, path, **options) as response:
            return response.status, await response.json()

    async def status(self, path="/api/signs", method="GET", **headers):
        async with self.http.request(method, path, headers=headers) as response:
            return response.status

    async def internal(self, route, body=None, expect=200):
        status, document = await self.call("GET" if body is None else "POST", f"/internal/{route}", json=body)
        assert status == expect, document
        return document

    async def watch(self, *topics):
        feed = Feed(await self.enter_async_context(self.http.ws_connect("/internal/live")))
        await feed.socket.send_json(topics)
        return feed


class Feed:
    """The browser's side of the live feed. `values` has the latest value of each topic."""

    def __init__(self, websocket):
        self.socket = websocket
        self.values = {}

    async def until(self, topic, condition=bool):
        while topic not in self.values or not condition(self.values[topic]):
            self.values |= json.loads(await self.socket.receive_str(timeout=15))
        return self.values[topic]


def first_picture(film):
    return Image.open(io.BytesIO(base64.b64decode(film["layers"][0]["pictures"][0]))).convert("RGB")
