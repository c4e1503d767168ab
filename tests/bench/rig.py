"""Mosquitto, the daemon and the relay as processes; the publisher and the virtual cards in this one."""

import asyncio
import json
import re
import socket
import sys
import tempfile
import time
from collections import Counter
from contextlib import AsyncExitStack
from pathlib import Path
from typing import NamedTuple

import psutil
import yaml
from paho.mqtt import client as paho

from cpower_mqtt.cli.local_broker import LocalBroker
from cpower_mqtt.simulator import PtyCardServer, TcpCardServer, VirtualCard
from tests.support.waiting import until

_ON_DISK = "/var/tmp"  # /tmp may be in memory, where writes are not counted


class Row(NamedTuple):
    measure: str
    figure: str
    target: str = ""
    met: bool | None = None


class Rig(AsyncExitStack):
    async def __aenter__(self):
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(dir=_ON_DISK)))
        # Mosquitto would otherwise drop part of a burst, for the relay and the daemon alike.
        self.broker = await self.enter_async_context(
            LocalBroker(settings="allow_anonymous true\nmax_queued_messages 0")
        )
        self.cards, self.servers, self.signs, self.heard = {}, {}, {}, {}
        # On this loop rather than a thread, which would fight the cards for the interpreter.
        self.client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_message = lambda _c, _u, message: self.heard.update({message.topic: message.payload})
        client.connect("127.0.0.1", self.broker.port, keepalive=0)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe([("cpower/+/availability", 0), ("relay/ready", 0)])
        asyncio.get_running_loop().add_reader(client.socket(), client.loop_read)
        self.callback(client.disconnect)
        self.callback(asyncio.get_running_loop().remove_reader, client.socket())
        return self

    async def add_sign(self, name, *, serial=False, **settings):
        sign = {"width": 96, "height": 32} | settings
        card = self.cards[name] = VirtualCard(sign["width"], sign["height"])
        server = PtyCardServer(card, self.folder / name) if serial else TcpCardServer(card)
        self.servers[name] = await self.enter_async_context(server)
        address = {"serial": str(server.path)} if serial else {"host": "127.0.0.1", "port": server.port}
        self.signs[name] = address | sign
        return card

    def write_config(self, **settings):
        config = {"mqtt": {"port": self.broker.port}, "state_dir": "state", "signs": self.signs} | settings
        (path := self.folder / "config.yaml").write_text(yaml.safe_dump(config | {"log_level": "error"}))
        return path

    async def start_daemon(self, **settings):
        """Returns the seconds from its launch until every sign that answers is `online`."""
        path = self.write_config(**settings)
        topics = [
            f"cpower/{name}/availability" for name in self.signs if not self.servers[name].faults.silent
        ]
        began = time.perf_counter()
        self.daemon = await self._launch("-m", "cpower_mqtt", "run", "-c", path)
        for topic in topics:
            await until(lambda topic=topic: self.heard.get(topic) == b"online", timeout=60)
        return time.perf_counter() - began

    async def start_relay(self):
        card = self.cards["relay"] = VirtualCard()
        server = self.servers["relay"] = await self.enter_async_context(TcpCardServer(card))
        await self._launch(Path(__file__).with_name("relay.py"), str(self.broker.port), str(server.port))
        await until(lambda: "relay/ready" in self.heard)

    async def _launch(self, *arguments):
        process = await asyncio.create_subprocess_exec(sys.executable, *arguments)
        self.push_async_callback(process.wait)
        self.callback(process.terminate)
        return psutil.Process(process.pid)

    @property
    def megabytes(self):
        return self.daemon.memory_info().rss / 1e6

    @property
    def peak_mebibytes(self):
        status = Path(f"/proc/{self.daemon.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024

    @property
    def bytes_written(self):
        return self.daemon.io_counters().write_bytes

    @property
    def cpu_seconds(self):
        return sum(self.daemon.cpu_times()[:2])

    async def time_until_shown(self, names, is_shown, publish):
        """Seconds from the start of `publish` until each of these cards has changed to what is wanted."""
        waiting, done = set(names), asyncio.get_running_loop().create_future()

        def changed(name):
            if name in waiting and is_shown(self.cards[name]):
                waiting.remove(name)
                if not waiting:
                    done.set_result(time.perf_counter())

        for name in names:
            self.cards[name].on_change = lambda name=name: changed(name)
        began = time.perf_counter()
        publish()
        async with asyncio.timeout(120):
            await self.flush()
            return await done - began

    async def flush(self):
        while self.client.want_write():
            await asyncio.sleep(0)
            self.client.loop_write()

    async def outcomes(self, commands):
        """Publish these topics and payloads at once, and count the results by status or error code."""
        results = []
        self.client.message_callback_add("cpower/+/result", lambda *heard: results.append(heard[2].payload))
        self.client.subscribe("cpower/+/result")
        for topic, payload in commands:
            self.client.publish(topic, payload)
        await self.flush()
        await until(lambda: len(results) >= len(commands), timeout=120)
        self.client.unsubscribe("cpower/+/result")
        return Counter(each.get("error", {}).get("code", each["status"]) for each in map(json.loads, results))

    async def time_texts(self, topic, texts, names):
        def publish():
            for text in texts:
                self.client.publish(topic, text)

        return await self.time_until_shown(names, lambda card: card.texts == texts[-1:], publish)
