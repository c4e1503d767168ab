"""The steps of a checkup that need nobody to look: connections, what the display accepts, and queries."""

import asyncio
from collections.abc import Callable
from typing import Any

from cpower_mqtt import protocol
from cpower_mqtt.checkup import patterns
from cpower_mqtt.checkup.addresses import is_plain_socket
from cpower_mqtt.checkup.probe import reported_size
from cpower_mqtt.checkup.profile import CardProfile, CardResponse, QueryRecord
from cpower_mqtt.checkup.report import without_unknown_bytes
from cpower_mqtt.checkup.wire import Wire
from cpower_mqtt.protocol import Area, CreateWindows
from cpower_mqtt.protocol.fonts import GetFonts
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.protocol.packet import FROM_CARD
from cpower_mqtt.protocol.virtual_mark import is_marked

# The most useful queries come first, since the last ones are left out if the card is very slow.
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
_PAUSE_AFTER_CLOSING = 0.005  # seconds, for the card to notice that the host has closed
_SMALL_WINDOW = 16, 8  # fits on the sign even if its configured size is wrong

# An unattended checkup has a time limit, counted in the sign's time-outs since the start.
# With these values it ends after about 35 time-outs, even on a card that ignores nearly everything.
_NO_SECOND_TRIES_AFTER = 18
_NO_QUERIES_AFTER = 27  # leaves time for the test of a missing window
_PACKETS_FOR_FIRST_TRIES = 15  # time for so many packets is set aside before a second try is allowed

OUTCOME_WORDS = {"accepted": "accepted", "refused": "refused", "ignored": "no reply"}


class AutomaticChecks:
    """Tries things on a card, writes the results into its profile, and tells the owner of each.

    `time_limit_from` is the moment from which the time limit counts. With None there is no limit.
    """

    def __init__(
        self, wire: Wire, profile: CardProfile, tell: Callable[[str], None], time_limit_from: float | None
    ) -> None:
        self.answers: dict[str, Any] = {}  # by the name of the query
        self._wire = wire
        self._profile = profile
        self._tell = tell
        self._time_limit_from = time_limit_from
        width, height = _SMALL_WINDOW
        self._window = Area(width=min(profile.width, width), height=min(profile.height, height))

    async def check_connections(self) -> None:
        """Find whether a TCP connection is closed after each reply, and how soon another is accepted."""
        wire, profile = self._wire, self._profile
        if not (wire.sign.host or is_plain_socket(wire.sign.serial)):
            return
        was_closed = []
        for _ in range(2):  # once could be chance
            await wire.wait_for_card()
            was_closed.append(await wire.is_closed_at_once())
        wire.closes_after_reply = all(was_closed)
        profile.close_after_reply = wire.closes_after_reply

        # Measuring the pause takes a reconnection. A card that closes by itself has just caused one.
        if not wire.closes_after_reply:
            await wire.wait_for_card()
            wire.close()
            await asyncio.sleep(_PAUSE_AFTER_CLOSING)
            await wire.wait_for_card()
        profile.listen_pause = round(wire.refused_for, 3)

        habit = "closed after each reply" if wire.closes_after_reply else "kept open"
        if profile.listen_pause:
            habit += f", and it listens again {profile.listen_pause:g} s after one ends"
        self._tell(f"Connections: {habit}")

    async def check_display(self) -> None:
        """Find which packet sizes and which kinds of content the card accepts."""
        profile = self._profile
        self._wire.packet_size = min(_PACKET_SIZES)
        profile.windows = await self._try("A window")
        if profile.windows != "accepted":
            return
        await self._check_packet_sizes()
        profile.pure_text = await self._try("Pure text", patterns.text("ok", 8, pure=True))
        frame = patterns.frame(self._window)
        profile.gif = await self._try("A GIF", patterns.picture("gif", frame))
        profile.simple = await self._try("A simple picture", patterns.picture("simple", frame))

    async def _check_packet_sizes(self) -> None:
        profile, wire = self._profile, self._wire
        # This makes 538 bytes, which fill even the largest packet.
        long_text = patterns.text("checkup " * 22, 8, pure=False, effect="scroll_left", stay=0)
        for size in _PACKET_SIZES:
            wire.packet_size = size
            outcome = await self._try(f"Packets of {size} bytes", long_text)
            if profile.large_packets is None:
                profile.large_packets = outcome
            if outcome == "accepted":
                profile.packet_size = size
                return
        # No size worked, so the card objects to the text and nothing is known about packets.
        wire.packet_size = wire.sign.packet_size
        profile.large_packets = None

    async def check_queries(self) -> None:
        """Ask each query, and take the card's model, size and fonts from the answers."""
        try:
            for query in QUERIES:
                if self._timeouts_spent(packets_ahead=1) > _NO_QUERIES_AFTER:
                    self._tell(f"{query.action}: not asked, since the card has been so slow")
                else:
                    await self._ask(query)
        finally:  # a card that hangs at one query has still answered the earlier ones
            self._profile.echo = self._wire.echoes
            self._read_answers()

    async def _ask(self, query: Operation[Any]) -> None:
        profile = self._profile
        tries = 2 if self._may_try_twice else 1
        result = await self._wire.run_with_retry(query, tries=tries)
        if result.reply is None:
            profile.queries[query.action] = QueryRecord(outcome="ignored")
            self._tell(f"{query.action}: no reply")
            return
        seconds = round(result.seconds, 3)
        reply = without_unknown_bytes(result.reply).data.hex(" ")
        profile.queries[query.action] = QueryRecord(outcome=result.outcome, seconds=seconds, reply=reply)
        profile.says_virtual |= is_marked(result.reply)
        profile.marks_replies = result.reply.kind == FROM_CARD
        profile.answers_with_own_id = result.reply.card_id != self._wire.sign.card_id
        self.answers[query.action] = result.answer
        verb = "answered" if result.answer else "refused"
        self._tell(f"{query.action}: {verb} in {seconds * 1000:.0f} ms")

    def _read_answers(self) -> None:
        profile, answers = self._profile, self.answers
        for name in ("get_card_type", "get_versions"):
            if answer := answers.get(name):
                profile.model = answer.model or profile.model
                profile.versions |= answer.versions
        parts = [profile.model or "unknown"]
        parts += [f"{part} {version}" for part, version in profile.versions.items()]
        self._tell(f"Model: {', '.join(parts)}")

        if size := reported_size(answers):
            profile.width, profile.height = size["width"], size["height"]
            profile.size_from = "card"
            self._tell(f"Size, as the card has it: {profile.width}x{profile.height}")

        profile.fonts = answers.get("get_fonts")
        if profile.fonts and profile.fonts.likely_sizes:
            self._tell(f"Font sizes, probably: {', '.join(map(str, profile.fonts.likely_sizes))}")

    async def _try(self, subject: str, content: Operation[Any] | None = None) -> CardResponse:
        """Send content to the window, or with None create the window, and tell the owner the outcome."""
        operations: list[Operation[Any]] = [CreateWindows(windows=(self._window,))]
        if content:
            operations.append(content)
        result = await self._wire.run(operations[-1])
        if result.outcome == "refused" or (result.outcome == "ignored" and self._may_try_twice):
            # Create the window again too, or a restart of the card could pass for a refusal.
            second = await self._wire.run_with_retry(*operations, tries=1)
            if second.outcome != "ignored":
                result = second
        self._profile.slowest_packet = max(self._profile.slowest_packet or 0, round(result.seconds, 3))
        self._tell(f"{subject}: {OUTCOME_WORDS[result.outcome]}")
        return result.outcome

    @property
    def _may_try_twice(self) -> bool:
        return self._timeouts_spent(packets_ahead=_PACKETS_FOR_FIRST_TRIES) <= _NO_SECOND_TRIES_AFTER

    def _timeouts_spent(self, packets_ahead: int) -> float:
        """Return the time used so far, plus the card's pauses for so many more packets, in time-outs."""
        if self._time_limit_from is None:
            return 0
        seconds = self._wire.now() - self._time_limit_from
        if self._profile.close_after_reply and self._profile.listen_pause:
            seconds += packets_ahead * self._profile.listen_pause
        return seconds / max(1.0, self._profile.timeout)
