"""What a sign can be told. Each is valid as far as that can be known without the sign."""

from dataclasses import dataclass, field
from typing import Any

from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Notification, Page
from cpower_mqtt.protocol.operation import Operation

FIRST_WINDOW = ""  # stands for whichever window a sign lists first
MAX_WAITING = 64  # notifications, and likewise actions


@dataclass(frozen=True, slots=True)
class Update:
    """How the sign should be. What it leaves out stays as it is."""

    windows: dict[str, Content] = field(default_factory=dict)
    pages: dict[str, Page] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)  # by the names in `settings.py`
    style: Style | None = None  # one without keys goes back to the configured style
    program: tuple[int, ...] | str | None = None  # numbers, a configured name, or () for the playlist


@dataclass(frozen=True, slots=True)
class Notify:
    notification: Notification


@dataclass(frozen=True, slots=True)
class Dismiss:
    id: str | None


@dataclass(frozen=True, slots=True)
class TurnPage:
    to: int | str  # a step, or a name


@dataclass(frozen=True, slots=True)
class Clear:
    pass


@dataclass(frozen=True, slots=True)
class Redraw:
    pass


@dataclass(frozen=True, slots=True)
class SyncClock:
    pass


@dataclass(frozen=True, slots=True)
class Query:
    pass


@dataclass(frozen=True, slots=True)
class Announce:
    """An instant message, whose style and size depend on the sign."""

    content: Content
    plays: int


@dataclass(frozen=True, slots=True)
class Run:
    operation: Operation[Any]


Action = SyncClock | Query | Run
Command = Update | Notify | Dismiss | TurnPage | Clear | Redraw | Announce | Action
