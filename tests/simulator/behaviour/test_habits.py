"""Each habit, as a host sees it."""

import asyncio
import socket

import pytest

from cpower_mqtt.errors import InputError
from cpower_mqtt.simulator import TcpCardServer, VirtualCard, VirtualHabits
from tests.simulator.wire import FRAMINGS, HI, ONE_WINDOW, command, display, show

GET_POWER, FREE_SPACE = command("76 01"), command("29 01")


class Caller:
    def __init__(self, server):
        self.server = server
        self.end = socket.create_connection(("127.0.0.1", server.port))
        self.end.setblocking(False)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.end.close()

    async def hear(self):
        try:
            data = await asyncio.wait_for(asyncio.get_running_loop().sock_recv(self.end, 4096), 10)
        except ConnectionResetError:
            return "reset"
        return "reply" if data else "closed"

    async def ask(self, packet=GET_POWER):
        self.end.send(self.server.framing.encode(packet))
        return await self.hear()


def serve(framing="tcp", **habits):
    return TcpCardServer(VirtualCard(habits=VirtualHabits(**habits)), FRAMINGS[framing])


async def call_until_heard(server):
    while True:
        try:
            return Caller(server)
        except ConnectionRefusedError:
            await asyncio.sleep(0.005)


@pytest.mark.parametrize("framing", ["tcp", "serial"])
async def test_closing_after_a_reply_and_pausing(framing):
    async with serve(framing, close_after_reply=True, listen_pause=0.3) as server:
        with Caller(server) as caller:
            assert [await caller.ask(), await caller.hear()] == ["reply", "closed"]
        with pytest.raises(ConnectionRefusedError):
            Caller(server)
        with await call_until_heard(server) as caller:
            assert await caller.ask() == "reply"


@pytest.mark.parametrize(("idle", "end"), [("close", "closed"), ("reset", "reset")])
async def test_an_idle_connection_is_ended(idle, end):
    async with serve(idle=idle, idle_seconds=0.01) as server:
        with Caller(server) as caller:
            assert await caller.hear() == end


async def test_a_forgotten_connection_is_reset_when_next_used_and_no_longer_holds_the_card():
    async with serve(idle="forget", idle_seconds=0.3, one_connection=True) as server:
        with Caller(server) as first:
            assert await first.ask() == "reply"
            with pytest.raises(ConnectionRefusedError):
                Caller(server)
            with await call_until_heard(server) as second:
                assert [await second.ask(), await first.ask()] == ["reply", "reset"]


@pytest.mark.parametrize("reboot", ["reset", "clean", "refusal"])
async def test_how_a_reboot_looks(reboot):
    async with serve(reboot=reboot) as server:
        with Caller(server) as old:
            await old.ask()
            server.cards[0].cut_power()
            if reboot == "clean":
                with Caller(server) as meanwhile:
                    assert await meanwhile.hear() == "closed"
            else:
                with pytest.raises(ConnectionRefusedError):
                    Caller(server)
            server.cards[0].restore_power()
            assert await old.ask() == "reset" if reboot == "reset" else await old.hear() == "closed"
        with Caller(server) as new:
            assert await new.ask() == "reply"


@pytest.mark.parametrize(("habit", "result"), [("refused", 0xFF), ("ignored", None), ("acknowledged", 0)])
def test_content_for_a_lost_window(habit, result):
    card = VirtualCard(habits=VirtualHabits(lost_window=habit))
    reply = card.handle(display(HI))
    assert (reply and reply.flag, card.lost_contents, card.content_sends) == (result, 1, 0)
    show(card, ONE_WINDOW, HI, HI)
    assert (card.blinks, card.content_sends) == (1, 2)


def test_an_unanswered_query_leaves_its_setting_alone():
    card = VirtualCard(habits=VirtualHabits(unanswered=frozenset({"get_power"})))
    assert card.handle(GET_POWER) is None
    assert card.handle(command("76 00 00" + "00" * 8)) and not card.power
    with pytest.raises(InputError, match="get_power"):
        VirtualHabits(slow={"getpower": 1})


@pytest.mark.parametrize("habit", [{"slow": {"free_space": 0.05}}, {"packet_seconds": 0.05}, {"baud": 4800}])
async def test_slowness(habit):
    async with serve(**habit) as server:
        with Caller(server) as caller:
            start = asyncio.get_running_loop().time()
            assert await caller.ask(FREE_SPACE) == "reply"
            assert asyncio.get_running_loop().time() - start >= 0.049
