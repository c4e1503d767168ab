"""A sign whose renderings end only when the test lets them. It runs in virtual time."""

import asyncio
import json
from contextlib import asynccontextmanager
from datetime import UTC

from cpower_mqtt.config.models.root import MediaConfig
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.control.control import CommandRequest, Control
from cpower_mqtt.errors import InputError
from cpower_mqtt.link import Line
from cpower_mqtt.render import render
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.sign import Sign
from cpower_mqtt.simulator import TcpCardServer, VirtualCard
from tests.support.pictures import png
from tests.support.site import TWO_WINDOWS
from tests.support.virtual_time import LoopClock

BROKEN = "http://camera/broken.png"


class HeldPool(RenderPool):
    def __init__(self):
        super().__init__(MediaConfig())
        self.gates = []

    async def render(self, content, slot, panel, priority=0):
        gate = asyncio.Event()
        self.gates.append(gate)
        try:
            await gate.wait()
        finally:
            self.gates.remove(gate)
        if content.image == BROKEN:
            raise InputError("the server has no such picture", field="image")
        if isinstance(content.image, str):
            content = content.model_copy(update={"image": png(4, 4, seed=content.image)})
        return render(content, slot, panel)


class HeldSign:
    def __init__(self, sign, card, pool):
        self.sign, self.card, self.pool = sign, card, pool
        self.control = Control({"lobby": sign}, {})
        self.results = []  # the latest of each command, or None

    def send(self, command, payload=""):
        index = len(self.results)
        self.results.append(None)
        results = self.results

        class Request(CommandRequest):
            def answer(self, name, result):
                results[index] = result

        request = Request("lobby", command, "test")
        text = payload if isinstance(payload, str) else json.dumps(payload)
        self.control.send(request, text.encode())

    @property
    def statuses(self):
        return [result and result["status"] for result in self.results]

    async def settle(self):
        await asyncio.sleep(0.001)  # virtual time passes only once everything else has been done

    async def finish_renderings(self, choose=lambda gates: gates[0]):
        await self.settle()
        while self.pool.gates:
            choose(self.pool.gates).set()
            await self.settle()


@asynccontextmanager
async def held_sign():
    clock = LoopClock()
    card = VirtualCard(96, 32, monotonic=clock.monotonic)
    async with TcpCardServer(card) as server:
        settings = {"host": "127.0.0.1", "port": server.port, "width": 96, "height": 32, "settle": 0}
        config = SignConfig.model_validate(settings | {"windows": TWO_WINDOWS})
        pool = HeldPool()
        async with Line(config.endpoint, config.framing) as line:
            sign = Sign("lobby", config, styles={}, zone=UTC, line=line, pool=pool, clock=clock)
            sign.start()
            try:
                await asyncio.sleep(1)
                assert sign.online
                yield HeldSign(sign, card, pool)
            finally:
                await sign.stop()
                pool.close()
