"""The steps that need nobody to look: queries, connections, and what the display accepts."""

import asyncio
from collections.abc import Callable
from typing import Any

from cpower_mqtt import protocol
from cpower_mqtt.checkup import patterns
from cpower_mqtt.checkup.probe import reported_size
from cpower_mqtt.checkup.profile import CardProfile, CardResponse, QueryRecord
from cpower_mqtt.checkup.report import without_unknown_bytes
from cpower_mqtt.checkup.search import is_plain_socket
from cpower_mqtt.checkup.wire import Wire
from cpower_mqtt.protocol import Area, CreateWindows
from cpower_mqtt.protocol.fonts import GetFonts
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.protocol.packet import FROM_CARD
from cpower_mqtt.protocol.virtual_mark import is_marked

# Those that matter most come first, since a card that is slow at all of them is not asked all.
QUERIES: tuple[Operation[Any], ...] = (
    protocol.GetScreenSize(),
    protocol.GetVersions(),
    protocol.GetCardType(),
    protocol.GetPower(),
    GetFonts(),
    protocol.GetTime(),
    protocol.GetBrightness(),
    protocol.GetPowerSchedule(),
    protocol.GetTemperature(),
    protocol.FreeSpace(),
)
_PACKET_SIZES = (512, 256, 200, 128, 64, 32)
# In time-outs since the start, so that the most unwilling card is through after about 35 of them.
_NO_SECOND_TRIES, _NO_MORE_QUERIES = 18, 30
_PACKETS_TO_ALLOW_FOR = 15  # that first tries still need, when a second one is weighed
_WORDS = {"accepted": "accepted", "refused": "refused", "ignored": "no reply"}


class AutomaticChecks:
    def __init__(
        self, wire: Wire, findings: CardProfile, tell: Callable[[str], None], started: float | None
    ) -> None:
        """Given the time at which the checkup started, it leaves things out rather than take long."""
        self.answers: dict[str, Any] = {}  # to the queries
        self._wire = wire
        self._found = findings
        self._tell = tell
        self._started = started
        # Small enough for a sign whose configured size is wrong.
        self._corner = Area(width=min(findings.width, 16), height=min(findings.height, 8))

    async def connections(self) -> None:
        wire, found = self._wire, self._found
        if not (wire.sign.host or is_plain_socket(wire.sign.serial)):
            return
        closed = []
        for _ in range(2):
            await wire.wait_for_card()
            closed.append(await wire.is_closed_at_once())
        found.close_after_reply = wire.is_single_use = all(closed)
        if not wire.is_single_use:  # else that connection has already waited out the pause
            await wire.wait_for_card()
            wire.hang_up()
            await asyncio.sleep(0.005)  # for the card to notice
            await wire.wait_for_card()
        found.listen_pause = round(wire.refused_for, 3)
        pause = (
            f", and it listens again {found.listen_pause:g} s after one ends" if found.listen_pause else ""
        )
        self._tell(f"Connections: {'closed after each reply' if all(closed) else 'kept open'}{pause}")

    async def display(self) -> None:
        found, wire = self._found, self._wire
        wire.packet_size = _PACKET_SIZES[-1]
        found.windows = await self._try("A window")
        if found.windows != "accepted":
            return
        long_text = patterns.text("checkup " * 22, 8, pure=False, effect="scroll_left", stay=0)  # 538 bytes
        for wire.packet_size in _PACKET_SIZES:
            outcome = await self._try(f"Packets of {wire.packet_size} bytes", long_text)
            found.large_packets = found.large_packets or outcome
            if outcome == "accepted":
                found.packet_size = wire.packet_size
                break
        else:  # it is the text that the card dislikes
            wire.packet_size, found.large_packets = wire.sign.packet_size, None
        found.pure_text = await self._try("Pure text", patterns.text("ok", 8, pure=True))
        frame = patterns.frame(self._corner)
        found.gif = await self._try("A GIF", patterns.picture("gif", frame))
        found.simple = await self._try("A simple picture", patterns.picture("simple", frame))
        # Rich text if possible: a card that lacks pure text might acknowledge that for any window.
        stray = patterns.text("ok", 8, pure=found.packet_size is None, window=1)
        outcome = await self._try("Content for a window that it lacks", stray)
        found.lost_window = "acknowledged" if outcome == "accepted" else outcome

    async def queries(self) -> None:
        found = self._found
        for query in QUERIES:
            if self._timeouts_spent(packets_ahead=1) > _NO_MORE_QUERIES:
                self._tell(f"{query.action}: not asked, since the card has been so slow")
                continue
            result = await self._wire.insist(query, tries=2 if self._may_try_twice else 1)
            if result.reply is None:
                found.queries[query.action] = QueryRecord(outcome="ignored")
                self._tell(f"{query.action}: no reply")
                continue
            seconds, reply = round(result.seconds, 3), without_unknown_bytes(result.reply).data.hex(" ")
            found.queries[query.action] = QueryRecord(outcome=result.outcome, seconds=seconds, reply=reply)
            found.says_virtual |= is_marked(result.reply)
            found.marks_replies = result.reply.kind == FROM_CARD
            found.answers_with_own_id = result.reply.card_id != self._wire.sign.card_id
            self.answers[query.action] = result.answer
            self._tell(
                f"{query.action}: {'answered' if result.answer else 'refused'} in {seconds * 1000:.0f} ms"
            )
        found.echo = self._wire.echoes
        self._read_answers()

    def _read_answers(self) -> None:
        found, answers = self._found, self.answers
        for answer in filter(None, (answers.get("get_card_type"), answers.get("get_versions"))):
            found.model = answer.model or found.model
            found.versions |= answer.versions
        versions = [f"{part} {version}" for part, version in found.versions.items()]
        self._tell(f"Model: {', '.join([found.model or 'unknown', *versions])}")
        if size := reported_size(answers):
            found.width, found.height, found.size_from = size["width"], size["height"], "card"
            self._tell(f"Size, as the card has it: {found.width}x{found.height}")
        found.fonts = answers.get("get_fonts")
        if found.fonts and found.fonts.likely_sizes:
            self._tell(f"Font sizes, probably: {', '.join(map(str, found.fonts.likely_sizes))}")

    async def _try(self, subject: str, content: Operation[Any] | None = None) -> CardResponse:
        """A second try has a new window, so that a restart in between cannot pass for a refusal."""
        window = CreateWindows(windows=(self._corner,))
        result = await self._wire.run(content or window)
        if result.outcome == "refused" or (result.outcome == "ignored" and self._may_try_twice):
            again = await self._wire.insist(window, *filter(None, [content]), tries=1)
            result = result if again.outcome == "ignored" else again
        self._found.slowest_packet = max(self._found.slowest_packet or 0, round(result.seconds, 3))
        self._tell(f"{subject}: {_WORDS[result.outcome]}")
        return result.outcome

    @property
    def _may_try_twice(self) -> bool:
        return self._timeouts_spent(packets_ahead=_PACKETS_TO_ALLOW_FOR) <= _NO_SECOND_TRIES

    def _timeouts_spent(self, packets_ahead: int) -> float:
        """By then, on a card that pauses after each packet."""
        if self._started is None:
            return 0
        pause = (self._found.close_after_reply and self._found.listen_pause) or 0
        return (self._wire.now() - self._started + packets_ahead * pause) / max(1.0, self._found.timeout)
