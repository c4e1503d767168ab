"""The virtual card: packets in, packets out, and a record of what it was asked."""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import replace
from time import monotonic as host_monotonic
from typing import TYPE_CHECKING

from cpower_mqtt.protocol.packet import ANY_CARD, FROM_CARD, TO_CARD, Packet
from cpower_mqtt.protocol.virtual_mark import marked
from cpower_mqtt.simulator.behaviour.habits import VirtualHabits, query_name
from cpower_mqtt.simulator.behaviour.traits import VirtualTraits
from cpower_mqtt.simulator.decode import plans, programs, template, variables, windows, zones
from cpower_mqtt.simulator.decode.commands import COMMANDS, DANGEROUS, UNKNOWN_TO_OLD_CARDS
from cpower_mqtt.simulator.decode.messages import MessageAssembler, echo, reply_data
from cpower_mqtt.simulator.decode.reader import (
    UNSPECIFIED,
    Executed,
    NotShown,
    Reader,
    Refusal,
    Violation,
    require,
)
from cpower_mqtt.simulator.state import CardState

if TYPE_CHECKING:
    from PIL.Image import Image

_DISPLAY = 0x7B
_BATCH = 0x60
_SUB_COMMANDS = (
    windows.SUB_COMMANDS
    | variables.SUB_COMMANDS
    | zones.SUB_COMMANDS
    | template.SUB_COMMANDS
    | programs.SUB_COMMANDS
    | plans.SUB_COMMANDS
)
_BATCH_ITEMS = _SUB_COMMANDS | windows.IN_A_BATCH
_CONTENT = ("pure_text", "rich_text", "static_text", "show_image", "show_clock")
_RECORD_LENGTH = 1000


class VirtualCard(CardState):
    """A C-Power card with no I/O, which refuses and records whatever the specification forbids.

    It shares no encoder or parser with `protocol`, so that each is a check on the other.
    """

    def __init__(
        self,
        width: int = 96,
        height: int = 32,
        *,
        card_id: int = 1,
        encoding: str = "ascii",
        old: bool = False,
        habits: VirtualHabits | None = None,
        traits: VirtualTraits | None = None,
        monotonic: Callable[[], float] = host_monotonic,
    ) -> None:
        traits = traits or VirtualTraits()
        if old:
            traits = replace(traits, pure_text="refused", marks_replies=False)
        super().__init__(
            width,
            height,
            encoding=encoding,
            old=old,
            habits=habits or VirtualHabits(),
            traits=traits,
            monotonic=monotonic,
        )
        self.card_id = card_id
        self.answers_with_own_id = False  # when addressed as 255; real cards differ in this
        self.history: deque[str] = deque(maxlen=_RECORD_LENGTH)
        self.counts: Counter[str] = Counter()
        self.violations: list[str] = []
        self.ignored: set[int] = set(UNKNOWN_TO_OLD_CARDS) if old else set()
        self.unanswered: Counter[int] = Counter()
        self._assembler = MessageAssembler()

    @property
    def blinks(self) -> int:
        """How often windows were created, which clears the screen."""
        return self.counts["create_windows"]

    @property
    def content_sends(self) -> int:
        """How often a window was given content, which makes scrolling text start over."""
        return sum(self.counts[name] for name in _CONTENT)

    def handle(self, packet: Packet) -> Packet | None:
        """Carry out a request, and give the reply if one is due."""
        if not self._hears(packet):
            return None
        if packet.command in self.ignored or not self.habits.answers(packet):
            self.unanswered[packet.command] += 1
            self.note_missed_packet()
            return None
        if complaint := _objection(packet):
            self.note_violation(complaint)
            return None

        answer = self._display(packet.data) if packet.command == _DISPLAY else self._command(packet)
        if answer is None or not packet.flag:
            return None
        flag, data = answer
        card_id = self.card_id if self.answers_with_own_id else packet.card_id
        return Packet(
            card_id, packet.command, data, flag, FROM_CARD if self.traits.marks_replies else TO_CARD
        )

    def seconds_for(self, packet: Packet) -> float:
        """How long a request keeps the card busy."""
        return self.habits.seconds_for(packet) if self._hears(packet) else 0.0

    def note_missed_packet(self) -> None:
        """A packet did not get through, so the host is not blamed if the next ones make no sense."""
        self._assembler.disturb()
        self.upload_interrupted = True

    def note_violation(self, complaint: str) -> None:
        """The earliest are kept, since later ones tend to follow from them."""
        if len(self.violations) < _RECORD_LENGTH:
            self.violations.append(f"{complaint}.")

    def cut_power(self) -> None:
        self._assembler.forget()
        super().cut_power()

    def picture(self) -> "Image":
        """What the sign shows at this moment, one pixel for each LED."""
        from cpower_mqtt.simulator.view import draw

        return draw(self)

    def _hears(self, packet: Packet) -> bool:
        return packet.card_id in (self.card_id, ANY_CARD, 0) and self.running

    def _command(self, packet: Packet) -> tuple[int, bytes]:
        try:
            done = COMMANDS[packet.command](self, Reader(packet.data, self.encoding))
        except Refusal as refusal:
            self._note(refusal, f"Command {packet.command:#04x}")
            return 1, bytes([refusal.code or 0])
        self._record(done)
        return 1, marked(packet.command, self.traits.replies.get(query_name(packet), done.reply))

    def _display(self, request: bytes) -> tuple[int, bytes] | None:
        subject = "Display packet"
        try:
            progress = self._assembler.add(self, request)
            content = progress.acknowledgement
            if message := progress.message:
                subject = f"Sub-command {message[0]:#04x}"
                if answer := self._carry_out(Reader(message, self.encoding)).reply:
                    content = message[:1] + answer
        except NotShown as not_shown:
            if not_shown.handling == "ignored":
                return None
            return UNSPECIFIED if not_shown.handling == "refused" else 0, reply_data(echo(request))
        except Refusal as refusal:
            self._note(refusal, subject)
            return refusal.code or UNSPECIFIED, reply_data(echo(request))
        return 0, reply_data(content)

    def _carry_out(self, message: Reader, *, batched: bool = False) -> Executed:
        code = message.byte("sub-command")
        if code == _BATCH:
            require(not batched, "a batch holds another batch")
            done = self._batch(message)
        else:
            require(code in _SUB_COMMANDS, f"there is no sub-command {code:#04x}")
            done = (_BATCH_ITEMS if batched else _SUB_COMMANDS)[code](self, message)
        self._record(done)
        return done

    def _batch(self, data: Reader) -> Executed:
        """The items are carried out in turn, up to the first that is refused."""
        data.reserved(1)
        items = []
        for _ in range(data.word("number of items", 1)):
            data.expect(b"pI", "item's mark")
            items.append(data.part(data.word("item's length"), "item"))
        data.end()
        for item in items:
            self._carry_out(item, batched=True)
        return Executed("batch")

    def _record(self, done: Executed) -> None:
        self.history.append(done.name)
        self.counts[done.name] += 1
        if not done.name.startswith(("get_", "list_", "free_")):
            self.changed()

    def _note(self, refusal: Refusal, subject: str) -> None:
        if isinstance(refusal, Violation):
            self.note_violation(f"{subject}: {refusal}")


def _objection(packet: Packet) -> str | None:
    """Why a packet deserves no reply at all."""
    if packet.kind != TO_CARD:
        return f"A request has the packet type {packet.kind:#04x}"
    if packet.card_id == 0:
        return "A request is addressed to card 0"
    if packet.flag > 1:
        return f"Reserved bits are set in the flag byte {packet.flag:#04x}"
    if packet.command in DANGEROUS:
        return f"Command {packet.command:#04x} {DANGEROUS[packet.command]} and must never be sent"
    if packet.command != _DISPLAY and packet.command not in COMMANDS:
        return f"There is no command {packet.command:#04x}"
    return None
