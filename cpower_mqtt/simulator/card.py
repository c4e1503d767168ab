"""The virtual card: packets in, packets out, and a record of what it was asked."""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import replace
from time import monotonic as host_monotonic
from typing import TYPE_CHECKING, NamedTuple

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
# Names in the history: of the requests that give a window content, and of those that change nothing.
_CONTENT_REQUESTS = ("pure_text", "rich_text", "static_text", "show_image", "show_clock")
_QUERY_PREFIXES = ("get_", "list_", "free_")
_MOST_RECORDS = 1000  # in the history, and in the list of violations

# The flag byte of a reply. To a display packet it is the result code; to any other command it is always 1.
_DISPLAY_SUCCESS = 0
_COMMAND_FLAG = 1


class _Reply(NamedTuple):
    """The two parts of a reply that depend on how the request went."""

    flag: int
    data: bytes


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
        self.history: deque[str] = deque(maxlen=_MOST_RECORDS)  # the names of the requests carried out
        self.counts: Counter[str] = Counter()  # of those names
        self.violations: list[str] = []  # a sentence for each breach of the specification
        self.ignored: set[int] = set()  # commands that get no reply
        if old:
            self.ignored.update(UNKNOWN_TO_OLD_CARDS)
        self.unanswered: Counter[int] = Counter()  # how often each command got none
        self._assembler = MessageAssembler()

    @property
    def blinks(self) -> int:
        """How often windows were created, which clears the screen."""
        return self.counts["create_windows"]

    @property
    def content_sends(self) -> int:
        """How often a window was given content, which makes scrolling text start over."""
        return sum(self.counts[name] for name in _CONTENT_REQUESTS)

    def handle(self, packet: Packet) -> Packet | None:
        """Carry out a request, and return the reply if one is due."""
        if not self._receives(packet):
            return None
        if packet.command in self.ignored or not self.habits.answers(packet):
            self.unanswered[packet.command] += 1
            self.note_missed_packet()
            return None
        if complaint := _header_violation(packet):
            self.note_violation(complaint)
            return None

        if packet.command == _DISPLAY:
            reply = self._handle_display_packet(packet.data)
        else:
            reply = self._handle_command(packet)
        wants_reply = bool(packet.flag)
        if reply is None or not wants_reply:
            return None
        card_id = self.card_id if self.answers_with_own_id else packet.card_id
        packet_type = FROM_CARD if self.traits.marks_replies else TO_CARD
        return Packet(card_id, packet.command, reply.data, reply.flag, packet_type)

    def seconds_for(self, packet: Packet) -> float:
        """How long a request keeps the card busy."""
        if not self._receives(packet):
            return 0.0
        return self.habits.seconds_for(packet)

    def note_missed_packet(self) -> None:
        """Note that a packet did not get through, so that later ones out of order are no violation."""
        self._assembler.note_missed_packet()
        self.upload_interrupted = True

    def note_violation(self, complaint: str) -> None:
        """Record a violation. Of too many the earliest are kept, since they tend to cause the rest."""
        if len(self.violations) < _MOST_RECORDS:
            self.violations.append(f"{complaint}.")

    def cut_power(self) -> None:
        self._assembler.discard()
        super().cut_power()

    def picture(self) -> "Image":
        """What the sign shows at this moment, one pixel for each LED."""
        from cpower_mqtt.simulator.view import draw  # loads Pillow

        return draw(self)

    def _receives(self, packet: Packet) -> bool:
        """No card has the id 0. Packets for it are received, so that they are recorded as violations."""
        return packet.card_id in (self.card_id, ANY_CARD, 0) and self.running and not self.is_hung

    def _handle_command(self, packet: Packet) -> _Reply:
        handler = COMMANDS[packet.command]
        try:
            executed = handler(self, Reader(packet.data, self.encoding))
        except Refusal as refusal:
            self._note_if_violation(refusal, f"Command {packet.command:#04x}")
            return _Reply(_COMMAND_FLAG, bytes([refusal.code or 0]))
        self._record(executed)
        data = self.traits.replies.get(query_name(packet), executed.reply)
        return _Reply(_COMMAND_FLAG, marked(packet.command, data))

    def _handle_display_packet(self, request: bytes) -> _Reply | None:
        """Add a packet to the message that is being assembled, and carry the message out if it is whole."""
        subject = "Display packet"
        try:
            step = self._assembler.add(self, request)
            content = step.acknowledgement
            if step.message:
                subject = f"Sub-command {step.message[0]:#04x}"
                executed = self._execute(Reader(step.message, self.encoding))
                if executed.reply:
                    content = step.message[:1] + executed.reply
        except NotShown as not_shown:
            if not_shown.handling == "ignored":
                return None
            result = UNSPECIFIED if not_shown.handling == "refused" else _DISPLAY_SUCCESS
            return _Reply(result, reply_data(echo(request)))
        except Refusal as refusal:
            self._note_if_violation(refusal, subject)
            return _Reply(refusal.code or UNSPECIFIED, reply_data(echo(request)))
        return _Reply(_DISPLAY_SUCCESS, reply_data(content))

    def _execute(self, message: Reader, *, batched: bool = False) -> Executed:
        code = message.byte("sub-command")
        if code == _BATCH:
            require(not batched, "a batch holds another batch")
            executed = self._execute_batch(message)
        else:
            require(code in _SUB_COMMANDS, f"there is no sub-command {code:#04x}")
            handlers = _BATCH_ITEMS if batched else _SUB_COMMANDS
            executed = handlers[code](self, message)
        self._record(executed)
        return executed

    def _execute_batch(self, data: Reader) -> Executed:
        """Carry out the items in turn, up to the first that is refused."""
        data.reserved(1)
        items = []
        for _ in range(data.word("number of items", 1)):
            data.expect(b"pI", "item's mark")
            length = data.word("item's length")
            items.append(data.part(length, "item"))
        data.end()
        for item in items:
            self._execute(item, batched=True)
        return Executed("batch")

    def _record(self, executed: Executed) -> None:
        self.history.append(executed.name)
        self.counts[executed.name] += 1
        if not executed.name.startswith(_QUERY_PREFIXES):
            self.changed()

    def _note_if_violation(self, refusal: Refusal, subject: str) -> None:
        if isinstance(refusal, Violation):
            self.note_violation(f"{subject}: {refusal}")


def _header_violation(packet: Packet) -> str | None:
    """Return what is wrong with the packet's header, if anything. Such a packet gets no reply."""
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
