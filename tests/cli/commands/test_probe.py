import os
import termios
from pathlib import Path

import pytest
import yaml

from cpower_mqtt.cli.local_broker import free_port
from cpower_mqtt.protocol import MacFraming, SerialFraming, TcpFraming
from cpower_mqtt.simulator import (
    Faults,
    IdentityServer,
    PtyCardServer,
    TcpCardServer,
    VirtualCard,
    VirtualHabits,
)
from cpower_mqtt.simulator.state import StoredNetwork

MAC = "020000a1b2c3"
SIZE = {"width": 128, "height": 16}


@pytest.fixture
def card():
    card = VirtualCard(**SIZE, card_id=2)
    yield card
    assert [name for name in card.counts if not name.startswith("get_") and name != "free_space"] == []
    assert (card.flash_writes, card.showing) == (0, "playlist")


@pytest.fixture
def probe(cli):
    def run(target, *arguments, udp_port=None):
        return cli("probe", target, "--udp-port", udp_port or free_port(), "--timeout", 0.25, *arguments)

    return run


async def sign_in(cli, finished):
    """The block, once the whole output has passed as a configuration."""
    assert finished.status == 0, finished
    Path("config.yaml").write_text(finished.out)
    assert (await cli("check")).status == 0
    return yaml.safe_load(finished.out)["signs"]["lobby"]


async def test_a_card_without_an_identity(cli, probe, card):
    async with TcpCardServer(card, TcpFraming(0x01020304)) as server:
        found = await probe(f"127.0.0.1:{server.port}", "--id-code", "1.2.3.4", "--log", "frames.log")
    assert await sign_in(cli, found) == {
        "host": "127.0.0.1",
        "port": server.port,
        "id_code": "1.2.3.4",
        **SIZE,
    }
    assert "model C-Power" in found.out and "no answer" not in found.out and card.violations == []
    assert "a card without a sensor" in found.out
    log = Path("frames.log").read_text()
    assert b"CPower~?".hex(" ") in log and "GetVersions()" in log and "01 02 03 04" in log


@pytest.mark.parametrize(
    ("says", "framing"),
    [("mac", MacFraming(MAC)), ("both", TcpFraming()), ("tcp", MacFraming(MAC)), ("mac", TcpFraming())],
)
async def test_the_framing_is_found_even_if_the_identity_misleads(cli, probe, card, says, framing):
    async with TcpCardServer(card, framing) as server, IdentityServer(says, mac=MAC) as identity:
        found = await probe("127.0.0.1", "--port", server.port, udp_port=identity.port)
    assert (await sign_in(cli, found)).get("mac") == getattr(framing, "mac", None)


async def test_aes_is_named_and_refused(probe, card):
    async with TcpCardServer(card) as server, IdentityServer("aes") as identity:
        status, out, err = await probe("127.0.0.1", "--port", server.port, udp_port=identity.port)
    assert (status, server.connections) == (1, 0) and "AES" in err and "signs:" not in out


async def test_the_baud_rate_is_found(cli, probe, card, tmp_path):
    async with PtyCardServer(card, tmp_path / "tty", Faults(echo=True), baud_required=57600) as server:
        found = await probe(server.path, "--card-id", 2)
    assert await sign_in(cli, found) == {"serial": str(server.path), "card_id": 2, "baud": 57600, **SIZE}


@pytest.mark.parametrize("baud", [4800, 2400])
async def test_a_slow_card_is_found_and_the_port_is_left_as_it_was(cli, probe, card, tmp_path, baud):
    async with PtyCardServer(card, tmp_path / "tty", baud_required=baud) as server:
        with os.fdopen(os.open(server.path, os.O_RDONLY | os.O_NOCTTY), "rb") as port:
            before = termios.tcgetattr(port)
            assert (await probe(server.path, "--baud", 9600)).status == 1
            assert termios.tcgetattr(port) == before
            found = await probe(server.path, "--timeout", 0.1)
            assert termios.tcgetattr(port) == before
    assert (await sign_in(cli, found))["baud"] == baud
    assert "at 9600 baud: the card did not answer" in found.out
    assert f"Card id: 2, baud rate: {baud}" in found.out


@pytest.mark.parametrize(("ignored", "card_id"), [(set(), 2), ({0x3E}, 255)])
async def test_a_wrong_card_id_is_replaced(cli, probe, card, ignored, card_id):
    card.ignored = ignored
    async with TcpCardServer(card) as server:
        found = await probe(f"127.0.0.1:{server.port}", "--card-id", 7)
    assert (await sign_in(cli, found))["card_id"] == card_id
    assert "No card answers to card id 7" in found.out


@pytest.mark.parametrize("habit", [{"listen_pause": 0.5}, {"close_after_reply": True}])
async def test_the_id_and_address_are_read_whatever_the_servers_habit(cli, probe, card, habit):
    card.habits = VirtualHabits(**habit)
    async with TcpCardServer(card, SerialFraming()) as server:
        found = await probe(f"socket://127.0.0.1:{server.port}", "--card-id", 7)
    assert (await sign_in(cli, found))["card_id"] == 2
    assert "Network address: 192.0.2.222" in found.out and "Card id: 2" in found.out


async def test_a_card_that_closes_after_each_reply_is_not_taken_for_an_old_one(probe, card):
    card.habits = VirtualHabits(close_after_reply=True)
    async with TcpCardServer(card) as server:
        found = await probe(f"127.0.0.1:{server.port}")
    assert found.status == 0 and "no answer" not in found.out


async def test_a_serial_card_tells_its_addresses_but_not_to_the_log(probe, card, tmp_path):
    card.network = StoredNetwork("192.0.2.77", "192.0.2.9", "255.255.255.128", 5100, 0x0BADCAFE)
    async with PtyCardServer(card, tmp_path / "tty") as server:
        found = await probe(server.path, "--log", "frames.log")
    assert "192.0.2.77, port 5100, mask 255.255.255.128, gateway 192.0.2.9, ID code 0badcafe" in found.out
    log = Path("frames.log").read_text()
    assert "GetVersions()" in log and card.violations == []
    assert [text for text in ("192.0.2", "c0 00 02", "0badcafe", "0b ad ca fe") if text in log] == []


async def test_an_old_card_behind_a_serial_server(cli, probe):
    async with TcpCardServer(VirtualCard(old=True), SerialFraming()) as server:
        found = await probe(f"socket://127.0.0.1:{server.port}")
    assert "baud" not in await sign_in(cli, found)
    assert "get_versions        no answer" in found.out and "get_card_type       model C-Power" in found.out
    assert "did not tell its size" in found.out


async def test_when_nothing_answers_it_says_what_to_check(probe, card, tmp_path):
    async with TcpCardServer(card, faults=Faults(silent=True)) as server:
        for arguments, cause, advice in [
            (["127.0.0.1", "--port", server.port], "did not answer within", "--id-code"),
            (["127.0.0.1", "--port", free_port()], "connection refused", "firewall"),
            (["127.0.0.1", "--port", free_port()], "connection refused", "Try 192.168.1.222"),
            ([tmp_path / "absent"], "no such file", "dialout"),
        ]:
            status, out, err = await probe(*arguments)
            assert (status, out.count(cause)) == (1, 1) and advice in err


@pytest.mark.parametrize("flag", [("--baud", 9600), ("--mac", "nonsense"), ("--id-code", "xyz")])
async def test_bad_arguments_send_nothing(probe, flag):
    assert (await probe("127.0.0.1", *flag))[:2] == (2, "")
