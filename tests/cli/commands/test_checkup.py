import asyncio
import json
import os
import pty
import signal
from pathlib import Path

import pytest
import yaml

from cpower_mqtt.cli.commands.checkup import _is_driven_by_bridge
from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.simulator import TcpCardServer, VirtualCard, VirtualHabits, VirtualTraits
from tests.support.waiting import until


@pytest.fixture
def configure(site):
    def write(**address):
        sign = {"width": 64, "height": 16, "timeout": 1, "settle": 0} | address
        broker = {"host": "127.0.0.1", "port": site.broker.port}
        Path("config.yaml").write_text(yaml.safe_dump({"mqtt": broker, "signs": {"lobby": sign}}))

    return write


@pytest.fixture
async def card(configure):
    card = VirtualCard(
        encoding="latin-1",
        habits=VirtualHabits(lost_window="acknowledged", close_after_reply=True),
        traits=VirtualTraits(packet_size=200, gif="refused"),
    )
    async with TcpCardServer(card) as server:
        configure(host="127.0.0.1", port=server.port)
        yield card


async def test_typed_answers_become_a_block_and_a_report_that_simulate_takes(card, spawn):
    running = await spawn("checkup", "lobby", "--report", "report.json", stdin=asyncio.subprocess.PIPE)
    running.process.stdin.write(b"b\nr\ny\n\n9\n4\nb\n3\n8, 16\ns\n21\n12\n")  # the rest is skipped
    running.process.stdin.close()
    status, out, err = await running.end()
    assert (status, err, card.showing) == (0, "", "playlist")
    assert out.index("takes over") < out.index("Framing") and "number from 1 to 6" in out
    assert "first question" in out and "Question 2 of 14." in out and "You said 21" in out
    keys, report = yaml.safe_load(out)["signs"]["lobby"], json.loads(Path("report.json").read_text())
    sign = SignConfig(**keys)
    assert (sign.width, sign.colors, sign.font_sizes, sign.packet_size) == (96, "red_green", (8, 16), 200)
    assert report["virtual"] and report["settings"].items() <= keys.items() and "encoding" not in keys

    alike = await spawn("simulate", "--like", "report.json", "--port", 0, "--colors", "mono")
    await alike.says("its own playlist")
    block = yaml.safe_load(alike.out)["signs"]["virtual"]
    assert block.items() >= (report["settings"] | {"colors": "mono"}).items()


async def test_ctrl_c_in_a_terminal_gives_the_display_and_the_screen_back(card, spawn):
    ours, theirs = pty.openpty()
    shown = bytearray()
    loop = asyncio.get_running_loop()
    loop.add_reader(ours, lambda: shown.extend(os.read(ours, 65536)))
    try:
        environment = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"}
        running = await spawn("checkup", "lobby", stdin=theirs, stdout=theirs, env=environment)
        await until(lambda: b"Enter to begin" in shown, timeout=40)
        assert not card.history
        os.write(ours, b"\n")
        await until(lambda: b"should look like" in shown and card.showing == "windows")
        status, _, err = await running.end(signal.SIGINT)
        await until(lambda: b"own again" in shown.partition(b"\x1b[?1049l")[2])
    finally:
        loop.remove_reader(ours)
        os.close(ours)
        os.close(theirs)
    assert (status, err, card.showing) == (130, "", "playlist")


async def test_a_running_bridge_is_left_alone(site, configure, spawn):
    await site.start()
    configure(host="127.0.0.1", port=site.servers["lobby"].port)
    status, _, err = await (await spawn("checkup", "lobby", "--unattended")).end()
    assert (status, site.servers["lobby"].connections) == (1, 1) and "Stop it" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["checkup", "loby"], "did you mean 'lobby'"),
        (["checkup", "lobby", "--report", "nowhere/report.json"], "cannot be written"),
        (["simulate", "--like", "config.yaml"], "is no report"),
        (["simulate", "--like", "nothing.json"], "cannot be read"),
        (["simulate", "--font-sizes", "9"], "font_sizes"),
        (["simulate", "--unanswered", "time"], "get_time"),
    ],
)
async def test_mistakes_are_named_before_anything_is_sent(card, cli, arguments, cause):
    status, _, err = await cli(*arguments)
    assert (status, list(card.history)) == (2, []) and cause in err


async def test_a_bridge_is_asked_for_in_the_version_that_every_broker_answers():
    greetings = []

    async def hear(reader, writer):
        greetings.append(await reader.read(100))
        writer.close()

    async with await asyncio.start_server(hear, "127.0.0.1", 0) as server:
        broker = MqttConfig(host="127.0.0.1", port=server.sockets[0].getsockname()[1])
        assert not await _is_driven_by_bridge("lobby", broker)
    assert b"MQTT\x04" in greetings[0]
