"""The shape in which a sign is kept in the state file. Every later release must be able to read it.

Content is saved as the payloads that users write, which every later release must accept anyway. Deadlines
are saved as Unix times, since the monotonic clock starts again when the host does.
"""

from typing import Any, Self

from cpower_mqtt.content.page import MAIN
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.sign.display.display import DisplayMode

Payload = dict[str, Any]


class SavedContent(Model):
    """The content of one window."""

    payload: Payload
    expires: float | None = None
    former_window: str | None = None  # where it was sent, if it has moved because that window is gone
    seconds_aside: int = 0  # for how long the configuration has not fitted it


class SavedPage(SavedContent):
    """A named page or a notification. Its payload holds its own keys, and `windows` holds its content."""

    windows: dict[str, SavedContent] = {}
    fills_sign: bool = False
    is_running: bool = False  # a notification that was showing. `expires` is then the end of that showing
    route: str | None = None  # see `RenderedPage.route`
    # The fingerprint of the configured page that this one has replaced, or "" if there was none. Files from
    # earlier releases do not say.
    replaces: str | None = None

    @property
    def uses_sign_layout(self) -> bool:
        """Whether its windows are those of the configuration."""
        return not self.fills_sign and "layout" not in self.payload


class SavedEntityPage(Model):
    """What a configured page last showed of its entities."""

    fingerprint: str  # of the page's configuration
    payload: Payload


class SavedSign(Model):
    """All that a sign needs to carry on after a restart of the bridge."""

    mode: DisplayMode | None = None
    programs: tuple[int, ...] | None = None
    owes_playlist: bool = False
    may_have_zones: bool = False
    fitted_sensors: tuple[str, ...] = ()  # those that have given a reading other than zero
    style: Payload = {}
    settings: dict[str, Payload] = {}
    manual_brightness: Payload | None = None
    windows: dict[str, SavedContent] = {}  # of the main page
    main_route: str | None = None  # see `RenderedPage.route`
    pages: dict[str, SavedPage] = {}  # only those that commands have set
    entity_pages: dict[str, SavedEntityPage] = {}
    notifications: list[SavedPage] = []
    first_window: str = MAIN  # its name at the time, in case the configured windows have changed since
    overrides: dict[str, dict[str, bool | float]] = {}
    rotates: bool = True
    held_page: str | None = None
    held_page_was_asked_for: bool = False

    def with_window_renamed(self, old: str, new: str) -> Self:
        """A copy in which the content of one of the configured windows stands under its new name."""

        def renamed(windows: dict[str, SavedContent]) -> dict[str, SavedContent]:
            if old not in windows:
                return windows
            return {(new if name == old else name): entry for name, entry in windows.items() if name != new}

        def renamed_in(page: SavedPage) -> SavedPage:
            if not page.uses_sign_layout:
                return page
            return page.model_copy(update={"windows": renamed(page.windows)})

        changes = {
            "windows": renamed(self.windows),
            "pages": {name: renamed_in(page) for name, page in self.pages.items()},
            "notifications": [renamed_in(each) for each in self.notifications],
            "first_window": new if self.first_window == old else self.first_window,
        }
        return self.model_copy(update=changes)
