"""What a sign can be told. Each is valid as far as that can be known without the sign."""

from dataclasses import dataclass, field
from typing import Any

from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Notification, Page
from cpower_mqtt.protocol.operation import Operation

FIRST_WINDOW = ""  # stands for whichever window a sign lists first
PROGRAM_KEY = "program"
TOGGLE = "toggle"  # a value of the setting `power`
MAX_WAITING = 64  # notifications, and likewise actions


@dataclass(frozen=True, slots=True)
class Update:
    """How the sign should be. What it leaves out stays as it is."""

    windows: dict[str, Content] = field(default_factory=dict)
    pages: dict[str, Page] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)  # by the names in `settings.py`
    style: Style | None = None  # one without keys goes back to the configured style
    program: tuple[int, ...] | str | None = None  # numbers, a configured name, or () for the playlist
    page_windows: dict[tuple[str, str], Content] = field(default_factory=dict)  # by page and window
    overrides: dict[tuple[str, str], Any] = field(default_factory=dict)  # by page and key
    rotation: bool | None = None

    @property
    def concerns_pages(self) -> bool:
        return bool(self.pages or self.page_windows or self.overrides) or self.rotation is not None

    @property
    def toggles(self) -> bool:
        return self.settings.get("power") == TOGGLE

    def keys(self, first_window: str) -> list[str]:
        """What it sets. A later one that sets all the same things makes it pointless."""
        keys = [f"window/{name or first_window}" for name in self.windows]
        keys += self.settings
        if self.style is not None:
            keys += [f"style/{key}" for key in self.style.model_fields_set] or ["style"]
        if self.program is not None:
            keys.append(PROGRAM_KEY)
        if self.concerns_pages:
            keys += [f"page/{name}" for name in self.pages]
            keys += [f"page/{page}/window/{name}" for page, name in self.page_windows]
            keys += [f"page/{page}/{key}" for page, key in self.overrides]
            keys += ["rotation"] * (self.rotation is not None)
        return keys

    def without(self, keys: set[str], first_window: str) -> "Update":
        """This less what it would do to these of its `keys`."""
        return Update(
            {
                name: item
                for name, item in self.windows.items()
                if f"window/{name or first_window}" not in keys
            },
            {name: page for name, page in self.pages.items() if f"page/{name}" not in keys},
            {name: value for name, value in self.settings.items() if name not in keys},
            None if any(key.startswith("style") for key in keys) else self.style,
            None if PROGRAM_KEY in keys else self.program,
            {
                at: item
                for at, item in self.page_windows.items()
                if "page/{}/window/{}".format(*at) not in keys
            },
            {at: value for at, value in self.overrides.items() if "page/{}/{}".format(*at) not in keys},
            None if "rotation" in keys else self.rotation,
        )


@dataclass(frozen=True, slots=True)
class Notify:
    notification: Notification


@dataclass(frozen=True, slots=True)
class Dismiss:
    id: str | None


@dataclass(frozen=True, slots=True)
class TurnPage:
    to: int | str  # a step, or a name
    hold: bool = False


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
class ReadCard:
    pass


@dataclass(frozen=True, slots=True)
class Announce:
    """An instant message, whose style and size depend on the sign."""

    content: Content
    plays: int
    stay: int | None = None


@dataclass(frozen=True, slots=True)
class RunOperation:
    operation: Operation[Any]


Action = SyncClock | ReadCard | RunOperation
Command = Update | Notify | Dismiss | TurnPage | Clear | Redraw | Announce | Action
