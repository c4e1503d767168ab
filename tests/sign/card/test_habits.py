"""Every plausible card, on a clock that jumps. The bounds are those of docs/reliability.md."""

import asyncio
import itertools
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from cpower_mqtt.control.control import CommandRequest, Control
from cpower_mqtt.link.evidence import RESPONSES, Evidence
from cpower_mqtt.protocol import SerialFraming, TcpFraming
from cpower_mqtt.simulator import TcpCardServer, VirtualCard
from cpower_mqtt.simulator.behaviour.habits import VirtualHabits
from tests.support.signs import running_sign
from tests.support.site import TWO_WINDOWS
from tests.support.virtual_time import LoopClock, in_virtual_time

HOUR, POLL, REFRESH, BACKOFF = 3600, 30, 300, 20
SLOW_POLL = 240  # an hour of polls is most of what these tests cost
CONTENT = ["A", "B"]
LOSSES = ["refused", "ignored", "acknowledged"]
CONNECTIONS = {
    "keeps": VirtualHabits(),
    "hangs up": VirtualHabits(close_after_reply=True),
    "closes idle": VirtualHabits(idle="close", idle_seconds=100),
    "resets idle": VirtualHabits(idle="reset", idle_seconds=100),
    "forgets idle": VirtualHabits(idle="forget", idle_seconds=100),
}


class Rig:
    def __init__(self, card, server, sign):
        self.card, self.server, self.sign = card, server, sign
        self.control = Control({"lobby": sign}, {})
        self.offline = 0
        self._was_online = None
        sign.listeners.append(self._watch)

    def _watch(self):
        self.offline += self.sign.online is False and self._was_online is not False
        self._was_online = self.sign.online

    async def ok(self, command, payload):
        result = await self.control.ask("lobby", command, payload.encode(), "test")
        assert result["status"] == "ok", result

    async def disturbances_in(self, seconds):
        """Blinks, contents sent again, and times offline."""
        before = self.card.blinks, self.card.content_sends, self.offline
        await asyncio.sleep(seconds)
        return self.card.blinks - before[0], self.card.content_sends - before[1], self.offline - before[2]

    async def power_cut(self, seconds=0.5):
        self.card.cut_power()
        await asyncio.sleep(seconds)
        self.card.restore_power()

    async def until(self, condition, within):
        async with asyncio.timeout(within):
            while not condition():
                await asyncio.sleep(within / 200)

    async def shows(self, texts, within):
        await self.until(lambda: self.card.texts == texts, within)


@asynccontextmanager
async def wired(habits, *, serial=False, **settings):
    clock = LoopClock()
    card = VirtualCard(96, 32, habits=habits, monotonic=clock.monotonic)
    async with TcpCardServer(card, SerialFraming() if serial else TcpFraming()) as server:
        address = {"host": "127.0.0.1", "port": server.port}
        settings |= {"serial": f"socket://127.0.0.1:{server.port}"} if serial else address
        async with running_sign(clock=clock, windows=TWO_WINDOWS, **settings) as sign:
            yield Rig(card, server, sign)
    assert card.violations == []


@asynccontextmanager
async def rigged(habits, **settings):
    """Online, and showing `CONTENT`."""
    async with wired(habits, **settings) as rig:
        await rig.until(lambda: rig.sign.online, within=4 * BACKOFF)
        await rig.ok("set", '{"windows": {"title": "A", "value": "B"}}')
        yield rig


@pytest.mark.matrix
@pytest.mark.parametrize(
    ("connection", "pause", "loss"), list(itertools.product(CONNECTIONS, [0, 0.02], LOSSES))
)
@in_virtual_time
async def test_on_tcp_an_hour_is_quiet_and_content_returns_from_any_reboot(connection, pause, loss):
    habits = replace(CONNECTIONS[connection], listen_pause=pause, lost_window=loss)
    async with rigged(habits, poll_interval=SLOW_POLL) as rig:
        blinks, _, offline = await rig.disturbances_in(3 * SLOW_POLL)
        assert blinks <= 2 and offline == 0
        blinks, sends, offline = await rig.disturbances_in(HOUR)
        assert blinks <= (connection != "keeps") and sends <= blinks * len(CONTENT) and offline == 0

        for reboot, battery in itertools.product(["reset", "clean", "refusal"], [False, True]):
            rig.card.habits = replace(habits, reboot=reboot, battery=battery)
            await asyncio.sleep(2.3 * SLOW_POLL)
            await rig.power_cut()
            leaves_no_trace = battery and connection == "forgets idle"
            await rig.shows(CONTENT, within=HOUR + 1 if leaves_no_trace else SLOW_POLL + BACKOFF)


@pytest.mark.parametrize(
    ("loss", "is_told", "battery"), list(itertools.product(LOSSES, *[[False, True]] * 2))
)
@in_virtual_time
async def test_on_serial_an_hour_is_quiet_and_content_returns(loss, is_told, battery):
    settings = {"lost_window": loss if is_told else "unknown", "poll_interval": SLOW_POLL}
    async with rigged(VirtualHabits(lost_window=loss, battery=battery), serial=True, **settings) as rig:
        blinks, _, offline = await rig.disturbances_in(HOUR + 10)
        assert (blinks, offline) == (0 if is_told and loss != "acknowledged" else 1, 0)
        await rig.power_cut()
        bound = SLOW_POLL if not battery else HOUR if loss == "acknowledged" else REFRESH
        await rig.shows(CONTENT, within=bound + BACKOFF)


@pytest.mark.parametrize("loss", LOSSES)
@in_virtual_time
async def test_on_serial_a_change_brings_lost_windows_back(loss):
    async with rigged(VirtualHabits(lost_window=loss), serial=True) as rig:
        await rig.power_cut()
        await asyncio.sleep(REFRESH if loss == "acknowledged" else 1)
        await rig.ok("set/window/value", "C")
        assert rig.card.texts == ["A", "C"]
        blinks = rig.card.blinks
        await rig.ok("set/window/value", "D")
        assert rig.card.blinks == blinks


@pytest.mark.matrix
@pytest.mark.parametrize("serial", [False, True], ids=["tcp", "serial server"])
@pytest.mark.parametrize("pause", [0, 0.02, 0.3, 1.5])
@pytest.mark.parametrize(
    "habits",
    [
        VirtualHabits(close_after_reply=True),
        VirtualHabits(close_after_reply=True, unanswered=frozenset({"get_time", "free_space"})),
        VirtualHabits(idle="close", idle_seconds=0.03),
        VirtualHabits(idle="close", idle_seconds=2, unanswered=frozenset({"get_temperature"})),
        VirtualHabits(idle="reset", idle_seconds=0.5, one_connection=True),
        VirtualHabits(idle="forget", idle_seconds=2),
    ],
    ids=range(6),
)
@in_virtual_time
async def test_a_habit_is_learnt_whatever_its_figures(habits, pause, serial):
    async with rigged(replace(habits, listen_pause=pause), serial=serial, poll_interval=4) as rig:
        await asyncio.sleep((1 if habits.idle_seconds < 0.1 else 20) + 30 * pause)
        blinks, offline = rig.card.blinks, rig.offline
        for number, gap in enumerate([0.1, 1.0, 2.0, 3.3]):
            assert await rig.disturbances_in(gap) == (0, 0, 0)
            await rig.ok("set/window/value", str(number))
        assert (rig.card.texts, rig.card.blinks, rig.offline) == (["A", "3"], blinks, offline)
        await asyncio.sleep(2.5)
        await rig.ok("do/instant_message", "Only once")
        assert rig.card.counts["instant_message"] == 1


@pytest.mark.parametrize("reboot", ["reset", "clean", "refusal"])
@pytest.mark.parametrize("after", [0.2, 7, 28])
@in_virtual_time
async def test_reboots_that_repeat_like_a_habit_are_found_out(reboot, after):
    async with rigged(VirtualHabits(reboot=reboot, lost_window="acknowledged")) as rig:
        for _ in range(5):
            await asyncio.sleep(after)
            await rig.power_cut(0)
            await rig.shows(
                CONTENT, within=4 * POLL if reboot == "reset" or after > POLL / 2 else 3 * after + 6
            )


@in_virtual_time
async def test_queries_that_are_ignored_until_the_card_closes_cost_two_blinks():
    ignored = frozenset({"get_versions", "get_temperature", "get_power_schedule"})
    async with rigged(VirtualHabits(idle="close", idle_seconds=0.5, unanswered=ignored)) as rig:
        await asyncio.sleep(10)
        assert rig.card.blinks <= 3


@in_virtual_time
async def test_a_card_that_hangs_up_is_read_whole_without_waiting_for_a_poll():
    async with rigged(VirtualHabits(close_after_reply=True), clock_sync=False) as rig:
        await asyncio.sleep(2)
        assert None not in [rig.sign.state()[key] for key in ("power", "brightness", "time")]


@in_virtual_time
async def test_a_setting_that_could_not_be_read_back_is_checked_at_the_next_poll():
    async with rigged(VirtualHabits()) as rig:
        await asyncio.sleep(1)
        rig.server.faults.script.extend(["ok", "ok", *["drop", "ok"] * 3])
        await rig.ok("set/power", "OFF")
        rig.card.power = True  # so the acknowledgement was a stale one
        await asyncio.sleep(POLL)
        assert rig.card.power is False


@in_virtual_time
async def test_silent_reboots_between_commands_are_no_habit():
    async with rigged(VirtualHabits(lost_window="acknowledged")) as rig:
        for number in range(6):
            await asyncio.sleep(1)
            await rig.power_cut(0)
            await rig.ok("set/window/value", str(number))
            assert rig.card.texts == ["A", str(number)]


@pytest.mark.parametrize("serial", [False, True], ids=["hangs up", "serial"])
@in_virtual_time
async def test_a_reset_clock_is_noticed_before_the_result(serial):
    habits = VirtualHabits(lost_window="acknowledged", battery=False, close_after_reply=not serial)
    async with rigged(habits, serial=serial, clock_sync=False) as rig:
        for number in range(3):
            await asyncio.sleep(10)
            await rig.ok("get", "")
            await rig.power_cut(2)
            await rig.ok("set/window/value", str(number))
            assert rig.card.texts == ["A", str(number)]


@pytest.mark.parametrize("serial", [False, True], ids=["tcp", "serial"])
@pytest.mark.parametrize("seconds", [7.5, 10.5])
@pytest.mark.parametrize("opening", [(0x47, 0), (0x29, 1)], ids=["set time", "free space"])
@in_virtual_time
async def test_a_chore_that_turns_slow_is_given_up(opening, seconds, serial):
    async with rigged(VirtualHabits(), serial=serial, refresh=False) as rig:
        await asyncio.sleep(1)
        rig.card.seconds_for = lambda packet: seconds * ((packet.command, packet.data[0]) == opening)
        await rig.ok("do/redraw", "")
        await asyncio.sleep(200)
        assert await rig.disturbances_in(200) == (0, 0, 0)
        assert (rig.sign.online, rig.card.texts) == (True, CONTENT)


@pytest.mark.parametrize("query", ["free_space", "get_versions", "get_power", "get_time"])
@pytest.mark.parametrize("seconds", [4, 10.5, 40])
@pytest.mark.parametrize("serial", [False, True], ids=["tcp", "serial"])
@in_virtual_time
async def test_a_slow_query_is_given_up_for_good(query, seconds, serial):
    async with wired(VirtualHabits(slow={query: seconds}), serial=serial, refresh=False) as rig:
        rig.control.send(CommandRequest("lobby", "set/text", "test"), b"A")
        await asyncio.sleep(400)
        assert await rig.disturbances_in(200) == (0, 0, 0)
        assert (rig.sign.online, rig.card.texts) == (True, ["A", ""])


@in_virtual_time
async def test_a_countdown_is_right_though_the_reply_to_its_timer_was_lost():
    async with rigged(VirtualHabits()) as rig:
        await asyncio.sleep(1)
        rig.server.faults.script.extend(["ok", "drop"])
        await rig.ok("set/window/value", '{"countdown": 100}')
        assert rig.card.counts["set_timer"] == 2
        assert rig.card.timers[2].seconds == pytest.approx(97, abs=0.5)


@pytest.mark.parametrize(
    ("command", "payload", "rival"),
    [("set/page/fast", "%d", "set/page/other"), ("do/notify", '{"text": %d, "id": "fast"}', "do/notify")],
)
@in_virtual_time
async def test_what_is_updated_faster_than_the_card_can_follow_still_gives_way(command, payload, rival):
    async with rigged(VirtualHabits(packet_seconds=0.3)) as rig:
        await rig.ok("set", '{"windows": {"title": "", "value": ""}}')
        for number in range(100):
            rig.control.send(CommandRequest("lobby", command, "test"), (payload % number).encode())
            if number == 1:
                rig.control.send(CommandRequest("lobby", rival, "test"), b"Rival")
            await asyncio.sleep(0.2)
            if rig.card.texts == ["Rival"]:
                break
        assert rig.card.texts == ["Rival"]


@in_virtual_time
async def test_a_power_cut_between_a_setting_and_its_reading_does_not_lose_it():
    async with rigged(VirtualHabits(packet_seconds=0.1)) as rig:
        await asyncio.sleep(5)
        result = asyncio.create_task(rig.ok("set/power", "OFF"))
        await rig.until(lambda: not rig.card.power, within=2)
        await asyncio.sleep(0.15)  # for its acknowledgement
        await rig.power_cut(0)
        await result
        await asyncio.sleep(2 * POLL)
        assert (rig.card.power, rig.card.texts) == (False, CONTENT)


@in_virtual_time
async def test_a_card_that_only_seemed_to_hang_up_is_served_again():
    async with rigged(VirtualHabits(close_after_reply=True)) as rig:
        rig.card.habits = VirtualHabits(idle="forget", idle_seconds=0.5)
        await asyncio.sleep(POLL)
        await rig.ok("set/window/value", "C")
        assert rig.card.texts == ["A", "C"]


@in_virtual_time
async def test_a_refresh_that_outlasts_its_interval_leaves_the_line_time_for_actions():
    async with rigged(VirtualHabits(packet_seconds=1), serial=True, refresh=1, lost_window="refused") as rig:
        _, sends, _ = await rig.disturbances_in(20)
        assert 0 < sends <= 20 * 2 / 3


@in_virtual_time
async def test_a_forgetful_card_is_learnt_though_one_connection_once_lasted():
    async with rigged(VirtualHabits()) as rig:
        await asyncio.sleep(2 * POLL)
        rig.card.habits = VirtualHabits(idle="forget", idle_seconds=2)
        await asyncio.sleep(8 * POLL)
        assert await rig.disturbances_in(8 * POLL) == (0, 0, 0)


def test_the_manual_prints_the_table():
    page = (Path(__file__).parents[3] / "docs" / "reliability.md").read_text()
    rows = "".join(f"| {evidence.value} | {RESPONSES[evidence].value} |\n" for evidence in Evidence)
    assert f"| Evidence | Response |\n|---|---|\n{rows}\n" in page
