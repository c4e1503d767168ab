"""Mosquitto and the daemon as processes, and five virtual cards behind all three framings."""

import asyncio
import re
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import psutil
import yaml
from paho.mqtt import client as paho

from cpower_mqtt.cli.local_broker import HOST, LocalBroker
from cpower_mqtt.protocol import MacFraming
from cpower_mqtt.simulator import PtyCardServer, TcpCardServer, VirtualCard
from tests.soak.ledger import Ledger
from tests.soak.tap import Tap
from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until

MAC = "00606ed00041"
TIMEOUT = 0.15
# Everything is hurried, so that an hour's worth of trouble fits in a second.
SIGN = {
    "width": 96,
    "height": 32,
    "windows": TWO_WINDOWS,
    "timeout": TIMEOUT,
    "poll_interval": 1,
    "settle": 0,
}


class Vitals(NamedTuple):
    tasks: int
    descriptors: int
    objects: int
    megabytes: float


class WatchedCard(VirtualCard):
    """Counts how often it is given each action that is unsafe to repeat."""

    def __init__(self, **options):
        super().__init__(**options)
        self.pushed = Counter()

    def handle(self, packet):
        reply = super().handle(packet)
        if reply:
            self.pushed.update(re.findall(rb"once-\d+", packet.data))
        return reply


class World(AsyncExitStack):
    def __init__(self, seed):
        super().__init__()
        self.ledger = Ledger()
        self._seed = seed

    async def __aenter__(self):
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.log = self.folder / "log"
        self.broker = LocalBroker()
        self.tap = Tap(self.broker.port, self.ledger)
        await self.start_broker()
        self.push_async_callback(self.stop_broker)
        config = {
            "mqtt": {"host": HOST, "port": self.tap.port},
            "state_dir": "state",
            "signs": await self._start_cards(),
            "groups": {"all": list(self.cards)},
        }
        (self.folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        await self.start_daemon()
        self.push_async_callback(self.kill_daemon)
        await until(lambda: self.is_bridge_online, timeout=60)
        return self

    async def _start_cards(self):
        cards = self.cards = {
            "tcp": WatchedCard(),
            "old": WatchedCard(old=True),
            "mac": WatchedCard(),
            "bus1": WatchedCard(card_id=1),
            "bus2": WatchedCard(card_id=2),
        }
        self.bus = PtyCardServer([cards["bus1"], cards["bus2"]], self.folder / "tty")
        tcp, old, mac, _ = self.servers = [
            TcpCardServer(cards["tcp"]),
            TcpCardServer(cards["old"]),
            TcpCardServer(cards["mac"], MacFraming(MAC)),
            self.bus,
        ]
        for server in self.servers:
            server.faults.seed, server.faults.late_by = self._seed, 1.5 * TIMEOUT
            await self.enter_async_context(server)
        mac.faults.noise = self.bus.faults.echo = True
        on_bus = {"serial": str(self.bus.path), "refresh": 2}
        return {
            "tcp": SIGN | {"host": HOST, "port": tcp.port},
            "old": SIGN | {"host": HOST, "port": old.port, "text_command": "rich", "packet_size": 200},
            "mac": SIGN | {"host": HOST, "port": mac.port, "mac": MAC},
            "bus1": SIGN | on_bus | {"card_id": 1},
            "bus2": SIGN | on_bus | {"card_id": 2},
        }

    async def start_broker(self):
        await self.broker.start()
        await self.tap.start()
        # A new client each time: an old one would repeat commands by itself, and the daemon be blamed.
        self.heard = heard = {}
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        client.on_message = lambda _c, _u, message: heard.update({message.topic: message.payload})
        client.connect(HOST, self.broker.port)
        client.subscribe("cpower/+/availability")
        client.loop_start()
        self.client = client

    async def stop_broker(self):
        self.tap.stop()
        await self.broker.stop()
        await asyncio.to_thread(self.client.loop_stop)

    @property
    def is_bridge_online(self):
        return self.heard.get("cpower/bridge/availability") == b"online"

    async def start_daemon(self):
        command = [sys.executable, Path(__file__).with_name("daemon.py"), "run", "-c", "config.yaml"]
        with self.log.open("ab") as log:
            self.daemon = await asyncio.create_subprocess_exec(*command, cwd=self.folder, stderr=log)

    async def kill_daemon(self):
        moment = time.monotonic()
        with suppress(ProcessLookupError):
            self.daemon.kill()
        await self.daemon.wait()
        await until(lambda: not self.tap.writers)
        self.ledger.daemon_killed(moment)

    async def vitals(self):
        """The least of a few looks, since a poll, a preview or a save may be under way at any one."""
        looks = []
        for _ in range(5):
            counts, process = self.folder / "counts", psutil.Process(self.daemon.pid)
            self.daemon.send_signal(signal.SIGUSR1)
            await until(counts.exists)
            tasks, objects = map(int, counts.read_text().split())
            counts.unlink()
            looks.append((tasks, process.num_fds(), objects, round(process.memory_info().rss / 1e6, 1)))
            await asyncio.sleep(0.15)
        return Vitals(*map(min, zip(*looks, strict=True)))
