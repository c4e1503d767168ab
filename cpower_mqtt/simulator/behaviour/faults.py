"""What can be made to go wrong between a virtual card and its host."""

from collections import deque
from dataclasses import dataclass, field
from random import Random
from typing import Literal

ReplyFault = Literal["ok", "drop", "duplicate", "corrupt", "late"]

_FRAMING_BYTES = (0xA5, 0xAA, 0xAE, 0xFF)  # serial start, escape and end; a byte of the default ID code
_LONGEST_GARBAGE = 12
_CHECKED_TAIL = 6  # a receiver can check each of so many bytes at the end of a frame


@dataclass(slots=True)
class Faults:
    """The faults of a line. Any field may be changed at any time.

    A `ReplyFault` affects only the reply: the card has carried out the request all the same.
    """

    delay: float = 0.0  # seconds that the card spends on each packet, one packet after another
    silent: bool = False  # the line stays open, but no request reaches the card
    noise: bool = False  # garbage before and after each reply
    trickle: bool = False  # replies arrive one byte at a time
    echo: bool = False  # the host hears its own bytes, as through some RS485 adapters
    baud: int | None = None  # bytes take their time on an 8N1 wire, in both directions
    idle_timeout: float | None = None  # TCP: a connection is closed this long after it was last used
    close_after_reply: bool = False  # TCP
    drop: float = 0.0  # this and the next three are probabilities per reply
    duplicate: float = 0.0
    corrupt: float = 0.0
    late: float = 0.0
    late_by: float = 1.0
    script: deque[ReplyFault] = field(default_factory=deque)  # for the next replies, in place of chance
    seed: int = 0
    _random: Random = field(default_factory=Random, init=False, repr=False)
    _seeded_with: int | None = field(default=None, init=False, repr=False)

    def next_reply_fault(self) -> ReplyFault:
        if self.script:
            return self.script.popleft()
        chances: dict[ReplyFault, float] = {
            "drop": self.drop,
            "duplicate": self.duplicate,
            "corrupt": self.corrupt,
            "late": self.late,
        }
        if any(chances.values()):
            roll = self._generator().random()
            for fault, chance in chances.items():
                roll -= chance
                if roll < 0:
                    return fault
        return "ok"

    def garbage(self) -> bytes:
        """Return a few random bytes, most of which mean something to a framing."""
        generator = self._generator()
        garbage = bytearray()
        for _ in range(generator.randint(1, _LONGEST_GARBAGE)):
            any_byte = generator.randrange(256)
            garbage.append(generator.choice((*_FRAMING_BYTES, any_byte)))
        return bytes(garbage)

    def damage(self, frame: bytes) -> bytes:
        """Flip one bit near the frame's end, where a receiver can notice it."""
        generator = self._generator()
        damaged = bytearray(frame)
        from_end = generator.randint(1, _CHECKED_TAIL)
        damaged[-from_end] ^= 1 << generator.randrange(8)
        return bytes(damaged)

    def _generator(self) -> Random:
        """Return the random generator, which starts again whenever `seed` has been changed."""
        if self._seeded_with != self.seed:
            self._random = Random(self.seed)
            self._seeded_with = self.seed
        return self._random
