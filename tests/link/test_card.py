"""Cards behind real sockets and ptys that misbehave."""

import asyncio
from contextlib import asynccontextmanager

import psutil
import pytest

from cpower_mqtt.errors import CardError, LinkError
from cpower_mqtt.link import Card, Line, SerialPort, TcpAddress
from cpower_mqtt.protocol import (
    Area,
    CreateWindows,
    GetBrightness,
    GetPower,
    InstantMessage,
    MacFraming,
    Packet,
    PureText,
    SerialFraming,
    SetPower,
    TcpFraming,
    UploadFile,
)
from cpower_mqtt.simulator import Faults, PtyCardServer, TcpCardServer, VirtualCard
from tests.support.virtual_time import in_virtual_time
from tests.support.waiting import until

WINDOW = CreateWindows(windows=(Area(width=96, height=32),))
MAC = MacFraming("020000a1b2c3")


@asynccontextmanager
async def wired(kind, cards, folder, faults=None):
    if kind == "pty":
        async with (
            PtyCardServer(cards, folder / "tty", faults) as server,
            Line(SerialPort(str(server.path))) as line,
        ):
            yield server, line
        return
    framing = {"tcp": TcpFraming(), "mac": MAC, "socket": SerialFraming()}[kind]
    async with TcpCardServer(cards, framing, faults=faults) as server:
        endpoint = (
            SerialPort(f"socket://127.0.0.1:{server.port}")
            if kind == "socket"
            else TcpAddress("127.0.0.1", server.port)
        )
        async with Line(endpoint, framing) as line:
            yield server, line


@pytest.fixture(params=["tcp", "mac", "pty", "socket"])
async def rig(request, tmp_path):
    virtual = VirtualCard()
    async with wired(request.param, virtual, tmp_path) as (server, line):
        card = Card(line, timeout=0.3, settle=0, packet_size=64)
        await card.run(WINDOW)
        yield virtual, server, card
    assert virtual.violations == []


@pytest.mark.parametrize("fault", ["noise", "trickle", "echo"])
async def test_a_dirty_line_needs_no_retry(rig, fault):
    virtual, server, card = rig
    setattr(server.faults, fault, True)
    await card.run(PureText(text="\xa5 long " * 30))
    assert (await card.run(SetPower(on=False))).on is False
    assert (virtual.counts["pure_text"], card.retries) == (1, 0)


@pytest.mark.parametrize("fate", ["drop", "corrupt"])
async def test_a_broken_message_starts_again_from_its_first_packet(rig, fate):
    virtual, server, card = rig
    server.faults.script.extend(["ok", "ok", fate])
    await card.run(PureText(text="abcdefghij" * 30))
    assert (virtual.texts, card.retries) == (["abcdefghij" * 30], 1)


async def test_an_upload_starts_again_rather_than_repeat_a_write(rig):
    virtual, server, card = rig
    server.faults.script.extend(["ok", "ok", "drop"])
    await card.run(UploadFile(name="a.bin", data=bytes(range(256)) * 8))
    assert virtual.files == {"a.bin": bytes(range(256)) * 8}


async def test_what_is_unsafe_to_repeat_goes_once(rig):
    virtual, server, card = rig
    server.faults.script.append("drop")
    with pytest.raises(CardError, match="may or may not have run"):
        await card.run(InstantMessage(text="Once"))
    assert virtual.counts["instant_message"] == 1


async def test_a_late_reply_is_not_taken_for_the_next_one(rig):
    _, server, card = rig
    server.faults.late_by = 0.4
    server.faults.script.append("late")
    with pytest.raises(CardError):
        await card.run(PureText(text="accepted, late"), attempts=1)
    with pytest.raises(CardError, match="refused"):
        await card.run(PureText(window=5, text="no such window"))


async def test_silence_closes_the_line_and_it_reopens_by_itself(rig):
    _, server, card = rig
    server.faults.silent = True
    with pytest.raises(LinkError, match="did not answer"):
        await card.run(GetPower())
    if isinstance(server, TcpCardServer):
        await until(lambda: server.open_connections == 0)
    server.faults.silent = False
    assert (await card.run(GetPower())).on


async def test_an_ignored_query_is_not_a_lost_card(rig):
    virtual, _, card = rig
    virtual.ignored.add(0x46)
    with pytest.raises(CardError, match="answers other requests"):
        await card.run(GetBrightness(), attempts=1)


@pytest.mark.parametrize("echo", [False, True])
async def test_old_firmware_whose_reply_looks_like_an_echo(tmp_path, echo):
    virtual = VirtualCard(old=True)
    async with wired("pty", virtual, tmp_path, Faults(echo=echo)) as (server, line):
        card = Card(line, 1, timeout=0.2)
        await card.run(GetPower())
        assert (await card.run(SetPower(on=False))).on is False
        assert card.retries == 0
        server.faults.silent = True
        with pytest.raises(LinkError):
            await card.run(SetPower(on=True))


async def test_cards_on_one_bus_take_turns_packet_by_packet(tmp_path):
    first, second = VirtualCard(card_id=1), VirtualCard(card_id=2)
    async with wired("pty", [first, second], tmp_path, Faults(echo=True)) as (_, line):
        upload = asyncio.create_task(Card(line, 1).run(UploadFile(name="big.bin", data=bytes(100_000))))
        await until(lambda: first.counts["write_file"])
        before = first.counts["write_file"]
        await Card(line, 2).run(SetPower(on=False))
        assert first.counts["write_file"] - before <= 2
        await upload
    assert (first.power, second.power, list(second.files)) == (True, False, [])


@asynccontextmanager
async def scripted(*replies):
    """A peer that answers each request with the next of these lists of packets."""
    framing, script = TcpFraming(), list(replies)

    async def serve(reader, writer):
        while await reader.read(1024) and script:
            writer.write(b"".join(map(framing.encode, script.pop(0))))
        writer.close()

    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    async with server, Line(TcpAddress(*server.sockets[0].getsockname())) as line:
        yield line


async def test_another_cards_reply_is_not_ours():
    theirs, ours = (Packet(card_id, 0x76, bytes([1, on]), kind=0xE8) for card_id, on in ((3, 1), (2, 0)))
    async with scripted([theirs, ours]) as line:
        assert (await Card(line, 2).run(GetPower())).on is False


async def test_a_message_that_the_card_found_garbled_goes_again():
    garbled, fine = (Packet(255, 0x7B, b"\x01\0\0\0\x11", flag, 0xE8) for flag in (1, 0))
    async with scripted([garbled], [fine]) as line:
        card = Card(line)
        await card.run(InstantMessage(text="Hi"))
        assert card.retries == 1


async def test_a_card_that_hangs_up_after_every_reply(tmp_path):
    virtual, doubts = VirtualCard(), []
    async with wired("tcp", virtual, tmp_path, Faults(close_after_reply=True)) as (_, line):
        card = Card(line, settle=0, packet_size=64)
        card.watch_for_restarts(doubts.append)
        for operation in (
            GetPower(),
            GetBrightness(),
            WINDOW,
            PureText(text="x" * 300),
            InstantMessage(text="Hi"),
        ):
            await card.run(operation)
    assert (virtual.counts["pure_text"], virtual.counts["instant_message"], doubts) == (1, 1, [])


async def test_an_adapter_pulled_mid_frame_leaks_no_descriptor(tmp_path):
    async with wired("pty", VirtualCard(), tmp_path) as (server, line):
        card = Card(line)
        await card.run(GetPower())
        descriptors = psutil.Process().num_fds()
        server.faults.baud, received = 300, server.bytes_received
        pending = asyncio.create_task(card.run(GetBrightness()))
        await until(lambda: server.bytes_received > received)
        await server.stop()
        with pytest.raises(LinkError, match="no such file"):
            await pending
        server.faults.baud = None
        await server.start()
        assert (await card.run(GetPower())).on
        assert psutil.Process().num_fds() == descriptors


async def test_a_port_that_is_in_use_says_so(tmp_path):
    async with wired("pty", VirtualCard(), tmp_path) as (_, line), Line(line.endpoint) as second:
        await Card(line).run(GetPower())
        with pytest.raises(LinkError, match="in use by another program"):
            await Card(second).run(GetPower())


async def test_an_rfc2217_server():
    import serial
    from serial.rfc2217 import PortManager

    virtual, framing, port = VirtualCard(), SerialFraming(), serial.serial_for_url("loop://")

    async def serve(reader, writer):
        telnet, decoder = PortManager(port, writer), framing.decoder()
        while data := await reader.read(1024):
            for request in decoder.feed(b"".join(telnet.filter(data))):
                writer.write(b"".join(telnet.escape(framing.encode(virtual.handle(request)))))
        writer.close()

    async with (
        await asyncio.start_server(serve, "127.0.0.1", 0) as server,
        Line(SerialPort(f"rfc2217://127.0.0.1:{server.sockets[0].getsockname()[1]}", 9600)) as line,
    ):
        await Card(line).run(SetPower(on=False))
    assert (virtual.power, port.baudrate) == (False, 9600)


@in_virtual_time
async def test_a_call_that_is_turned_away_costs_no_attempt():
    answer = TcpFraming().encode(Packet(255, 0x76, b"\x01\x01", kind=0xE8))
    time = TcpFraming().encode(Packet(255, 0x47, bytes([1, 0, 0, 0, 1, 1, 1, 24]), kind=0xE8))
    script = [None, time, answer]

    async def serve(reader, writer):
        while await reader.read(1024) and (reply := script.pop(0)):
            writer.write(reply)
        writer.close()

    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    async with server, Line(TcpAddress(*server.sockets[0].getsockname())) as line:
        assert (await Card(line).run(GetPower(), attempts=1)).on
