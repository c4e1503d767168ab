"""What an operation is: validated arguments, and the conversation that carries them out.

A conversation is a generator that yields requests and is sent the card's replies. That keeps
packet splitting, uploads and resends free of I/O; `link` only has to drive it.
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
    """What differs between cards in how an operation becomes bytes."""

    encoding: str = "ascii"
    packet_size: int = 512


@dataclass(frozen=True, slots=True)
class Request:
    """One packet to send, and how to wait for its reply."""

    command: int
    data: bytes
    # Tells our reply from a stray one with the same command byte, where the bytes allow that.
    answered_by: Callable[[Packet], bool] | None = None
    pause_before: float = 0.0
    extra_time: float = 0.0  # on top of the time-out, for a card that is writing its flash
    progress: float | None = None  # share of a long transfer that is done, 0 to 1


Conversation = Generator[Request, Packet, Answer]


class Operation(Model, Generic[Answer]):
    """Fields are the payload of `do/<action>`; the docstring is the entry in the reference."""

    action: ClassVar[str]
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
        """Raise `InputError` before the first request or not at all, and `CardError` on a refusal."""


def operations_in(*modules: ModuleType) -> dict[str, type[Operation[Any]]]:
    """The operations that these modules declare, by action and in order."""
    return {
        member.action: member
        for module in modules
        for member in vars(module).values()
        if isinstance(member, type) and issubclass(member, Operation) and "action" in vars(member)
    }
