"""Keeps the saved content that a sign could not restore, since the configuration may hold a typo.

What is set aside is saved in its usual place, among the content that shows. So each start, and each reload
that changes the sign, tries it again like any other entry. Meanwhile, a command that would have replaced or
removed it deletes it.

The limits are in `aside_limits.py`. An entry's age is saved with each window's content, as `seconds_aside`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from cpower_mqtt import aside_limits
from cpower_mqtt.sign.commands import Clear, Command, Dismiss, Notify, RestorePage, Update
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.notifications import QueuedNotification
from cpower_mqtt.sign.storage.saved import SavedContent, SavedPage, SavedSign
from cpower_mqtt.sign.storage.snapshot import saved_notification


@dataclass(slots=True, eq=False)
class AsideEntry:
    """A window of the main page, or a page or a notification with those of its windows that do not show."""

    kind: Literal["window", "page", "notification"]
    name: str  # a notification's is its place in the queue, counted from 1
    saved: SavedPage  # of a window, only `windows` counts, and holds that one
    place: int = 0  # among the saved pages, which take their turns by arrival
    showing: QueuedNotification | None = None  # the rest of a notification that fits in part
    since: float = 0.0  # monotonic

    @property
    def label(self) -> str:
        if self.kind == "window":
            return f"window {self.name}"
        return f"{self.kind} {self.name} (window {', '.join(self.saved.windows)})"

    @property
    def size(self) -> int:
        return len(self.saved.model_dump_json(exclude_defaults=True).encode())


class AsideContent:
    """What one sign has set aside."""

    def __init__(self, context: SignContext, display: Display) -> None:
        self._context = context
        self._display = display
        self._entries: list[AsideEntry] = []
        self.next_check = math.inf
        self._restored_revision = 0  # notifications up to this `Display.revision` are restored ones
        display.on_hand_over = self._delete_notifications
        display.on_refusal = self._keep_refused

    def keep(self, entries: list[AsideEntry]) -> None:
        """Take what a start could not restore, as far as the limits allow."""
        self._restored_revision = self._display.revision
        self._entries = []
        self._add(entries)

    def _keep_refused(self, notification: QueuedNotification) -> None:
        """A card refuses windows that reach past its edge, as they do if the configured size is too large."""
        if notification.revision > self._restored_revision:
            return  # its sender gets the error
        notifications = self._display.notifications
        saved = saved_notification(self._context.clock, notification, notifications)
        windows = saved.windows
        for entry in self._entries:
            if entry.showing is notification:
                windows = entry.saved.windows | windows
        self._delete(lambda entry: entry.showing is notification)
        place = notifications.queue.index(notification) + 1
        self._add([AsideEntry("notification", str(place), saved.model_copy(update={"windows": windows}))])

    def _add(self, entries: list[AsideEntry]) -> None:
        now = self._context.clock.monotonic()
        for entry in entries:
            ages = [window.seconds_aside for window in entry.saved.windows.values()]
            entry.since = now - max(ages, default=0)
        self._entries += entries
        self._delete_overdue(now)
        self._delete_excess()
        for entry in entries:
            if entry not in self._entries:
                continue
            self._context.log.warning(
                "the saved %s does not fit the configuration; it is kept for %d days, "
                "and returns when it fits",
                entry.label,
                aside_limits.days_left(now - entry.since),
            )

    # Limits

    def advance(self, now: float) -> bool:
        """Delete what is too old. Return whether the sign should be saved again."""
        if now < self.next_check:
            return False
        self._delete_overdue(now)
        return True

    def _delete_overdue(self, now: float) -> None:
        for entry in list(self._entries):
            if now - entry.since >= aside_limits.KEPT_SECONDS:
                self._delete_and_log(entry, aside_limits.TOO_OLD)
        self.next_check = math.inf
        if self._entries:
            self.next_check = now + aside_limits.CHECK_INTERVAL

    def _delete_excess(self) -> None:
        """Delete the oldest until the rest fits."""
        excess = sum(entry.size for entry in self._entries) - aside_limits.MOST_BYTES
        for entry in sorted(self._entries, key=lambda each: each.since):
            if excess <= 0:
                return
            excess -= entry.size
            self._delete_and_log(entry, aside_limits.TOO_MUCH)

    def _delete_and_log(self, entry: AsideEntry, reason: str) -> None:
        self._entries.remove(entry)
        self._context.log.warning(
            "the saved %s does not fit the configuration, and is deleted: %s", entry.label, reason
        )

    # Newer commands

    def give_way_to(self, command: Command) -> None:
        """Delete what the command replaces or removes. It has been accepted, and is about to be applied."""
        if not self._entries:
            return
        match command:
            case Update():
                self._give_way_to_update(command)
            case Notify(notification) if notification.id is not None:
                self._delete_notification(notification.id)
            case Dismiss(None):
                self._dismiss_first()
            case Dismiss(str(notification_id)):
                self._delete_notification(notification_id)
            case RestorePage(name):
                self._delete(lambda entry: entry.kind == "page" and entry.name == name)
            case Clear():
                self._entries = []

    def _give_way_to_update(self, update: Update) -> None:
        first_window = next(iter(self._context.config.layout))
        windows = {name or first_window for name in update.windows}
        self._delete(lambda entry: entry.kind == "window" and entry.name in windows)
        self._delete(lambda entry: entry.kind == "page" and entry.name in update.pages)
        for page, window in update.page_windows:
            self._delete_window_of_page(page, window)

    def _delete_window_of_page(self, page: str, window: str) -> None:
        for entry in list(self._entries):
            if (entry.kind, entry.name) != ("page", page):
                continue
            others = {name: content for name, content in entry.saved.windows.items() if name != window}
            entry.saved = entry.saved.model_copy(update={"windows": others})
            # The command makes a page with the sign's windows, which cannot be joined with another layout.
            if not others or not entry.saved.uses_sign_layout:
                self._entries.remove(entry)

    def _delete_notification(self, wanted: str) -> None:
        self._delete(lambda entry: entry.kind == "notification" and entry.saved.payload.get("id") == wanted)

    def _delete_notifications(self) -> None:
        self._delete(lambda entry: entry.kind == "notification")

    def _dismiss_first(self) -> None:
        """A dismissal without an id means the notification that shows, or else the one that would."""
        if self._display.notifications.front:
            return
        for entry in self._entries:
            if entry.kind == "notification" and entry.showing is None:
                self._entries.remove(entry)
                return

    def _delete(self, is_unwanted: Callable[[AsideEntry], bool]) -> None:
        self._entries = [entry for entry in self._entries if not is_unwanted(entry)]

    # Saving

    def added_to(self, saved: SavedSign) -> SavedSign:
        """A fresh snapshot of the sign, with all that is set aside put back in its place."""
        if not self._entries:
            return saved
        windows = dict(saved.windows)
        pages = dict(saved.pages)
        queue = self._display.notifications.queue
        queued = list(saved.notifications)
        not_queued = []
        for entry in self._entries:
            aside = self._with_age(entry)
            if entry.kind == "window":
                windows = aside.windows | windows
            elif entry.kind == "page":
                pages = _with_page(pages, entry.name, aside, entry.place)
            elif entry.showing is None:
                not_queued.append(aside)
            elif entry.showing in queue:  # once a notification is over, so are all its windows
                place = queue.index(entry.showing)
                all_windows = aside.windows | queued[place].windows
                queued[place] = queued[place].model_copy(update={"windows": all_windows})
        parts = {"windows": windows, "pages": pages, "notifications": not_queued + queued}
        return saved.model_copy(update=parts)

    def _with_age(self, entry: AsideEntry) -> SavedPage:
        age = int(self._context.clock.monotonic() - entry.since)
        windows: dict[str, SavedContent] = {}
        for name, window in entry.saved.windows.items():
            windows[name] = window.model_copy(update={"seconds_aside": age})
        return entry.saved.model_copy(update={"windows": windows})


def _with_page(pages: dict[str, SavedPage], name: str, aside: SavedPage, place: int) -> dict[str, SavedPage]:
    """The pages with one that is set aside, joined with those of its windows that show."""
    showing = pages.get(name)
    if showing is None:
        in_order = list(pages.items())
        in_order.insert(place, (name, aside))
        return dict(in_order)
    if not showing.uses_sign_layout:
        # A command has changed one window of a configured page that has another layout, and is the newer.
        return pages
    # Setting a window renews the page's lifetime, so the part that shows has the later end.
    joined = {"windows": aside.windows | showing.windows, "expires": showing.expires or aside.expires}
    return pages | {name: aside.model_copy(update=joined)}
