"""The servers and their faults, through real sockets and ptys."""

import asyncio
import os
import socket
from contextlib import AsyncExitStack

import pytest
import serial

from cpower_mqtt.protocol import MacFraming, SerialFraming, TcpFraming, parse_identity
from cpower_mqtt.simulator import Faults, IdentityServer, PtyCardServer, TcpCardServer, VirtualCard
from tests.simulator.wire import FRAMINGS, command

GET_POWER = command("76 01")
GET_TIME = command("47 01")
QUIET = 0.1  # long enough to conclude that nothing is coming


class Host:
    """The other end of a line, on a descriptor."""

    def __init__(self, end, framing):
        self.end = end
        self.framing = framing
        self.decoder = framing.decoder()
        self.chunks = []

    def send(self, *packets):
        os.write(self.end.fileno(), b"".join(map(self.framing.encode, packets)))

    async def read(self, timeout=10):
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self.end, readable.set)
        try:
            await asyncio.wait_for(readable.wait(), timeout)
        finally:
            loop.remove_reader(self.end)
        self.chunks.append(os.read(self.end.fileno(), 4096))
        return self.chunks[-1]

    async def ask(self, *packets, replies=1):
        self.send(*packets)
        heard = []
        while len(heard) < replies:
            data = await self.read()
            assert data, "the connection was closed"
            heard += self.decoder.feed(data)
        return heard

    async def hears_nothing(self):
        try:
            await self.read(QUIET)
        except TimeoutError:
            return True
        return False


@pytest.fixture
async def connect():
    async with AsyncExitStack() as stack:

        async def connect(server, framing=None, baud=115200):
            await stack.enter_async_context(server)
            if isinstance(server, PtyCardServer):
                return Host(stack.enter_context(serial.Serial(str(server.path), baud)), SerialFraming())
            end = stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
            return Host(end, framing or server.framing)

        yield connect


@pytest.fixture(params=[*FRAMINGS, "pty"])
def server(request, card, tmp_path):
    if request.param == "pty":
        return PtyCardServer(card, tmp_path / "sign")
    return TcpCardServer(card, FRAMINGS[request.param])


@pytest.fixture
async def host(server, connect):
    return await connect(server)


async def test_an_exchange(server, host, card):
    arrivals = []
    server.on_bytes = arrivals.append
    (reply,) = await host.ask(GET_POWER)
    assert (reply.kind, reply.data[:2], card.violations) == (0xE8, b"\x01\x01", [])
    assert arrivals == [host.framing.encode(GET_POWER)]
    assert (server.connections, server.open_connections, server.bytes_received) == (1, 1, len(arrivals[0]))


async def test_a_malformed_frame_is_a_violation(host, card):
    os.write(host.end.fileno(), host.framing.encode(GET_TIME).replace(b"\x47\x01\x01", b"\x47\x01\x02"))
    await host.ask(GET_POWER)
    assert "no valid frame" in card.violations[0]
    assert list(card.history) == ["get_power"]


async def test_silence(server, host, card):
    server.faults.silent = True
    host.send(GET_TIME)
    assert await host.hears_nothing()
    server.faults.silent = False
    await host.ask(GET_POWER)
    assert (list(card.history), card.violations) == (["get_power"], [])


@pytest.mark.parametrize(
    ("fate", "commands"),
    [("drop", [0x76]), ("corrupt", [0x76]), ("duplicate", [0x47, 0x47, 0x76]), ("late", [0x47, 0x76])],
)
async def test_fates_befall_the_reply_and_keep_the_order(server, host, card, fate, commands):
    server.faults.script.append(fate)
    server.faults.late_by = 0.02
    replies = await host.ask(GET_TIME, GET_POWER, replies=len(commands))
    assert [reply.command for reply in replies] == commands
    assert bool(host.decoder.discarded) == (fate == "corrupt")
    assert list(card.history) == ["get_time", "get_power"]


async def test_noise_and_trickle(server, host):
    server.faults = Faults(noise=True, trickle=True)
    for _ in range(4):  # a host that stalls reads one reply's bytes all at once
        (reply,) = await host.ask(GET_POWER)
        assert reply.command == 0x76
    assert host.decoder.discarded > 0
    assert len(host.chunks) > 4


async def test_echo(server, host):
    server.faults.echo = True
    echo, reply = await host.ask(GET_POWER, replies=2)
    assert (echo, reply.kind) == (GET_POWER, 0xE8)


@pytest.mark.parametrize(
    ("faults", "seconds"),
    [
        (Faults(delay=0.02), 3 * 0.02),
        (Faults(late=1, late_by=0.05), 0.05),
        (
            Faults(baud=9600),
            (10 + 3 * 19) * 10 / 9600,
        ),  # the first request, then the replies, at their shortest
    ],
)
async def test_replies_are_never_early(server, host, faults, seconds):
    server.faults = faults
    start = asyncio.get_running_loop().time()
    await host.ask(GET_POWER, GET_POWER, GET_POWER, replies=3)
    assert asyncio.get_running_loop().time() - start >= seconds


def test_chance_follows_the_seed():
    def fates(seed):
        faults = Faults(drop=0.2, duplicate=0.2, corrupt=0.2, late=0.2, seed=seed)
        return [faults.next_reply_fault() for _ in range(100)]

    assert fates(1) == fates(1) != fates(2)
    assert set(fates(1)) == {"ok", "drop", "duplicate", "corrupt", "late"}


@pytest.mark.parametrize("framing", FRAMINGS.values())
def test_damage_is_always_detectable(framing):
    faults, frame = Faults(), framing.encode(GET_POWER)
    assert not any(framing.decoder().feed(faults.damage(frame)) for _ in range(500))


@pytest.mark.parametrize(
    ("ours", "theirs"), [(TcpFraming(7), TcpFraming()), (FRAMINGS["mac"], MacFraming("020000000001"))]
)
async def test_a_card_takes_only_its_own_id_code_or_mac(card, connect, ours, theirs):
    host = await connect(TcpCardServer(card, ours), theirs)
    host.send(GET_POWER)
    assert await host.hears_nothing()
    assert "ID code or MAC" in card.violations[0]


@pytest.mark.parametrize("faults", [Faults(close_after_reply=True), Faults(idle_timeout=0.2)])
async def test_closing_cleanly(card, connect, faults):
    server = TcpCardServer(card, faults=faults)
    host = await connect(server)
    await host.ask(GET_POWER)
    assert await host.read() == b""
    assert server.open_connections == 0


async def test_half_a_frame_before_a_close_is_no_violation(card, connect):
    server = TcpCardServer(card)
    host = await connect(server)
    host.end.send(host.framing.encode(GET_POWER)[:-3])
    host.end.shutdown(socket.SHUT_WR)
    assert await host.read() == b""
    await (await connect(server)).ask(GET_POWER)
    assert card.violations == []


async def test_a_power_cut_on_tcp(card, connect):
    server = TcpCardServer(card)
    host = await connect(server)
    await host.ask(GET_POWER)
    card.cut_power()
    host.send(GET_POWER)
    assert await host.hears_nothing()
    with pytest.raises(ConnectionRefusedError):
        await connect(server)
    card.restore_power()
    assert await host.hears_nothing()
    with pytest.raises(ConnectionResetError):
        await host.ask(GET_POWER)
    assert await (await connect(server)).ask(GET_POWER)


async def test_a_restart_is_acknowledged_and_the_port_returns_after_the_boot(card, clock, connect):
    card.boot_seconds = 30
    server = TcpCardServer(card, faults=Faults(delay=0.01))
    host = await connect(server)
    assert (await host.ask(command("2d 00")))[0].data == b"\x01"
    with pytest.raises(ConnectionRefusedError):
        await connect(server)
    clock.now += 30
    assert await host.hears_nothing()
    assert await (await connect(server)).ask(GET_POWER)


async def test_a_serial_server_outlives_its_cards(connect):
    first, second = VirtualCard(card_id=1), VirtualCard(card_id=2)
    host = await connect(TcpCardServer([first, second], SerialFraming()))
    first.cut_power()
    (reply,) = await host.ask(command("76 01", 1), command("76 01", 2))
    assert (reply.card_id, list(first.history)) == (2, [])


async def test_stopping_and_starting_keeps_the_address(server, host, connect):
    await host.ask(GET_POWER)
    address = getattr(server, "port", None) or server.path
    await server.stop()
    assert server.open_connections == 0
    assert await host.read() == b""
    assert await (await connect(server)).ask(GET_POWER)
    assert (getattr(server, "port", None) or server.path, server.connections) == (address, 2)


async def test_a_pty_can_require_a_baud_rate(card, connect, tmp_path):
    host = await connect(PtyCardServer(card, tmp_path / "sign", baud_required=57600))
    host.send(GET_TIME)
    assert await host.hears_nothing()
    host.end.baudrate = 57600
    assert (await host.ask(GET_POWER))[0].command == 0x76


@pytest.mark.parametrize(
    ("mode", "framing"), [("tcp", "tcp"), ("mac", "mac"), ("both", "tcp"), ("aes", "aes")]
)
async def test_identity(mode, framing):
    async with IdentityServer(mode) as server:
        with socket.socket(type=socket.SOCK_DGRAM) as asker:
            asker.setblocking(False)
            for query in (b"CPower~?", b"CPower~?\0"):
                asker.sendto(query, ("127.0.0.1", server.port))
            identity = parse_identity(await asyncio.get_running_loop().sock_recv(asker, 256))
    assert (identity.framing, identity.mac, server.queries) == (framing, "020000a1b2c3", 1)
