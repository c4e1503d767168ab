"""Reading a request field by field, and the ways in which handling it can end."""

from dataclasses import dataclass
from typing import Literal, TypeVar

T = TypeVar("T")

UNSPECIFIED = 0xFF  # the result for refusals to which the specification gives no code


@dataclass(frozen=True, slots=True)
class Executed:
    """A request that was carried out: its name for the history, and the data of its reply."""

    name: str
    reply: bytes = b""


class Refusal(Exception):
    """The card cannot do this in its present state, which the host had no way of knowing."""

    def __init__(self, reason: str, code: int | None = None) -> None:
        super().__init__(reason)
        self.code = code


class NotShown(Refusal):
    """Content that the card does not show. `handling` is "refused", "ignored" or "acknowledged"."""

    def __init__(self, handling: str) -> None:
        super().__init__(handling)
        self.handling = handling


class Violation(Refusal):
    """The host sent something that the specification forbids."""


def require(condition: object, complaint: str, code: int | None = None) -> None:
    """Raise a `Violation` unless the condition holds."""
    if not condition:
        raise Violation(complaint, code)


class Reader:
    """Reads a request's fields in order, and raises a `Violation` for one that is missing or out of range.

    A method's `name` is what the complaint calls the field, and its `code` is the result for the host.
    """

    def __init__(self, data: bytes, encoding: str = "ascii") -> None:
        self.encoding = encoding
        self._data = data
        self._position = 0

    @property
    def remaining(self) -> int:
        return len(self._data) - self._position

    def take(self, size: int, name: str) -> bytes:
        if size > self.remaining:
            raise Violation(f"the data is too short to hold the {name}")
        self._position += size
        return self._data[self._position - size : self._position]

    def part(self, size: int, name: str) -> "Reader":
        """Return a reader of only the next `size` bytes."""
        return Reader(self.take(size, name), self.encoding)

    def rest(self) -> bytes:
        return self.take(self.remaining, "rest")

    def end(self) -> None:
        """Require that no bytes are left."""
        require(not self.remaining, f"{self.remaining} bytes follow the last field")

    def number(self, size: int, name: str, order: Literal["big", "little"] = "big") -> int:
        return int.from_bytes(self.take(size, name), order)

    def byte(self, name: str, low: int = 0, high: int = 0xFF, code: int | None = None) -> int:
        return in_range(self.number(1, name), name, low, high, code)

    def word(self, name: str, low: int = 0, high: int = 0xFFFF) -> int:
        """Two bytes, high byte first."""
        return in_range(self.number(2, name), name, low, high)

    def bits(self, name: str, defined: int) -> int:
        """Read a byte in which only the bits of the mask `defined` may be set."""
        value = self.byte(name)
        if value & ~defined:
            raise Violation(f"reserved bits {value & ~defined:#04x} are set in the {name}")
        return value

    def expect(self, constant: bytes, name: str) -> None:
        found = self.take(len(constant), name)
        if found != constant:
            raise Violation(f"the {name} should be {constant.hex(' ')}, not {found.hex(' ')}")

    def reserved(self, size: int) -> None:
        self.expect(bytes(size), "reserved field")

    def terminated(self, name: str) -> bytes:
        """Read up to and including a zero, and return the bytes before the zero."""
        end = self._data.find(0, self._position)
        require(end >= 0, f"the {name} lacks its terminating zero")
        return self.take(end + 1 - self._position, name)[:-1]

    def text(self) -> str:
        return self.decode(self.terminated("text"))

    def decode(self, raw: bytes) -> str:
        """Decode text in the card's encoding. The only control character allowed is a carriage return."""
        try:
            text = raw.decode(self.encoding)
        except UnicodeDecodeError as error:
            raise Violation(f"byte {raw[error.start]:#04x} of the text is not {self.encoding}") from None
        for character in text:
            if character < " " and character != "\r":
                raise Violation(f"the text holds the control character {ord(character):#04x}")
        return text


def in_range(value: int, name: str, low: int, high: int, code: int | None = None) -> int:
    if not low <= value <= high:
        raise Violation(f"the {name} is {value}, outside {low} to {high}", code)
    return value


def lookup(table: tuple[T, ...], index: int, name: str) -> T:
    """Return the table's entry for a code, or raise a `Violation` if it has none."""
    return table[in_range(index, name, 0, len(table) - 1)]
