"""Says which earlier commands a command has to wait for, and which it makes pointless.

A command may overtake an earlier one only if both orders end alike. docs/reliability.md has these rules as a
table, and tests/sign/edit/test_any_order.py holds them to that.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from cpower_mqtt.content.content import Content
from cpower_mqtt.content.page import MAIN, MAX_PAGES
from cpower_mqtt.protocol import RemoveFile, SetPower, UploadFile
from cpower_mqtt.render import tells_time
from cpower_mqtt.sign.card.settings import SETTINGS
from cpower_mqtt.sign.commands import (
    Announce,
    Clear,
    Dismiss,
    Notify,
    ReadCard,
    Redraw,
    RestorePage,
    RunOperation,
    SyncClock,
    TurnPage,
    Update,
)
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.edit.editor import ConfiguredPage, Edit, FilledPage

# Text beside graphics may take several of the card's windows. A page with more windows than this can run
# out of them, and then the order of its commands decides which window is divided.
_MOST_WINDOWS_WITH_ROOM = 2


@dataclass(frozen=True, slots=True)
class Footprint:
    """What a command touches. It is worked out once, since it is compared with that of every other."""

    command: Edit
    keys: frozenset[str] = frozenset()  # see `Update.keys`
    windows: frozenset[str] = frozenset()  # of the main page
    pages: frozenset[str] = frozenset()  # the named pages that it sets, changes or shows
    settings: frozenset[str] = frozenset()
    may_divide_window: bool = False
    may_switch_off: bool = False
    uses_style: bool = False
    sets_style: bool = False
    sets_turn: bool = False  # it decides which page is in front, or whether pages rotate
    needs_all_pages: bool = False
    sets_program: bool = False
    changes_files: bool = False
    replaces_display: bool = False
    saves_card: bool = False  # the card stores what it has at that moment
    is_action: bool = False
    needs_updates: bool = False  # it waits for every earlier `set`

    @property
    def concerns_content(self) -> bool:
        return bool(self.windows or self.pages) or self.sets_turn or self.sets_style

    @property
    def concerns_notifications(self) -> bool:
        return isinstance(self.command, Notify | Dismiss)

    @property
    def concerns_display(self) -> bool:
        is_shown = self.concerns_content or self.concerns_notifications
        return is_shown or self.sets_program or self.replaces_display


def footprint_of(command: Edit, first_window: str) -> Footprint:
    match command:
        case Update():
            return _footprint_of_update(command, first_window)
        case Notify(notification) if notification.id is not None:
            return Footprint(command, frozenset([f"notify/{notification.id}"]), uses_style=True)
        case Notify():
            return Footprint(command, uses_style=True)
        case ConfiguredPage(name) | RestorePage(name):
            return Footprint(command, pages=frozenset([name]), uses_style=True)
        case FilledPage(name):
            keys = frozenset([f"entities/{name}"])
            return Footprint(command, keys, pages=frozenset([name]), uses_style=True)
        case TurnPage(str(name)) if name != MAIN:
            return Footprint(command, pages=frozenset([name]), sets_turn=True)
        case TurnPage():
            return Footprint(command, sets_turn=True, needs_all_pages=True)
        case Clear():
            return Footprint(command, replaces_display=True)
        case Announce():
            return Footprint(command, replaces_display=True, is_action=True)
        case RunOperation():
            return _footprint_of_operation(command)
        case ReadCard():
            return Footprint(command, is_action=True, needs_updates=True)
        case SyncClock():
            return Footprint(command, is_action=True)
        case Dismiss() | Redraw():
            return Footprint(command)


def _footprint_of_update(update: Update, first_window: str) -> Footprint:
    pages = {*update.pages, *(page for page, _ in (*update.page_windows, *update.overrides))}
    power = update.settings.get("power")
    return Footprint(
        update,
        keys=frozenset(() if update.toggles else update.keys(first_window)),
        windows=frozenset(name or first_window for name in update.windows),
        pages=frozenset(pages),
        settings=frozenset(name.removesuffix("_auto") for name in update.settings),
        may_divide_window=any(map(_may_divide, update.windows.values())),
        may_switch_off=update.toggles or (isinstance(power, SetPower) and not power.on),
        uses_style=bool(update.windows or update.pages or update.page_windows),
        sets_style=update.style is not None,
        sets_turn=update.rotation is not None,
        needs_all_pages=update.rotation is False or MAIN in pages,
        sets_program=update.program is not None,
    )


def _footprint_of_operation(command: RunOperation) -> Footprint:
    operation = command.operation
    settings = frozenset(name for name, kind in SETTINGS.items() if isinstance(operation, kind))
    changes_files = isinstance(operation, UploadFile | RemoveFile)
    return Footprint(
        command,
        settings=settings,
        changes_files=changes_files,
        replaces_display=operation.takes_display,
        saves_card=operation.writes_flash and not changes_files and not settings,
        is_action=True,
        needs_updates=not changes_files and not settings,
    )


def _may_divide(content: Content) -> bool:
    """Whether it has both writing and graphics, which the renderer may put in separate windows."""
    has_writing = content.text or tells_time(content)
    graphics = (content.image, content.icon, content.progress, content.chart)
    return bool(has_writing) and any(each is not None for each in graphics)


class Dependencies:
    """The rules at one moment. A few depend on what the sign holds, and on all that is still pending."""

    def __init__(self, display: Display, pending: Iterable[Footprint]) -> None:
        self._notifications = display.notifications
        self._rotation = display.rotation
        page_names = set(display.rotation.pages)
        self._has_wakeup = any(notification.wakeup for notification in display.notifications.queue)
        for footprint in pending:
            page_names |= footprint.pages
            if isinstance(footprint.command, Notify) and footprint.command.notification.wakeup:
                self._has_wakeup = True
        self._has_named_pages = page_names != {MAIN}
        self._pages_may_run_out = len(page_names - {MAIN}) > MAX_PAGES
        self._windows_may_run_out = len(display.rotation.main.layout) > _MOST_WINDOWS_WITH_ROOM

    def must_wait(self, later: Footprint, earlier: Footprint) -> bool:
        return (
            self._order_matters(later, earlier)
            or self._order_matters(earlier, later)
            or self._notification_must_wait(later.command, earlier.command)
            # A new style changes the pages, but not the notifications that came before it.
            or (earlier.sets_style and later.uses_style)
            or (later.needs_updates and isinstance(earlier.command, Update))
            or (self._windows_may_run_out and later.may_divide_window and bool(earlier.windows))
        )

    def _order_matters(self, one: Footprint, other: Footprint) -> bool:
        """Whether the order of the two matters, whichever came first."""
        return bool(
            one.windows & other.windows
            or one.pages & other.pages
            or one.settings & other.settings
            or one.saves_card
            or (one.is_action and other.is_action)
            or (one.sets_turn and other.sets_turn)
            or (one.sets_style and (other.uses_style or other.sets_style) and other.concerns_content)
            or (one.needs_all_pages and other.concerns_content)
            or (one.sets_program and (other.concerns_content or other.sets_program or other.changes_files))
            or (one.replaces_display and other.concerns_display)
            or (self._pages_may_run_out and one.pages and other.pages)
            # Switching off ends the `wakeup` of whichever notification is in front.
            or (self._has_wakeup and one.may_switch_off and other.concerns_notifications)
        )

    def _notification_must_wait(self, later: Edit, earlier: Edit) -> bool:
        match later, earlier:
            case Notify(new), Notify(old):
                return new.priority == old.priority or (new.id is not None and new.id == old.id)
            case Notify(new), Dismiss(None):
                # The dismissal spares what came after it, but it may mean the one that this would replace.
                return self._notifications.with_id(new.id) is not None
            case Notify(new), Dismiss(dismissed):
                return new.id == dismissed
            case Dismiss(dismissed), Notify(old):
                return dismissed in (None, old.id)
            case Dismiss(dismissed), Dismiss(other):
                return dismissed == other or None in (dismissed, other)
        return False

    def overwrites(self, later: Footprint, earlier: Footprint) -> bool:
        """Whether the later command, if it succeeds, ends alike with or without the earlier one."""
        match later.command, earlier.command:
            case Clear(), Notify():
                return True
            case Clear(), Update() as old:
                return old == Update(windows=old.windows, pages=old.pages, page_windows=old.page_windows)
            case Dismiss(str(dismissed)), Notify(notification):
                return dismissed == notification.id
            case Notify(newer), Notify(older):
                return repeats_keys(later, earlier) and newer.priority == older.priority
            case FilledPage(), FilledPage():
                return repeats_keys(later, earlier)
            case Update() as new, Update() as old:
                if self._pages_may_run_out and later.pages:
                    return False
                if self._may_add_page(earlier):
                    return False
                return repeats_keys(later, earlier) and not _has_other_effects(old, new)
        return False

    def _may_add_page(self, footprint: Footprint) -> bool:
        """Whether the order of the pages, or which is shown first, depends on this command's success."""
        if footprint.windows and self._has_named_pages and not self._rotation.main.items:
            return True
        return not footprint.pages <= self._rotation.pages.keys()


def repeats_keys(later: Footprint, earlier: Footprint) -> bool:
    """Whether the later command sets everything that the earlier one sets."""
    return bool(earlier.keys) and earlier.keys <= later.keys


def _has_other_effects(old: Update, new: Update) -> bool:
    """Whether the old update does more than set values, as a removal does when it frees a page's place."""
    for update in (old, new):
        if any(page.is_blank for page in update.pages.values()):
            return True
        if any(content.is_empty for content in update.page_windows.values()):
            return True
    return (
        old.rotation is not None
        or old.program is not None
        or any(new.settings[name] != value for name, value in old.settings.items())
        or any(new.overrides[place] != value for place, value in old.overrides.items())
    )
