"""A user's MQTT client: plain paho, sharing no code with the bridge."""

import itertools
import json
import socket

from paho.mqtt import client as paho

from tests.support.waiting import until

_numbers = itertools.count(1)


class Client:
    """Subscribes to everything, and keeps all that it hears."""

    def __init__(self, port, *, version_5=True, base="cpower", prepare=None):
        self.base = base
        self.messages = []
        self.latest = {}
        self.subscriptions = 0
        protocol = paho.MQTTv5 if version_5 else paho.MQTTv311
        self.paho = paho.Client(paho.CallbackAPIVersion.VERSION2, f"test-{next(_numbers)}", protocol=protocol)
        self.paho.reconnect_delay_set(0.02, 0.1)
        self.paho.on_socket_open = lambda _c, _u, s: s.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.paho.on_connect = lambda *_: self.paho.subscribe("#", qos=1)
        self.paho.on_subscribe = self._subscribed
        self.paho.on_message = self._heard
        if prepare:
            prepare(self.paho)
        self.paho.connect_async("127.0.0.1", port)

    async def __aenter__(self):
        self.paho.loop_start()
        await until(lambda: self.subscriptions)
        return self

    async def __aexit__(self, *exception):
        self.paho.disconnect()
        self.paho.loop_stop()

    def _subscribed(self, *_):
        self.subscriptions += 1

    def _heard(self, _client, _userdata, message):
        self.latest[message.topic] = bytes(message.payload)
        self.messages.append(message)

    async def publish(self, topic, payload="", *, qos=1, retain=False, properties=None):
        """Returns once the broker has it."""
        data = json.dumps(payload) if isinstance(payload, dict | list) else payload
        receipt = self.paho.publish(topic, data, qos, retain, properties)
        await until(lambda: receipt.is_published())

    async def sync(self):
        """Returns once everything that the broker sent us so far has arrived."""
        marker = f"test/sync/{next(_numbers)}"
        await self.publish(marker, "x")
        await until(lambda: marker in self.latest)

    def payloads(self, topic):
        return [bytes(message.payload) for message in list(self.messages) if message.topic == topic]

    def results(self, target="lobby"):
        return [json.loads(payload) for payload in self.payloads(f"{self.base}/{target}/result")]

    def state(self, target="lobby"):
        return json.loads(self.latest.get(f"{self.base}/{target}/state") or "{}")

    def availability(self, target="lobby"):
        return self.latest.get(f"{self.base}/{target}/availability", b"").decode()

    async def send(self, command, payload="", *, to="lobby", **options):
        """Publish a command, and return the first result that follows for it."""
        before = len(self.results(to))
        await self.publish(f"{self.base}/{to}/{command}", payload, **options)
        return (await until(lambda: [r for r in self.results(to)[before:] if r["command"] == command]))[0]

    async def ok(self, command, payload="", **options):
        result = await self.send(command, payload, **options)
        assert result["status"] == "ok", result
        return result.get("data")

    async def error(self, command, payload="", **options):
        result = await self.send(command, payload, **options)
        assert result["status"] == "error", result
        return result["error"]
