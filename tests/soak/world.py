"""Mosquitto and the daemon as processes, and five virtual cards behind all three framings."""

import asyncio
import json
import os
import signal
import sys
import tempfile
import time
from contextlib import AsyncExitStack, suppress
from datetime import datetime
from pathlib import Path
from random import Random
from typing import NamedTuple

import psutil
import yaml
from paho.mqtt import client as paho

from cpower_mqtt.cli.local_broker import HOST, LocalBroker, free_port
from cpower_mqtt.protocol import MacFraming
from cpower_mqtt.simulator import PtyCardServer, TcpCardServer
from tests.soak.cards import POLL, TIMEOUT, WatchedCard
from tests.soak.ledger import Ledger
from tests.soak.pictures import PictureServer
from tests.soak.retained import ROUTES, retained_messages
from tests.soak.tap import Tap
from tests.soak.values import Gate, value_settings
from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until

REPOSITORY = Path(__file__).parents[2]
MAC = "00606ed00041"
SIGN = {
    "width": 96,
    "height": 32,
    "windows": TWO_WINDOWS,
    "timeout": TIMEOUT,
    "poll_interval": POLL,
    "settle": 0,
}
# Each start of the broker has one of these. The discovery documents are larger than the smaller packets.
BROKER_LIMITS = (
    "",
    "max_packet_size 8000",
    "max_packet_size 32768",
    "max_inflight_messages 2",
    "max_keepalive 10",
    "max_qos 0",
    "retain_available false",
)


class Vitals(NamedTuple):
    tasks: int
    descriptors: int
    objects: int
    megabytes: float  # allocated and not freed
    resident_megabytes: float


class World(AsyncExitStack):
    def __init__(self, seed):
        super().__init__()
        self.ledger = Ledger()
        self.gate = Gate(self.ledger)
        self.pictures = PictureServer()
        self.edition = 1  # of the last valid configuration
        self.stalls = 0  # times that the host kept the cards waiting for most of a time-out
        self._seed = seed
        self._dice = Random(f"world {seed}")
        self._journal = []

    async def __aenter__(self):
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.log = self.folder / "log"
        self.tap = Tap(free_port(), self.ledger)
        self.callback((await self.pictures.start()).close)
        self._config = {
            "mqtt": {"host": HOST, "port": self.tap.port},
            "state_dir": "state",
            "timezone": "UTC",
            "log_level": "debug",  # names the evidence for each redraw
            "signs": await self._start_cards(),
            "groups": {"all": list(self.cards)},
            "media": {"hosts": [self.pictures.address]},
            "routes": ROUTES,
        }
        self._write_config()
        self.callback(asyncio.create_task(self._notice_stalls()).cancel)
        self.set_clock_error(0)
        await self.start_broker(may_have_limit=False)  # the first daemon must get what is retained
        self.push_async_callback(self.stop_broker)
        await self.start_daemon()
        self.push_async_callback(self.kill_daemon)
        return self

    def note(self, event, *, excuses=()):
        """Something has happened, after which each of these cards may blink once."""
        self._journal.append((time.monotonic(), event))
        for card in excuses:
            card.excuses += 1

    def evidence(self):
        """The cards' habits; the faults, commands, packets and blinks by their time; the daemon's log."""
        lines, events = [], [*self._journal, *self.ledger.story()]
        for name, card in self.cards.items():
            lines.append(f"{name}: {card.habits} {card.settings}")
            events += [(moment, f"{name} BLINKS") for moment in card.needless_blinks]
            events += [
                (moment, f"{name} <- {packet.command:02x} {packet.data[:24].hex()}{' unanswered' * (not ok)}")
                for moment, packet, ok in card.packets
            ]
        offset = time.time() - time.monotonic()
        lines += [
            f"{datetime.fromtimestamp(moment + offset):%T.%f} {event}" for moment, event in sorted(events)
        ]
        return "\n".join([*lines, self.log.read_text()])

    async def _notice_stalls(self):
        """The cards live in this process, so a busy machine silences them as a fault would."""
        while True:
            began = time.monotonic()
            await asyncio.sleep(0.02)
            if (seconds := time.monotonic() - began) > 0.6 * TIMEOUT:
                self.stalls += 1
                self.note(f"the cards stalled for {seconds:.2f} s", excuses=self.cards.values())

    def _write_config(self, **mistakes):
        config = self._config | {"values": value_settings(self.edition)} | mistakes
        (self.folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))

    async def reload(self, change, sign):
        """Change the file, and wait until the daemon has taken or refused it."""
        await until(lambda: self.tap.writers, timeout=60)  # a starting interpreter would die of the signal
        self.note(f"reload with a change of {change}")
        if change == "values":
            self.edition += 1
        elif change == "sign":
            settings = self._config["signs"][sign]
            settings["settle"] = 0 if settings["settle"] else 0.001
            self.cards[sign].meet_new_daemon()
        if change == "mistake":
            self._write_config(no_such_key=True)
            answer = "not reloaded"
        else:
            self._write_config()
            answer = "reloaded, with"
        logged = self.log.stat().st_size
        self.daemon.send_signal(signal.SIGHUP)
        await until(lambda: answer.encode() in self.log.read_bytes()[logged:], timeout=60)
        self._write_config()  # without the mistake, for the next start

    def set_clock_error(self, seconds):
        (self.folder / "clock_error.new").write_text(str(seconds))
        (self.folder / "clock_error.new").replace(self.folder / "clock_error")

    async def _start_cards(self):
        cards = self.cards = {
            "tcp": WatchedCard(self._dice),
            "old": WatchedCard(self._dice, old=True),
            "mac": WatchedCard(self._dice),
            "bus1": WatchedCard(self._dice, serial=True, card_id=1),
            "bus2": WatchedCard(self._dice, serial=True, card_id=2),
        }
        cards["bus1"].share_line_with(cards["bus2"])
        cards["bus2"].share_line_with(cards["bus1"])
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
        lines = {
            "tcp": {"host": HOST, "port": tcp.port},
            "old": {"host": HOST, "port": old.port, "text_command": "rich", "packet_size": 200},
            "mac": {"host": HOST, "port": mac.port, "mac": MAC},
            "bus1": {"serial": str(self.bus.path), "card_id": 1},
            "bus2": {"serial": str(self.bus.path), "card_id": 2},
        }
        return {name: SIGN | line | cards[name].settings for name, line in lines.items()}

    async def start_broker(self, *, may_have_limit=True):
        limit = self._dice.choice(BROKER_LIMITS) if may_have_limit else ""
        self.note(f"the broker starts with {limit or 'no limit'}")
        # By default mosquitto drops whatever is queued for a client beyond 1,000 messages, replays included.
        settings = f"allow_anonymous true\nmax_queued_messages 0\n{limit}"
        self.broker = LocalBroker(self.tap.broker_port, settings=settings)
        await self.broker.start()
        # A new client each time: an old one would repeat commands by itself, and the daemon be blamed.
        self.heard = heard = {}
        subscribed = []
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        client.on_message = lambda _c, _u, message: heard.update({message.topic: message.payload})
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect(HOST, self.broker.port, keepalive=10)
        if limit != "retain_available false":
            for topic, payload in retained_messages(self.cards):
                client.publish(topic, payload, retain=True)
        client.subscribe([("cpower/+/availability", 0), ("cpower/bridge/values", 0)])
        client.loop_start()
        self.client, self.qos = client, int(limit != "max_qos 0")
        await until(lambda: subscribed)  # before the daemon speaks, since nothing may be retained
        await self.tap.start()

    async def stop_broker(self):
        self.tap.stop()
        await self.broker.stop()
        await asyncio.to_thread(self.client.loop_stop)

    @property
    def is_bridge_online(self):
        return self.heard.get("cpower/bridge/availability") == b"online"

    @property
    def readings(self):
        return json.loads(self.heard.get("cpower/bridge/values") or "{}")

    async def start_daemon(self):
        command = [sys.executable, Path(__file__).with_name("daemon.py"), "run", "-c", "config.yaml"]
        for card in self.cards.values():
            card.meet_new_daemon()
        env = os.environ | {"PYTHONPATH": str(REPOSITORY), "PYTHONMALLOC": "malloc"}  # see heap.py
        with self.log.open("ab") as log:
            self.daemon = await asyncio.create_subprocess_exec(*command, cwd=self.folder, env=env, stderr=log)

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
        for _ in range(3):
            counts, process = self.folder / "counts", psutil.Process(self.daemon.pid)
            self.daemon.send_signal(signal.SIGUSR1)
            await until(counts.exists)
            tasks, objects, in_use = map(int, counts.read_text().split())
            counts.unlink()
            megabytes = [round(size / 1e6, 1) for size in (in_use, process.memory_info().rss)]
            looks.append((tasks, process.num_fds(), objects, *megabytes))
            await asyncio.sleep(0.15)
        return Vitals(*map(min, zip(*looks, strict=True)))
