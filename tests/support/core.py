"""A stand-in for Home Assistant Core's WebSocket API, on loopback. `await site.add_core()` makes one."""

import asyncio
import time
from contextlib import suppress

from aiohttp import web

TOKEN = "stand-in.token-of-home-assistant"


class Refusal(Exception):
    """Raised by an entry of `Core.commands` to answer with an error."""


class Core:
    def __init__(self, path="/api/websocket", ssl_context=None):
        self.token = TOKEN
        self.port = 0
        self.run_state = "RUNNING"
        self.states = {}  # in Core's compact form
        self.registry = {}  # by entity id, such as {"dp": 1, "pl": "demo"}
        self.feeds = {}  # events or forecasts, by entity id
        self.logins = []  # the tokens that were offered
        self.requests = []
        # More can be added: each takes the request, and returns the result.
        self.commands = {
            "get_config": lambda request: {"state": self.run_state, "language": "en"},
            "config/entity_registry/list_for_display": lambda request: {
                "entities": [{"ei": key, "pl": "demo", **entry} for key, entry in self.registry.items()]
            },
        }
        self._path, self._ssl_context = path, ssl_context
        self._clients = []
        self._runner = None

    @property
    def url(self):
        return f"{'https' if self._ssl_context else 'http'}://127.0.0.1:{self.port}"

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *exception):
        await self.stop()

    async def start(self):
        """Listen, on the same port as before."""
        app = web.Application()
        app.router.add_get(self._path, self.serve)
        self._runner = web.AppRunner(app, shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port, ssl_context=self._ssl_context).start()
        self.port = self._runner.addresses[0][1]

    async def stop(self):
        runner, self._runner = self._runner, None
        if runner:
            for site in runner.sites:
                await site.stop()
            await self.hang_up()
            await runner.cleanup()

    async def hang_up(self):
        for client in list(self._clients):
            await client.socket.close()

    def set(self, entity_id, state, attributes=None, **more_attributes):
        """Set a state, with all its attributes."""
        old = self.states.get(entity_id)
        attributes = {**(attributes or {}), **more_attributes}
        new = {"s": str(state), "a": attributes, "c": f"{time.time_ns():026}", "lc": time.time()}
        self.states[entity_id] = new
        if old is None:
            self.push("subscribe_entities", {"a": {entity_id: new}})
            return
        fields = {"c": new["c"]}
        if new["s"] == old["s"]:
            new["lu"], new["lc"] = new["lc"], old["lc"]
            fields["lu"] = new["lu"]
        else:
            fields |= {"s": new["s"], "lc": new["lc"]}
        if changed := {name: value for name, value in attributes.items() if old["a"].get(name, ...) != value}:
            fields["a"] = changed
        difference = {"+": fields}
        if removed := list(old["a"].keys() - attributes.keys()):
            difference["-"] = {"a": removed}
        self.push("subscribe_entities", {"c": {entity_id: difference}})

    def remove(self, entity_id):
        del self.states[entity_id]
        self.push("subscribe_entities", {"r": [entity_id]})

    def register(self, entity_id, **entry):
        """Set an entry of the registry, with Core's short keys: `dp`, `ic`, `pl`, `tk`."""
        self.registry[entity_id] = entry
        self.push("subscribe_events", {"event_type": "entity_registry_updated"})

    def set_feed(self, entity_id, entries):
        """Set a calendar's events or a weather entity's forecast."""
        self.feeds[entity_id] = entries
        self.push("calendar/event/subscribe", {"events": entries}, entity_id)
        self.push("weather/subscribe_forecast", {"forecast": entries}, entity_id)

    def subscriptions(self, command):
        return [
            each
            for client in self._clients
            for each in client.subscriptions.values()
            if each["type"] == command
        ]

    def push(self, command, event, entity_id=None):
        for client in self._clients:
            for number, request in client.subscriptions.items():
                if request["type"] == command and request.get("entity_id") == entity_id:
                    client.outbox.put_nowait({"id": number, "type": "event", "event": event})

    async def serve(self, request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        await socket.send_json({"type": "auth_required"})
        login = await socket.receive()
        if login.type is not web.WSMsgType.TEXT:
            return socket
        self.logins.append(login.json()["access_token"])
        if self.logins[-1] != self.token:
            await socket.send_json({"type": "auth_invalid", "message": "Invalid access token or password"})
            await socket.close()
            return socket
        await socket.send_json({"type": "auth_ok"})
        client = _CoreClient(socket)
        self._clients.append(client)
        writer = asyncio.create_task(client.write())
        try:
            async for frame in socket:
                self._answer(client, frame.json())
        finally:
            self._clients.remove(client)
            writer.cancel()
        return socket

    def _answer(self, client, request):
        self.requests.append(request)
        reply = {"id": request["id"], "type": "result"}
        try:
            result, event = self._carry_out(client, request)
        except Refusal as refusal:
            client.outbox.put_nowait(reply | {"success": False, "error": {"message": str(refusal)}})
            return
        client.outbox.put_nowait(reply | {"success": True, "result": result})
        if event is not None:
            client.outbox.put_nowait({"id": request["id"], "type": "event", "event": event})

    def _carry_out(self, client, request):
        """Return the result, and a subscription's first event."""
        match request["type"]:
            case command if command in self.commands:
                return self.commands[command](request), None
            case "unsubscribe_events":
                del client.subscriptions[request["subscription"]]
                return None, None
            case "subscribe_events":
                event = None
            case "subscribe_entities":
                event = {"a": dict(self.states)}
            case "calendar/event/subscribe":
                event = {"events": self._feed(request)}
            case "weather/subscribe_forecast":
                event = {"forecast": self._feed(request)}
            case _:
                raise Refusal("Unknown command.")
        client.subscriptions[request["id"]] = request
        return None, event

    def _feed(self, request):
        if request["entity_id"] not in self.feeds:
            raise Refusal(f"Entity not found: {request['entity_id']}")
        return self.feeds[request["entity_id"]]


class _CoreClient:
    def __init__(self, socket):
        self.socket = socket
        self.subscriptions = {}
        self.outbox = asyncio.Queue()

    async def write(self):
        with suppress(ConnectionError):
            while True:
                await self.socket.send_json(await self.outbox.get())
