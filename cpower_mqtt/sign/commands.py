"""The commands that a sign takes. Each has been validated as far as is possible without knowing the sign."""

from dataclasses import dataclass, field
from typing import Any

from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Notification, Page
from cpower_mqtt.protocol.operation import Operation

FIRST_WINDOW = ""  # as a window's name, this stands for whichever window a sign lists first
PROGRAM_KEY = "program"  # see `Update.keys`
TOGGLE = "toggle"  # a value of the setting `power`
MAX_WAITING = 64  # the most notifications that may wait, and likewise the most actions


@dataclass(frozen=True, slots=True)
class Update:
    """A `set` command: how the sign should be. Whatever it leaves out stays as it is."""

    windows: dict[str, Content] = field(default_factory=dict)  # of the main page
    pages: dict[str, Page] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)  # by the names in `card/settings.py`
    style: Style | None = None  # a style without keys goes back to the configured style
    program: tuple[int, ...] | str | None = None  # numbers, a configured name, or () for the playlist
    page_windows: dict[tuple[str, str], Content] = field(default_factory=dict)  # by page and window
    overrides: dict[tuple[str, str], Any] = field(default_factory=dict)  # by page and `enabled` or `order`
    rotation: bool | None = None
    route: str | None = field(default=None, compare=False)  # the label of the route that sent it

    @property
    def concerns_pages(self) -> bool:
        return bool(self.pages or self.page_windows or self.overrides) or self.rotation is not None

    @property
    def toggles(self) -> bool:
        """Whether it toggles the power, so that its effect depends on the commands before it."""
        return self.settings.get("power") == TOGGLE

    def keys(self, first_window: str) -> list[str]:
        """One key for each thing that it sets, such as `window/title` or `power`.

        A later update that has all the same keys supersedes this one.
        """
        keys = [_window_key(name, first_window) for name in self.windows]
        keys += self.settings
        if self.style is not None:
            style_keys = [f"style/{key}" for key in self.style.model_fields_set]
            keys += style_keys or ["style"]
        if self.program is not None:
            keys.append(PROGRAM_KEY)
        if self.concerns_pages:
            keys += [page_key(name) for name in self.pages]
            keys += [_page_window_key(page, window) for page, window in self.page_windows]
            keys += [_override_key(page, key) for page, key in self.overrides]
            if self.rotation is not None:
                keys.append("rotation")
        return keys

    def without(self, keys: set[str], first_window: str) -> "Update":
        """A copy that does not set the things with these keys."""
        windows = {
            name: content
            for name, content in self.windows.items()
            if _window_key(name, first_window) not in keys
        }
        page_windows = {
            place: content
            for place, content in self.page_windows.items()
            if _page_window_key(*place) not in keys
        }
        overrides = {
            place: value for place, value in self.overrides.items() if _override_key(*place) not in keys
        }
        style, program, rotation = self.style, self.program, self.rotation
        if any(key.startswith("style") for key in keys):
            style = None
        if PROGRAM_KEY in keys:
            program = None
        if "rotation" in keys:
            rotation = None
        return Update(
            windows=windows,
            pages={name: page for name, page in self.pages.items() if page_key(name) not in keys},
            settings={name: value for name, value in self.settings.items() if name not in keys},
            style=style,
            program=program,
            page_windows=page_windows,
            overrides=overrides,
            rotation=rotation,
            route=self.route,
        )


def page_key(name: str) -> str:
    return f"page/{name}"


def _window_key(name: str, first_window: str) -> str:
    return f"window/{name or first_window}"


def _page_window_key(page: str, window: str) -> str:
    return f"page/{page}/window/{window}"


def _override_key(page: str, key: str) -> str:
    return f"page/{page}/{key}"


@dataclass(frozen=True, slots=True)
class Notify:
    """Queue a notification."""

    notification: Notification


@dataclass(frozen=True, slots=True)
class Dismiss:
    """Remove the notification with this id, or without an id the one that is showing."""

    id: str | None


@dataclass(frozen=True, slots=True)
class TurnPage:
    """Show another page. With `hold`, also switch the rotation off."""

    to: int | str  # 1 for the next page, -1 for the previous one, or a page's name
    hold: bool = False


@dataclass(frozen=True, slots=True)
class RestorePage:
    """Undo all that commands have done to a configured page."""

    name: str


@dataclass(frozen=True, slots=True)
class Clear:
    """Remove all content and notifications, except the configured pages."""


@dataclass(frozen=True, slots=True)
class Redraw:
    """Send the card everything again, as after a restart."""


@dataclass(frozen=True, slots=True)
class SyncClock:
    """Set the card's clock from the host's."""


@dataclass(frozen=True, slots=True)
class ReadCard:
    """Ask the card for all the values of the state document."""


@dataclass(frozen=True, slots=True)
class Announce:
    """Play an instant message. Its operation is made later, since its style and size depend on the sign."""

    content: Content
    plays: int
    stay: int | None = None


@dataclass(frozen=True, slots=True)
class RunOperation:
    """Run one operation of the protocol directly."""

    operation: Operation[Any]


# An action is run on the card once, in order. The other commands change what the sign should show.
Action = SyncClock | ReadCard | RunOperation
Command = Update | Notify | Dismiss | TurnPage | RestorePage | Clear | Redraw | Announce | Action
