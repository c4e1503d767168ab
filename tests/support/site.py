"""A whole site in one test: a real broker, virtual cards on sockets and ptys, the daemon, and a client."""

from contextlib import AsyncExitStack

import pytest
import yaml

from cpower_mqtt.cli.local_broker import LocalBroker, find_mosquitto
from cpower_mqtt.daemon.checks import load
from cpower_mqtt.daemon.daemon import Daemon
from cpower_mqtt.protocol import MacFraming
from cpower_mqtt.simulator import PtyCardServer, TcpCardServer, VirtualCard
from tests.support.client import Client
from tests.support.clock import SkippingClock
from tests.support.core import Core
from tests.support.waiting import until

needs_mosquitto = pytest.mark.skipif(not find_mosquitto(), reason="the embedded broker cannot do this")

TWO_WINDOWS = {
    "title": {"left": 0, "top": 0, "width": 96, "height": 16},
    "value": {"left": 0, "top": 16, "width": 96, "height": 16},
}


class Site(AsyncExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.clock = SkippingClock()
        self.cards, self.servers = {}, {}
        self.daemon = None

    async def open(self, broker=None, **broker_options):
        self.broker = await self.enter_async_context(broker or LocalBroker(**broker_options))
        self.client = await self.new_client()
        self.settings = {
            "mqtt": {"host": "127.0.0.1", "port": self.broker.port},
            "state_dir": str(self.folder / "state"),
            "timezone": "UTC",
            "signs": {},
        }
        if not self.broker.mosquitto:
            # The embedded broker meets version 5 with silence, and each start would wait that out.
            self.settings["mqtt"]["version"] = "3.1.1"

    async def new_client(self, **options):
        options.setdefault("version_5", bool(self.broker.mosquitto))
        return await self.enter_async_context(Client(self.broker.port, **options))

    async def add_sign(self, name="lobby", *, serial=False, old=False, **settings):
        sign = {"width": 96, "height": 32, "settle": 0, "timeout": 2} | settings
        card = VirtualCard(
            sign["width"],
            sign["height"],
            encoding=sign.get("encoding", "ascii"),
            old=old,
            monotonic=self.clock.monotonic,
        )
        if serial:
            server = await self.enter_async_context(PtyCardServer(card, self.folder / f"tty-{name}"))
            sign["serial"] = str(server.path)
        else:
            framing = [MacFraming(sign["mac"])] if "mac" in sign else []
            server = await self.enter_async_context(TcpCardServer(card, *framing))
            sign |= {"host": "127.0.0.1", "port": server.port}
        self.cards[name], self.servers[name], self.settings["signs"][name] = card, server, sign
        return card

    async def add_core(self, **options):
        """A stand-in for Home Assistant, with its URL and token in the settings. Call it before `start`."""
        self.core = await self.enter_async_context(Core(**options))
        self.settings["homeassistant"] = {"url": self.core.url, "token": self.core.token}
        return self.core

    def write_config(self):
        path = self.folder / "config.yaml"
        path.write_text(yaml.safe_dump(self.settings, sort_keys=False))
        return path

    async def start(self, *, wait=True, **settings):
        """With one sign, `lobby`, unless the test has added its own."""
        if not self.settings["signs"]:
            await self.add_sign()
        self.settings |= settings
        if wait:
            await self.client.sync()  # an earlier run's last words
        self.daemon = await Daemon(load(self.write_config()).config, self.clock).__aenter__()
        if wait:
            await until(lambda: self.client.availability("bridge") == "online")
            await until(lambda: all(self.client.availability(name) == "online" for name in self.daemon.signs))
            await self.settled()

    async def stop(self):
        daemon, self.daemon = self.daemon, None
        if daemon:
            await daemon.__aexit__(None, None, None)

    async def restart(self, **settings):
        await self.stop()
        await self.start(**settings)

    async def reload(self):
        await self.daemon.reload(load(self.write_config()).config)

    async def settled(self):
        """Wait until no sign has anything left to say to its card."""
        await until(lambda: all(sign.is_idle for sign in self.daemon.signs.values()))

    async def skip(self, seconds):
        """Jump ahead, and let the signs catch up."""
        self.clock.skip(seconds)
        now = self.clock.monotonic()
        await until(lambda: all(appointment.moment > now for appointment in self.clock.appointments))
        await self.settled()

    async def hurry(self, condition):
        """Wait for a condition while the clock races, through back-offs, polls and throttles."""
        return await until(condition, between=lambda: self.clock.skip(0.25))

    async def state(self, target="lobby", **expected):
        """Wait for these values in the published state, and return all of it."""
        try:
            await until(lambda: expected.items() <= self.client.state(target).items(), timeout=5)
        except AssertionError:
            raise AssertionError(f"expected {expected} in {self.client.state(target)}") from None
        return self.client.state(target)

    async def retained(self):
        """What a newcomer to the broker is sent."""
        await self.client.sync()
        async with Client(self.broker.port, version_5=False) as newcomer:
            await newcomer.sync()
            return {message.topic: bytes(message.payload) for message in newcomer.messages if message.retain}
