"""A Home Assistant OS in one test: the Supervisor, a broker that asks for a login, and the add-on."""

from contextlib import AsyncExitStack

import aiohttp
import yaml

from cpower_mqtt.cli.local_broker import LocalBroker
from cpower_mqtt.daemon.addon import Addon
from cpower_mqtt.daemon.service import Proxy
from cpower_mqtt.homeassistant.supervisor import Supervisor
from tests.addon.supervisor import PEER, PREFIX, TOKEN, StandIn
from tests.deployment.process import CHECKOUT, PROGRAM, Bridge, succeed
from tests.support.waiting import until
from tests.web.rig import Feed

PASSWORD = "Ahz4:ie#Ph0oo"


class Home(AsyncExitStack):
    def __init__(self, site, socket):
        super().__init__()
        self.site = site
        self.path = site.folder / "config.yaml"
        self.supervisor = StandIn(socket)
        self.page_url = f"{self.supervisor.url}{PREFIX}/"
        self.addon = None

    async def __aenter__(self):
        await self.enter_async_context(self.supervisor)
        self.http = await self.enter_async_context(aiohttp.ClientSession(self.page_url))
        return self

    async def start_broker(self, password=PASSWORD, *, anonymous=False):
        """In place of the site's, and on its port."""
        site, passwords = self.site, self.site.folder / "passwords"
        passwords.touch(0o600)
        for login in (("addons", password), ("test", "test")):
            await succeed("mosquitto_passwd", "-b", passwords, *login)
        await site.broker.stop()
        subscriptions = site.client.subscriptions
        site.client.paho.username_pw_set("test", "test")
        settings = f"password_file {passwords}\nallow_anonymous {str(anonymous).lower()}"
        site.broker = await site.enter_async_context(LocalBroker(site.broker.port, settings=settings))
        await until(lambda: site.client.subscriptions > subscriptions)
        self.supervisor.provide(site.broker.port, username="addons", password=password)

    async def write_file(self, **settings):
        """With the sign `lobby`, and no word of a broker."""
        if not self.site.cards:
            await self.site.add_sign()
        self.path.write_text(yaml.safe_dump({"signs": self.site.settings["signs"]} | settings))

    async def start(self):
        proxy = Proxy("127.0.0.1", self.supervisor.addon_port, PEER)
        addon = await Addon.create(self.path, Supervisor(self.supervisor.url, TOKEN), proxy, self.site.clock)
        self.addon = await self.enter_async_context(addon)

    @property
    def flags(self):
        listen = f"127.0.0.1:{self.supervisor.addon_port}"
        return ["--supervisor", self.supervisor.url, "--listen", listen, "--ingress-peer", PEER]

    async def start_process(self, **env):
        env = {"SUPERVISOR_TOKEN": TOKEN, "HASSIO_TOKEN": TOKEN, "PYTHONPATH": CHECKOUT} | env
        env["STATE_DIRECTORY"] = self.site.folder / "state"
        command = [PROGRAM, "addon", "-c", self.path, *self.flags]
        bridge = await self.enter_async_context(Bridge(self.site.folder, *command, env=env))
        await bridge.logs("starts with")
        return bridge

    async def until_connected(self):
        await self.site.hurry(lambda: self.addon.daemon and self.addon.daemon.broker_status.is_connected)
        await self.site.client.sync()
        await until(lambda: self.site.client.availability("bridge") == "online")

    async def save_on_page(self, settings):
        async with self.http.get("internal/config") as response:
            form = {"text": yaml.safe_dump(settings), "revision": (await response.json())["revision"]}
        async with self.http.post("internal/config/save", json=form) as response:
            assert response.status == 200, await response.text()

    async def seen_on_page(self, topic):
        async with self.http.ws_connect("internal/live") as socket:
            await socket.send_json([topic])
            return await Feed(socket).until(topic, lambda _: True)
