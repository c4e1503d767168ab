"""The faults. Each takes a moment to pass, and the next does not wait for that."""

import asyncio
import signal
import time
from collections import Counter
from functools import partial


class Mischief:
    def __init__(self, world, dice):
        self.counts = Counter()
        self._world = world
        self._dice = dice
        self._under_way = {}  # by the part that it befalls

    async def strike(self, times, *, kills):
        world, dice = self._world, self._dice
        weights = {
            **{partial(self._befall_reply, fate): 12 for fate in ("drop", "late", "duplicate", "corrupt")},
            lambda: self._begin("power cuts", dice.choice(list(world.cards)), self._cut_power): 14,
            lambda: self._begin("silences", dice.choice(world.servers), self._fall_silent): 5,
            lambda: self._begin("unplugged ptys", "pty", self._unplug): 6,
            lambda: self._begin("broker restarts", "broker", self._restart_broker): 2,
            lambda: self._begin("cut broker connections", "broker", self._cut_connection): 2,
            self._step_clock: 3,
            lambda: kills and self._begin("kills", "daemon", self._kill): 2,
            lambda: self._begin("reloads", "daemon", self._reload): 3,
            # A suspended daemon cannot save, so a kill soon after would lose more than is promised.
            lambda: kills or self._begin("suspensions", "daemon", self._suspend): 2,
        }
        for _ in range(times):
            dice.choices(list(weights), weights.values())[0]()
            await asyncio.sleep(dice.uniform(0, 0.3))

    async def stop(self):
        await asyncio.gather(*self._under_way.values())
        self._under_way.clear()
        self._world.set_clock_error(0)  # NTP has answered
        for server in self._world.servers:
            while server.faults.script:  # these have met no reply, and so do not count
                self.counts[f"{server.faults.script.pop()} replies"] -= 1

    def _befall_reply(self, fate):
        server = self._dice.choice(self._world.servers)
        server.faults.script.append(fate)
        self._count(f"{fate} replies", server)

    def _step_clock(self):
        error = self._dice.choice((0, -7200, -90, 90, 7200, -time.time()))  # the last is 1970
        self._world.set_clock_error(error)
        self._count("steps of the host's clock", f"{error:+.0f} s")

    def _count(self, name, part):
        """Only a fault on a card's own line is a reason for it to blink."""
        world = self._world
        server = world.bus if part == "pty" else part
        on_line = server.cards if server in world.servers else [world.cards.get(part)]
        struck = {sign: card for sign, card in world.cards.items() if card in on_line}
        world.note(f"{name}: {', '.join(struck) or part}", excuses=struck.values())
        self.counts[name] += 1

    def _begin(self, name, part, fault):
        seconds = self._dice.uniform(0, 0.8)
        if earlier := self._under_way.get(part):
            if not earlier.done():
                return
            earlier.result()
        self._under_way[part] = asyncio.create_task(fault(part, seconds))
        self._count(name, part)

    async def _cut_power(self, sign, seconds):
        self._world.cards[sign].cut_power()
        await asyncio.sleep(seconds)
        self._world.cards[sign].restore_power()

    async def _fall_silent(self, server, seconds):
        server.faults.silent = True
        await asyncio.sleep(seconds)
        server.faults.silent = False

    async def _unplug(self, _, seconds):
        await self._world.bus.stop()
        await asyncio.sleep(seconds)
        await self._world.bus.start()

    async def _restart_broker(self, _, seconds):
        await self._world.stop_broker()
        await asyncio.sleep(seconds)
        await self._world.start_broker()

    async def _cut_connection(self, *_):
        self._world.tap.cut()

    async def _reload(self, *_):
        change = self._dice.choice(("nothing", "values", "sign", "mistake"))
        await self._world.reload(change, sign=self._dice.choice(list(self._world.cards)))

    async def _suspend(self, _, seconds):
        """Only a card that ends its connections may blink for this, since that upsets their timing."""
        world = self._world
        world.note("suspended", excuses=[card for card in world.cards.values() if card.ends_connections])
        world.daemon.send_signal(signal.SIGSTOP)
        await asyncio.sleep(seconds)
        world.daemon.send_signal(signal.SIGCONT)

    async def _kill(self, *_):
        await self._world.kill_daemon()
        await self._world.start_daemon()
