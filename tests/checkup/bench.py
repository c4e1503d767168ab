"""A checkup of a virtual card over real sockets, for tests in virtual time."""

import asyncio
from contextlib import asynccontextmanager

from cpower_mqtt.checkup import Checkup
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.protocol import MacFraming, SerialFraming, TcpFraming
from cpower_mqtt.simulator import IdentityServer, TcpCardServer, VirtualCard
from tests.checkup.owner import ScriptedOwner

MAC = "020000a1b2c3"
FRAMINGS = {"tcp": TcpFraming(), "mac": MacFraming(MAC), "serial": SerialFraming()}


def new_card(*size, **details):
    return VirtualCard(*size, **details, monotonic=asyncio.get_running_loop().time)


@asynccontextmanager
async def checkup_of(card, owner=None, framing="tcp", faults=None, attended=True, **keys):
    """Configured with only an address and a size."""
    async with TcpCardServer(card, FRAMINGS[framing], faults=faults) as server, IdentityServer() as identity:
        address = {"host": "127.0.0.1", "port": server.port, "mac": MAC if framing == "mac" else None}
        if framing == "serial":
            address = {"serial": f"socket://127.0.0.1:{server.port}"}
        sign = SignConfig(**address | {"width": card.width, "height": card.height, "timeout": 1} | keys)
        yield Checkup(sign, owner or ScriptedOwner(card), attended, udp_port=identity.port)


async def check(card, *arguments, **details):
    async with checkup_of(card, *arguments, **details) as checkup:
        return await checkup.run()
