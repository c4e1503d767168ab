"""What can be made to go wrong between a virtual card and its host."""

from collections import deque
from dataclasses import dataclass, field
from random import Random
from typing import Literal

ReplyFault = Literal["ok", "drop", "duplicate", "corrupt", "late"]


@dataclass(slots=True)
class Faults:
    """Change any field at any time. A fate befalls only the reply: the card has done the work."""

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
    script: deque[ReplyFault] = field(default_factory=deque)  # fates of the next replies, ahead of chance
    seed: int = 0
    _random: Random = field(default_factory=Random, init=False, repr=False)
    _seeded_with: int | None = field(default=None, init=False, repr=False)

    def next_fate(self) -> ReplyFault:
        if self.script:
            return self.script.popleft()
        chances: dict[ReplyFault, float] = {
            "drop": self.drop,
            "duplicate": self.duplicate,
            "corrupt": self.corrupt,
            "late": self.late,
        }
        if any(chances.values()):
            roll = self._dice().random()
            for fate, chance in chances.items():
                if (roll := roll - chance) < 0:
                    return fate
        return "ok"

    def garbage(self) -> bytes:
        """Random bytes, rich in those that mean something to a framing."""
        dice = self._dice()
        return bytes(
            dice.choice((0xA5, 0xAA, 0xAE, 0xFF, dice.randrange(256))) for _ in range(dice.randint(1, 12))
        )

    def damage(self, frame: bytes) -> bytes:
        """Flip one bit in the frame's last six bytes, every one of which a receiver can check."""
        dice = self._dice()
        damaged = bytearray(frame)
        damaged[-dice.randint(1, 6)] ^= 1 << dice.randrange(8)
        return bytes(damaged)

    def _dice(self) -> Random:
        if self._seeded_with != self.seed:
            self._random, self._seeded_with = Random(self.seed), self.seed
        return self._random
