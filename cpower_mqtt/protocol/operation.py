"""What an operation is: validated arguments, and the conversation that carries them out.

A conversation is a generator that yields requests and is sent the card's replies. That keeps
packet splitting, uploads and resends free of I/O. `link.Card` sends the requests and feeds in the replies.
"""

from abc import abstractmethod
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any, ClassVar, Generic, TypeVar

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.protocol.packet import Packet

Answer = TypeVar("Answer", covariant=True)


@dataclass(frozen=True, slots=True)
class Dialect:
    """The settings of one card that affect an operation's bytes: its font's encoding and its packet size."""

    encoding: str = "ascii"
    packet_size: int = 512


@dataclass(frozen=True, slots=True)
class Request:
    """One packet to send, and how to wait for its reply."""

    command: int
    data: bytes
    # Returns False for a reply with the same command byte that must belong to another request.
    # It accepts refusals and malformed replies, so that they are reported instead of timing out.
    answered_by: Callable[[Packet], bool] | None = None
    pause_before: float = 0.0  # seconds
    extra_time: float = 0.0  # seconds on top of the time-out, for a card that is writing its flash
    progress: float | None = None  # share of a long transfer that is done, 0 to 1


Conversation = Generator[Request, Packet, Answer]


class Operation(Model, Generic[Answer]):
    """Something that a card can do, with its arguments.

    A subclass's fields are the payload of `do/<action>`, and its docstring appears in docs/operations.md.
    """

    action: ClassVar[str]  # the name under `do/`
    code: ClassVar[str]  # the command and sub-command, as the reference prints them
    example: ClassVar[Mapping[str, Any]] = {}  # a valid payload
    bare_field: ClassVar[str | None] = None  # the field filled by a payload that is no JSON object
    settles: ClassVar[bool] = False  # the card needs a pause afterwards

    @property
    def repeatable(self) -> bool:
        """Whether running it twice leaves the card as running it once does."""
        return True

    @property
    def takes_display(self) -> bool:
        """Whether it changes what the card shows, so that the bridge must stop drawing."""
        return False

    @property
    def writes_flash(self) -> bool:
        """Whether it stores or erases files, programs or content in the card's flash."""
        return False

    @abstractmethod
    def converse(self, dialect: Dialect) -> Conversation[Answer]:
        """Yield each request, receive its reply, and return the answer.

        A refusal raises `CardError`. `InputError` may be raised only before the first request, so that bad
        input never leaves an operation half done.
        """


def operations_in(*modules: ModuleType) -> dict[str, type[Operation[Any]]]:
    """Return the operations in these modules by their action, in the order of their declaration."""
    operations = {}
    for module in modules:
        for member in vars(module).values():
            is_operation = isinstance(member, type) and issubclass(member, Operation)
            if is_operation and "action" in vars(member):  # base classes have no action of their own
                operations[member.action] = member
    return operations
