"""A stand-in for the Supervisor on loopback: its replies to an add-on, and its ingress proxy.

It follows api/services.py, api/homeassistant.py, api/ingress.py, api/proxy.py and api/middleware/security.py
of home-assistant/supervisor.
"""

import asyncio
import re
from contextlib import AsyncExitStack
from urllib.parse import unquote

import aiohttp
from aiohttp import web

from cpower_mqtt.cli.local_broker import free_port

TOKEN = "5e1f" * 28
PEER = "127.0.0.2"  # ingress calls from here, and everyone else from 127.0.0.1
PREFIX = "/api/hassio_ingress/Zx3-k_9Qw"

_FILTERED = re.compile(r"\.\./|<.*script.*>|union.*select|concat.*\(", re.IGNORECASE)
_NOT_PASSED_ON = re.compile(
    r"content-(length|encoding)|transfer-encoding|sec-websocket-(extensions|protocol|version|key)",
    re.IGNORECASE,
)
# Home Assistant frames the page on its own origin.
_PANEL = f"""<!doctype html><title>Home Assistant</title><body style="margin: 0">
<iframe title="Add-on" src="{PREFIX}/"
style="display: block; border: 0; width: 100vw; height: 100vh"></iframe>"""


def failure(status, message):
    return web.json_response({"result": "error", "message": message}, status=status)


class StandIn(AsyncExitStack):
    def __init__(self, socket):
        super().__init__()
        self.socket = socket
        self.port, self.addon_port = free_port(), free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.is_ready = True
        self.broker = None
        self.core = {"ip_address": "127.0.0.1", "port": 8123, "ssl": False}
        self.core_login = None  # the URL and token with which the proxy reaches Core
        self.fault = None  # a handler that takes every question instead
        self.questions = []

    async def __aenter__(self):
        connector = aiohttp.TCPConnector(local_addr=(PEER, 0))
        self._to_addon = await self.enter_async_context(aiohttp.ClientSession(connector=connector))
        self._to_core = await self.enter_async_context(aiohttp.ClientSession())
        app = web.Application(client_max_size=16 * 2**20)
        app.router.add_get("/panel", self._panel)
        app.router.add_get("/core/websocket", self._core_socket)
        app.router.add_route("*", PREFIX + "/{path:.*}", self._ingress)
        app.router.add_get("/{path:.*}", self._api)
        runner = web.AppRunner(app, shutdown_timeout=0.1, handler_cancellation=True)
        await runner.setup()
        self.push_async_callback(runner.cleanup)
        await web.TCPSite(runner, "127.0.0.1", self.port).start()
        await web.UnixSite(runner, self.socket).start()
        return self

    def provide(self, port, **login):
        """As the Mosquitto add-on does when it starts."""
        service = {"host": "127.0.0.1", "port": port, "ssl": False, "protocol": "3.1.1"}
        self.broker = service | {"addon": "core_mosquitto"} | login

    async def _panel(self, _):
        return web.Response(text=_PANEL, content_type="text/html")

    async def _api(self, request):
        if request.path == "/favicon.ico":
            raise web.HTTPNotFound
        self.questions.append(request.path)
        if not self.is_ready:
            return failure(400, "System is not ready with state: setup")
        if request.remote:  # the Unix socket itself says who asks
            if "Authorization" not in request.headers:
                raise web.HTTPUnauthorized
            if request.headers["Authorization"] != f"Bearer {TOKEN}":
                raise web.HTTPForbidden
        if self.fault:
            return await self.fault(request)
        if request.path == "/services/mqtt" and not self.broker:
            return failure(400, "Service not enabled")
        if not (data := {"/services/mqtt": self.broker, "/core/info": self.core}.get(request.path)):
            raise web.HTTPNotFound
        return web.json_response({"result": "ok", "data": data})

    async def _ingress(self, request):
        if _FILTERED.search(unquote(request.path_qs)):
            raise web.HTTPBadRequest
        url = f"http://127.0.0.1:{self.addon_port}{request.path_qs.removeprefix(PREFIX)}"
        headers = _passed_on(request.headers) | {
            "X-Ingress-Path": PREFIX,
            "X-Remote-User-Id": "0c5a",
            "X-Forwarded-For": request.remote,
        }
        try:
            if request.headers.get("Upgrade", "").lower() == "websocket":
                return await self._relay_socket(request, url, headers)
            options = {"headers": headers, "allow_redirects": False, "skip_auto_headers": ["Content-Type"]}
            async with self._to_addon.request(
                request.method, url, data=await request.read(), **options
            ) as reply:
                headers = _passed_on(reply.headers) | {"Content-Type": reply.content_type}  # no charset
                return web.Response(status=reply.status, headers=headers, body=await reply.read())
        except aiohttp.ClientError:
            raise web.HTTPBadGateway from None

    async def _relay_socket(self, request, url, headers):
        browser = web.WebSocketResponse()
        await browser.prepare(request)
        async with self._to_addon.ws_connect(url, headers=headers) as addon:
            await _join(browser, addon)
        return browser

    async def _core_socket(self, request):
        """Check the add-on's token, and log in to Core with another."""
        if not self.core_login:
            raise web.HTTPBadGateway
        try:
            core = await self._to_core.ws_connect(self.core_login["url"] + "/api/websocket")
        except aiohttp.ClientError:
            raise web.HTTPBadGateway from None
        async with core:
            addon = web.WebSocketResponse()
            await addon.prepare(request)
            await addon.send_json(await core.receive_json())
            if (await addon.receive_json())["access_token"] != TOKEN:
                await addon.send_json({"type": "auth_invalid", "message": "Invalid access"})
                return addon
            await core.send_json({"type": "auth", "access_token": self.core_login["token"]})
            await _join(addon, core)
        return addon


async def _join(one, other):
    ways = [asyncio.create_task(_forward(*ends)) for ends in ((one, other), (other, one))]
    try:
        await asyncio.wait(ways, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for way in ways:
            way.cancel()
        await asyncio.gather(*ways, return_exceptions=True)


def _passed_on(headers):
    return {name: value for name, value in headers.items() if not _NOT_PASSED_ON.fullmatch(name)}


async def _forward(source, target):
    async for message in source:
        await (target.send_str if isinstance(message.data, str) else target.send_bytes)(message.data)
