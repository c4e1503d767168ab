"""Signals, signs of life and secrets, of a real process."""

import asyncio
import signal
import sys
import time

import pytest

from tests.deployment.process import PROGRAM, Bridge, start
from tests.support.waiting import until

PERIOD = 0.15  # of the watchdog, in seconds

# The bridge with two faults to switch on: SIGUSR1 blocks the event loop until a line arrives on
# standard input, and SIGUSR2 ends the task that keeps the broker connected.
FAULTY = """
import asyncio, signal, sys
from cpower_mqtt.cli import main

def block(*_):
    print("blocked", flush=True)
    sys.stdin.readline()

def end_task(*_):
    next(task for task in asyncio.all_tasks() if task.get_name() == "broker").cancel()

signal.signal(signal.SIGUSR1, block)
signal.signal(signal.SIGUSR2, end_task)
sys.exit(main())
"""


def watched_by(supervisor):
    return {"NOTIFY_SOCKET": supervisor.address, "WATCHDOG_USEC": int(PERIOD * 1e6)}


async def supervised(site, supervisor, *program):
    await site.add_sign()
    command = [*(program or [PROGRAM]), "run", "-c", site.write_config(), "--heartbeat-file", "beat"]
    return await start(site, *command, env=watched_by(supervisor))


async def beats_go_on(supervisor):
    before = supervisor.beats
    await until(lambda: supervisor.beats >= before + 3)


async def is_silent(site, supervisor):
    def signs_of_life():
        return supervisor.beats, (site.folder / "beat").stat().st_mtime_ns

    before = signs_of_life()
    await asyncio.sleep(3 * PERIOD)
    return signs_of_life() == before


@pytest.mark.parametrize("supervisor", ["path", "abstract"], indirect=True)
async def test_ready_and_alive_without_broker_or_sign_and_then_stopping(site, supervisor):
    await site.add_sign()
    await site.servers["lobby"].stop()
    await site.broker.stop()
    async with Bridge(
        site.folder, PROGRAM, "run", "-c", site.write_config(), env=watched_by(supervisor)
    ) as bridge:
        await bridge.logs("cannot connect to the broker")
        await bridge.logs("lobby: offline")
        await beats_go_on(supervisor)
        assert await bridge.stop() == 0
    assert supervisor.messages[0] == {"READY": "1", "STATUS": "Running with 1 sign"}
    assert supervisor.news[1:] == [{"STOPPING": "1"}]


async def test_signs_of_life_stop_while_the_loop_is_stuck(site, supervisor):
    bridge = await supervised(site, supervisor, sys.executable, "-c", FAULTY)
    await beats_go_on(supervisor)
    assert not await is_silent(site, supervisor)
    bridge.process.send_signal(signal.SIGUSR1)
    await bridge.logs("blocked")
    assert await is_silent(site, supervisor)
    bridge.process.stdin.write(b"\n")
    await beats_go_on(supervisor)


async def test_signs_of_life_stop_when_a_task_has_died(site, supervisor):
    bridge = await supervised(site, supervisor, sys.executable, "-c", FAULTY)
    await beats_go_on(supervisor)
    bridge.process.send_signal(signal.SIGUSR2)
    await bridge.logs("needs a restart")
    assert await is_silent(site, supervisor)
    assert bridge.log.count("needs a restart") == 1


async def test_a_heartbeat_file_that_cannot_be_touched_is_reported_once(site, supervisor):
    (site.folder / "beat").symlink_to("absent/beat")
    bridge = await supervised(site, supervisor)
    await beats_go_on(supervisor)
    assert bridge.log.count("cannot touch beat, so health checks will fail: no such file") == 1


async def test_sighup_applies_a_good_file_and_leaves_unchanged_signs_alone(site, supervisor):
    bridge = await supervised(site, supervisor)
    await site.client.ok("set/text", "Before")
    gate = await site.add_sign("gate")
    site.write_config()
    asked_at = time.monotonic_ns() // 1000
    bridge.process.send_signal(signal.SIGHUP)

    await until(lambda: site.client.availability("gate") == "online" and len(supervisor.news) == 3)
    _, reloading, ready = supervisor.news
    assert reloading["RELOADING"] == "1"
    assert asked_at <= int(reloading["MONOTONIC_USEC"]) <= time.monotonic_ns() // 1000
    assert ready == {"READY": "1", "STATUS": "Running with 2 signs"}
    await site.client.ok("set/text", "New", to="gate")
    lobby = site.cards["lobby"]
    assert (lobby.texts, gate.texts) == (["Before"], ["New"])
    assert (site.servers["lobby"].connections, lobby.counts["pure_text"]) == (1, 1)
    await beats_go_on(supervisor)


async def test_sighup_reports_a_bad_file_and_keeps_the_old_one(site, supervisor):
    bridge = await supervised(site, supervisor)
    path = site.write_config()
    good = path.read_text()
    for spoil, complaint in [
        (lambda: path.write_text(good.replace("width", "widht")), "did you mean 'width'?"),
        (lambda: path.write_text("signs: [\n"), "config.yaml:2: not valid YAML"),
        (path.unlink, "config.yaml: cannot be read"),
    ]:
        spoil()
        bridge.process.send_signal(signal.SIGHUP)
        await bridge.logs(complaint)
        word = complaint.split()[-1]
        await site.client.ok("set/text", word)
        assert site.cards["lobby"].texts == [word]
        await until(lambda: supervisor.news[-1].get("READY") == "1")
        assert "old configuration" in supervisor.news[-1]["STATUS"]

    path.write_text(good)
    bridge.process.send_signal(signal.SIGHUP)
    await until(lambda: supervisor.news[-1].get("STATUS") == "Running with 1 sign")
    assert site.servers["lobby"].connections == 1


async def test_two_bridges_share_a_broker_and_a_state_folder(site):
    cards, clients, bridges, commands = {}, {}, {}, {}
    for base in ("north", "south"):
        cards[base] = await site.add_sign()  # both are called lobby
        site.settings["mqtt"]["base_topic"] = base
        commands[base] = [PROGRAM, "run", "-c", site.write_config().rename(site.folder / f"{base}.yaml")]
        site.client = clients[base] = await site.new_client(base=base)
        bridges[base] = await start(site, *commands[base])
    for base, client in clients.items():
        await client.ok("set/text", base)

    assert await bridges["south"].stop() == 0
    await until(lambda: clients["south"].availability() == "offline")
    cards["south"].cut_power()
    cards["south"].restore_power()
    await start(site, *commands["south"])
    await until(lambda: cards["south"].texts == ["south"])

    assert cards["north"].texts == ["north"]
    assert clients["north"].payloads("north/bridge/availability") == [b"online"]
    assert len([topic for topic in await site.retained() if topic.startswith("homeassistant/")]) == 4
    assert await bridges["north"].stop() == 0
    names = {path.name for path in (site.folder / "state").iterdir()}
    assert names == {"north.state", "south.state", "south.state.lock"}


# The bridge, which sends itself a SIGHUP as it begins its imports, and another as it exits.
HANGING_UP = """
import atexit, os, signal, sys
from cpower_mqtt.cli import main

def hang_up():
    os.kill(os.getpid(), signal.SIGHUP)

sys.addaudithook(lambda event, details: event == "import" and details[0] == "argparse" and hang_up())
atexit.register(hang_up)
sys.exit(main())
"""


async def test_sighup_during_the_start_is_a_reload_and_during_the_exit_is_nothing(site, supervisor):
    bridge = await supervised(site, supervisor, sys.executable, "-c", HANGING_UP)
    await bridge.logs("reloaded, with 1 sign")
    assert await bridge.stop() == 0
