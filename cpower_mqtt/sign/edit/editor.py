"""Turns a command into a change of what the sign should show.

That takes two steps, so that a command is applied whole or not at all. `Editor.draft` checks the command and
builds its new items without changing anything. Once the queue has rendered those items, `Draft.apply` makes
the change, with no `await` in it.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import MAIN, Notification, Page
from cpower_mqtt.errors import InputError, unknown
from cpower_mqtt.protocol import SetPower, UploadFile
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.render import instant_message
from cpower_mqtt.sign.card.driver import Driver
from cpower_mqtt.sign.commands import (
    Announce,
    Clear,
    Command,
    Dismiss,
    Notify,
    ReadCard,
    Redraw,
    RestorePage,
    RunOperation,
    SyncClock,
    TurnPage,
    Update,
    page_key,
)
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.item import WindowItem
from cpower_mqtt.sign.display.notifications import DEFAULT_WAIT, QueuedNotification
from cpower_mqtt.sign.display.page import RenderedPage
from cpower_mqtt.sign.edit.builder import PageBuilder
from cpower_mqtt.sign.edit.passes import PassKeeper
from cpower_mqtt.sign.ticket import Ticket
from cpower_mqtt.timing import NEVER, PLAUSIBLE_YEARS, Deadline
from cpower_mqtt.user_warnings import warn


class ConfiguredPage(NamedTuple):
    """A page from the configuration, which the sign adds to itself as if it were a command."""

    name: str
    page: RenderedPage


class FilledPage(NamedTuple):
    """New content for a configured page that shows entities."""

    name: str
    page: Page


Edit = Command | ConfiguredPage | FilledPage


class Draft(NamedTuple):
    """A command that has been checked, but not applied."""

    items: list[WindowItem]  # the new items, which must all be rendered before `apply` is called
    apply: Callable[[], None]
    # Makes the pages that hold those items, as they will be. The renderer shares out each page's windows.
    pages: Callable[[], list[RenderedPage]] = list


class _RestyledItem(NamedTuple):
    page: RenderedPage
    window: str
    item: WindowItem


class Editor:
    """Makes every change that commands ask of the display and the driver. Owns the style from `set/style`."""

    def __init__(self, context: SignContext, display: Display, driver: Driver) -> None:
        self._context = context
        self._display = display
        self._driver = driver
        self._filled_pages: dict[str, Page] = {}  # as they were last applied
        self.passes = PassKeeper(display, driver, context.clock)
        self.before_applying: Callable[[Command], None] = lambda _: None  # told of changes to content
        # A change of style replaces the builder, so that a draft can use the new style before it is applied.
        self.builder = PageBuilder(context.config, context.styles, context.zone, context.clock)

    def configured_page(self, name: str) -> ConfiguredPage:
        return ConfiguredPage(name, self.builder.page(page_key(name), self._context.config.pages[name]))

    def draft(
        self, command: Edit, ticket: Ticket, arrival: int = 0, builder: PageBuilder | None = None
    ) -> Draft:
        """Check a command against this sign and prepare its change.

        Later commands may have overtaken this one. So `arrival` is its number among all commands, and
        `builder` has the style that a notification was sent under, if that has changed since.
        """
        match command:
            case Update():
                return self._draft_update(command, ticket, arrival)
            case Notify(notification):
                return self._draft_notification(notification, ticket, arrival, builder or self.builder)
            case ConfiguredPage(name, page):
                return self._draft_configured_page(name, page)
            case FilledPage(name, filled):
                return self._draft_filled_page(name, filled, ticket, arrival)
            case RestorePage():
                return self._draft_restored_page(command, ticket, arrival)
            case Announce():
                return self.draft(RunOperation(self._instant_message(command)), ticket)
            case RunOperation(operation):
                action = RunOperation(self._checked_operation(operation))
                return Draft([], lambda: self._driver.enqueue_action(action, ticket))
            case SyncClock() | ReadCard():
                return Draft([], lambda: self._driver.enqueue_action(command, ticket))
            case Dismiss() | TurnPage() | Clear() | Redraw():
                return Draft([], lambda: self._apply_event(command, ticket, arrival))

    def signal_change(self, command: Edit) -> None:
        """Wake the driver and tell the sign, after the command has been applied."""
        self._driver.wake()
        # If the main page stays in front, the driver can send it without waiting for the tick.
        main_page_stays = (
            isinstance(command, Update)
            and not command.concerns_pages
            and self._display.front is self._display.rotation.main
        )
        self._context.changed(defer=main_page_stays)

    # Updates

    def _draft_update(self, update: Update, ticket: Ticket, arrival: int) -> Draft:
        builder = self.builder
        if update.style is not None:
            builder = builder.with_style(update.style)

        windows = _build_windows(builder, update.windows)
        items = [item for item in windows.values() if item]
        pages: dict[str, RenderedPage] = {}
        if update.concerns_pages:
            pages, page_items = self._build_pages(builder, update)
            items += page_items
        programs = self._program_numbers(update.program)
        settings = update.settings
        if update.toggles:
            settings = settings | {"power": self._driver.toggled_power()}
        restyled: list[_RestyledItem] = []
        if update.style is not None:
            restyled = list(self._restyle(builder, update.style))
            items += [each.item for each in restyled]

        def apply() -> None:
            self.before_applying(update)
            rotation = self._display.rotation
            was_empty = rotation.front is None
            passing = self.passes.passing()
            self.builder = builder
            for page, window, item in restyled:
                if window in page.items:  # it may have expired during the rendering
                    page.put(window, item)
            if windows:
                self._put_windows(windows)
                rotation.main.route = update.route
            if update.concerns_pages:
                self._put_pages(pages, update, arrival)
            names = {*pages, *(name for name, _ in update.overrides)}
            if windows:
                names.add(MAIN)
            if arrival:  # restored pages have none, and begin with the first in their order
                rotation.offer_first_turn(names, arrival, was_empty=was_empty)
            if programs is not None:
                self._display.play(programs)
            self._want_settings(settings, is_toggle=update.toggles)
            self.passes.track_update(update.keys(builder.first_window), ticket, passing)

        return Draft(items, apply, lambda: self._pages_after_update(restyled, windows, pages))

    def _build_pages(
        self, builder: PageBuilder, update: Update
    ) -> tuple[dict[str, RenderedPage], list[WindowItem]]:
        """The pages that the update sets or changes, and the items that are new in them."""
        rotation = self._display.rotation
        pages = {}
        new_items: list[WindowItem] = []
        for name, page in update.pages.items():
            pages[name] = builder.page(page_key(name), page)
            new_items += pages[name].items.values()
        for (name, window), content in update.page_windows.items():
            pages[name] = builder.page_with_window(page_key(name), rotation.pages.get(name), window, content)
            if window in pages[name].items:
                new_items.append(pages[name].items[window])
        rotation.check_room(pages)
        for name, key in update.overrides:
            if name not in pages and not rotation.knows(name):
                warn("waiting", f"there is no page {name!r}; this applies once it is set", key)
        return pages, new_items

    def _restyle(self, builder: PageBuilder, style: Style) -> Iterator[_RestyledItem]:
        """Yield a new item for each window whose look the new style changes."""
        rotation = self._display.rotation
        for page in rotation.all_pages:
            for window, item in page.items.items():
                if page is rotation.main and window == builder.first_window:
                    # The newest value wins: choosing a colour recolours the text, even if it had its own.
                    fresh = builder.restyled(item, without=style)
                else:
                    fresh = builder.restyled(item)
                if _looks(fresh) != _looks(item):
                    yield _RestyledItem(page, window, fresh)

    def _program_numbers(self, program: tuple[int, ...] | str | None) -> tuple[int, ...] | None:
        if not isinstance(program, str):
            return program
        configured = self._context.config.programs
        if program not in configured:
            raise unknown("program", program, ["default", *configured], field="program")
        return configured[program]

    def _pages_after_update(
        self,
        restyled: list[_RestyledItem],
        windows: dict[str, WindowItem | None],
        pages: dict[str, RenderedPage],
    ) -> list[RenderedPage]:
        """The pages that an update touches, as they will be once it is applied."""
        rotation = self._display.rotation
        changes: dict[RenderedPage, dict[str, WindowItem | None]] = {rotation.main: {}}
        for page, window, item in restyled:
            changes.setdefault(page, {})[window] = item
        changes[rotation.main] |= windows
        changed = [page.with_items(items) for page, items in changes.items()]
        new = [page.in_place_of(rotation.pages.get(name)) for name, page in pages.items()]
        return changed + new

    def _put_windows(self, windows: dict[str, WindowItem | None]) -> None:
        main = self._display.rotation.main
        for name, item in windows.items():
            if item:
                main.put(name, item)
            else:
                main.items.pop(name, None)
        self._display.show_content()

    def _put_pages(self, pages: dict[str, RenderedPage], update: Update, arrival: int) -> None:
        rotation = self._display.rotation
        for name, page in pages.items():
            page.route = update.route
            rotation.put(name, page, arrival)
            if page.items:
                self._display.show_content()
        for (name, key), value in update.overrides.items():
            rotation.override(name, key, value)
        if update.rotation is not None:
            rotation.switch(on=update.rotation)
        self._driver.prune_updates(self._is_key_of_removed_page)

    def _is_key_of_removed_page(self, key: str) -> bool:
        return key.startswith("page/") and key.split("/")[1] not in self._display.rotation.pages

    def _want_settings(self, settings: dict[str, Any], *, is_toggle: bool) -> None:
        for name, value in settings.items():
            self._driver.want_setting(name, value, is_toggle=is_toggle)
            notification = self._display.notifications.front
            if notification and isinstance(value, SetPower) and not value.on:
                notification.wakeup = False  # switching off is the newer command, so it wins

    # Notifications and configured pages

    def _draft_notification(
        self, notification: Notification, ticket: Ticket, arrival: int, builder: PageBuilder
    ) -> Draft:
        clock = self._context.clock
        page = builder.page("notify", notification)
        page.deadline = NEVER  # a notification's lifetime limits its waiting, and does not end its page
        lifetime = notification.lifetime
        if not lifetime and not notification.hold:
            lifetime = DEFAULT_WAIT
        queued = QueuedNotification(
            page,
            ticket,
            Deadline.after(clock, lifetime),
            id=notification.id,
            priority=notification.priority,
            hold=notification.hold,
            wakeup=notification.wakeup,
            repeat=notification.repeat,
            arrival=arrival,
        )
        older = self._display.notifications.with_id(notification.id)
        older_page = older.page if older else None

        def apply() -> None:
            self.before_applying(Notify(notification))
            passing = self.passes.passing()
            self._display.notify(queued, clock.monotonic())
            self.passes.keep_or_cut(passing, ticket)
            if self._driver.online is False:
                ticket.queued()

        return Draft(list(page.items.values()), apply, lambda: [page.in_place_of(older_page)])

    def _draft_configured_page(self, name: str, page: RenderedPage) -> Draft:
        # The style may have changed while the page's picture was being fetched.
        page.items = {window: self.builder.restyled(item) for window, item in page.items.items()}

        def apply() -> None:
            self._display.rotation.add_configured(name, page)
            if self._display.mode is None:
                self._display.show_content()

        return Draft(list(page.items.values()), apply, lambda: [page])

    def _draft_filled_page(self, name: str, filled: Page, ticket: Ticket, arrival: int) -> Draft:
        rotation = self._display.rotation
        page = self.builder.page(page_key(name), filled)
        older = rotation.configured_pages.get(name)
        kept = {}
        if older:
            # A window that has not changed keeps its item, so that a stopwatch in it does not start over.
            before = self._filled_pages[name].windows or {}
            unchanged = [
                window for window, now in (filled.windows or {}).items() if now == before.get(window)
            ]
            kept = {window: older.items[window] for window in unchanged if window in older.items}
        new_items = [item for window, item in page.items.items() if window not in kept]
        page.items |= kept

        def apply() -> None:
            passing = self.passes.passing()
            was_empty = rotation.front is None
            self._filled_pages[name] = filled
            rotation.add_configured(name, page)
            if self._display.mode is None and page.items:
                self._display.show_content()
            if rotation.pages.get(name) is page:
                if arrival:
                    rotation.offer_first_turn({name}, arrival, was_empty=was_empty)
                self.passes.track_update([page_key(name)], ticket, passing)

        return Draft(new_items, apply, lambda: [page.in_place_of(older)])

    def _draft_restored_page(self, command: RestorePage, ticket: Ticket, arrival: int) -> Draft:
        name = command.name
        rotation = self._display.rotation
        configured = self._context.config.pages
        if name not in configured:
            raise unknown("configured page", name, configured, field="page")
        new_items = []
        if configured[name].entities:
            page = rotation.configured_pages.get(name)  # it has gone on following its entities
        else:
            page = self.configured_page(name).page
            new_items = list(page.items.values())
        if page is None:
            warn("waiting", f"the page {name!r} shows once Home Assistant has told its entities", "page")
        else:
            rotation.check_room({name: page})

        def apply() -> None:
            self.before_applying(command)
            passing = self.passes.passing()
            was_empty = rotation.front is None
            rotation.restore(name, page)
            if page and page.items:
                self._display.show_content()
                rotation.offer_first_turn({name}, arrival, was_empty=was_empty)
            self.passes.track_update([page_key(name)], ticket, passing)

        return Draft(new_items, apply, lambda: [page.in_place_of(rotation.pages.get(name))] if page else [])

    # Events and actions

    def _apply_event(
        self, command: Dismiss | TurnPage | Clear | Redraw, ticket: Ticket, arrival: int
    ) -> None:
        display, driver = self._display, self._driver
        if not isinstance(command, Dismiss):
            driver.require_online()
        self.before_applying(command)
        match command:
            case Dismiss():
                self._dismiss(command.id, arrival)
            case TurnPage(to, hold):
                display.rotation.turn(to)
                if hold:
                    display.rotation.switch(on=False)
                if display.rotation.front:
                    display.show_content()
            case Clear():
                display.clear()
            case Redraw():
                driver.redraw()
        if driver.online is False:
            ticket.ok()  # only a dismissal gets here, and an offline card was not showing the notification
        else:
            driver.track_event(ticket)

    def _dismiss(self, notification_id: str | None, arrival: int) -> None:
        notifications = self._display.notifications
        unwanted = notifications.front_before(arrival)
        if notification_id is not None:
            unwanted = notifications.with_id(notification_id)
        notifications.remove(lambda notification: notification is unwanted)

    def _instant_message(self, command: Announce) -> Operation[Any]:
        styled = self.builder.styled(command.content)
        # Ignore a `render: bitmap` from the sign's style, since only the card's font plays instant messages.
        styled = styled.model_copy(update={"render": command.content.render})
        return instant_message(styled, self._context.panel, command.plays, command.stay)

    def _checked_operation(self, operation: Operation[Any]) -> Operation[Any]:
        """Refuse a direct operation that the configuration forbids, and give an upload its missing date."""
        if operation.writes_flash and not self._context.config.flash_writes:
            message = f"{operation.action} would write the card's flash, and this sign has flash_writes off"
            raise InputError(message, code="forbidden")
        if isinstance(operation, UploadFile) and operation.modified is None:
            now = self._context.local_time().replace(tzinfo=None)
            if now.year in PLAUSIBLE_YEARS:
                return operation.model_copy(update={"modified": now})
        return operation


def _looks(item: WindowItem) -> list[tuple[Content, Content]]:
    """All of an item that a style can change, for comparing."""
    return [(piece.content, piece.styled) for piece in item.pieces]


def _build_windows(builder: PageBuilder, contents: dict[str, Content]) -> dict[str, WindowItem | None]:
    """The new items of the main page, by window. None empties a window."""
    windows = {}
    for given_name, content in contents.items():
        name = given_name or builder.first_window
        if name in windows:
            raise InputError(f"window {name!r} is given content twice", field="windows")
        windows[name] = builder.window(name, content)
    return windows
