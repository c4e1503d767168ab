"""Turns a command into a change of what the sign should be: checked first, then applied whole."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Style
from cpower_mqtt.content.page import Notification
from cpower_mqtt.errors import InputError, LinkError, unknown
from cpower_mqtt.protocol import SetPower, UploadFile
from cpower_mqtt.render import instant_message
from cpower_mqtt.render.model import Panel
from cpower_mqtt.sign.card.driver import Driver
from cpower_mqtt.sign.card.monitor import PLAUSIBLE_YEARS
from cpower_mqtt.sign.commands import (
    Announce,
    Clear,
    Command,
    Dismiss,
    Notify,
    Redraw,
    RunOperation,
    TurnPage,
    Update,
)
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.notifications import DEFAULT_WAIT, QueuedNotification
from cpower_mqtt.sign.display.page import RenderedPage, WindowItem
from cpower_mqtt.sign.edit.builder import PageBuilder
from cpower_mqtt.sign.ticket import Ticket
from cpower_mqtt.timing import Clock
from cpower_mqtt.user_warnings import warn

_Restyled = tuple[RenderedPage, str, WindowItem]  # a page, a window's name, and its new item


class Draft(NamedTuple):
    """`apply` may be called once every item has its rendering."""

    items: list[WindowItem]
    apply: Callable[[], None]
    pages: Callable[[], list[RenderedPage]] = list  # those that hold the items, as they will be


class ConfiguredPage(NamedTuple):
    """A page from the configuration."""

    name: str
    page: RenderedPage


class Editor:
    def __init__(
        self,
        config: SignConfig,
        panel: Panel,
        builder: PageBuilder,
        display: Display,
        driver: Driver,
        clock: Clock,
    ) -> None:
        self._config = config
        self._panel = panel
        self.builder = builder
        self._display = display
        self._driver = driver
        self._clock = clock

    def keys(self, command: Command | ConfiguredPage) -> list[str]:
        """What a command sets. A later one that sets all the same things makes it pointless."""
        if isinstance(command, Notify) and command.notification.id is not None:
            return [f"notify/{command.notification.id}"]
        return (
            command.keys(self.builder.first_window)
            if isinstance(command, Update) and not command.toggles
            else []
        )

    def declaration(self, name: str) -> ConfiguredPage:
        return ConfiguredPage(name, self.builder.page(f"page/{name}", self._config.pages[name]))

    def draft(self, command: Command | ConfiguredPage, ticket: Ticket) -> Draft:
        match command:
            case ConfiguredPage(name, page):
                return self._declare(name, page)
            case Update():
                return self._update(command, ticket)
            case Notify(notification):
                return self._notify(notification, ticket)
            case Announce(content, plays, stay):
                # A sign-wide `render: bitmap` cannot apply: only the card's font plays instant messages.
                styled = self.builder.styled(content).model_copy(update={"render": content.render})
                return self.draft(RunOperation(instant_message(styled, self._panel, plays, stay)), ticket)
        return Draft([], lambda: self._do(command, ticket))

    def _declare(self, name: str, page: RenderedPage) -> Draft:
        # The style may have changed while its picture was being fetched.
        page.items = {window: self.builder.restyled(item) for window, item in page.items.items()}

        def apply() -> None:
            self._display.rotation.declare(name, page)
            if self._display.mode is None:
                self._display.show_content()

        return Draft(list(page.items.values()), apply, lambda: [page])

    def _update(self, update: Update, ticket: Ticket) -> Draft:
        rotation = self._display.rotation
        builder = self.builder if update.style is None else self.builder.with_style(update.style)
        windows = {}
        for typed, content in update.windows.items():
            name = typed or builder.first_window
            if name in windows:
                raise InputError(f"window {name!r} is given content twice", field="windows")
            windows[name] = builder.window(name, content)
        items = [item for item in windows.values() if item]
        pages = self._pages(builder, update, items) if update.concerns_pages else {}
        programs = self._programs(update.program)
        settings = {**update.settings, "power": self._toggled()} if update.toggles else update.settings
        restyled = [] if update.style is None else list(self._restyle(builder, update.style))

        def apply() -> None:
            self.builder = builder
            for page, name, item in restyled:
                if name in page.items:  # unless it has expired meanwhile
                    page.put(name, item)
            for name, window in windows.items():
                if window:
                    rotation.main.put(name, window)
                else:
                    rotation.main.items.pop(name, None)
            if windows:
                self._display.show_content()
            if update.concerns_pages:
                self._put_pages(pages, update)
            if programs is not None:
                self._display.play(programs)
            self._want(settings, is_toggle=update.toggles)
            self._driver.await_card(update.keys(builder.first_window), ticket)

        return Draft(
            items + [item for _, _, item in restyled], apply, lambda: self._outcome(restyled, windows, pages)
        )

    def _outcome(
        self, restyled: list[_Restyled], windows: dict[str, WindowItem | None], pages: dict[str, RenderedPage]
    ) -> list[RenderedPage]:
        rotation = self._display.rotation
        changes: dict[RenderedPage, dict[str, WindowItem | None]] = {rotation.main: {}}
        for page, name, item in restyled:
            changes.setdefault(page, {})[name] = item
        changes[rotation.main] |= windows
        changed = [page.with_items(items) for page, items in changes.items()]
        return changed + [page.in_place_of(rotation.pages.get(name)) for name, page in pages.items()]

    def _pages(
        self, builder: PageBuilder, update: Update, items: list[WindowItem]
    ) -> dict[str, RenderedPage]:
        """The pages that the update makes. What is new in them is added to `items`."""
        rotation = self._display.rotation
        pages = {name: builder.page(f"page/{name}", page) for name, page in update.pages.items()}
        items += [item for page in pages.values() for item in page.items.values()]
        for (name, window), content in update.page_windows.items():
            pages[name] = builder.page_with_window(f"page/{name}", rotation.pages.get(name), window, content)
            items += [item for other, item in pages[name].items.items() if other == window]
        rotation.check_room(pages)
        for name, key in update.overrides:
            if name not in pages and not rotation.knows(name):
                warn("waiting", f"there is no page {name!r}; this applies once it is set", key)
        return pages

    def _put_pages(self, pages: dict[str, RenderedPage], update: Update) -> None:
        rotation = self._display.rotation
        for name, page in pages.items():
            rotation.put(name, page)
            if page.items:
                self._display.show_content()
        for (name, key), value in update.overrides.items():
            rotation.override(name, key, value)
        if update.rotation is not None:
            rotation.switch(on=update.rotation)
        self._driver.tickets.thin_out(
            lambda key: key.startswith("page/") and key.split("/")[1] not in rotation.pages
        )

    def _restyle(self, builder: PageBuilder, style: Style) -> Iterator[_Restyled]:
        rotation = self._display.rotation
        for page in rotation.all_pages:
            for name, item in page.items.items():
                # The newest value wins: choosing a colour recolours the message, even one that had its own.
                is_message = page is rotation.main and name == builder.first_window
                fresh = builder.restyled(item, without=style if is_message else None)
                if (fresh.styled, fresh.content) != (item.styled, item.content):
                    yield page, name, fresh

    def _programs(self, program: tuple[int, ...] | str | None) -> tuple[int, ...] | None:
        if not isinstance(program, str):
            return program
        if program not in self._config.programs:
            raise unknown("program", program, ["default", *self._config.programs], field="program")
        return self._config.programs[program]

    def _toggled(self) -> SetPower:
        wish = self._driver.settings.target("power")
        if (is_on := wish.on if isinstance(wish, SetPower) else self._driver.monitor.power) is None:
            raise LinkError(
                "the card has not said whether it is on, so there is nothing to toggle: send ON or OFF"
            )
        return SetPower(on=not is_on)

    def _want(self, settings: dict[str, Any], *, is_toggle: bool) -> None:
        for name, value in settings.items():
            self._driver.settings.want(name, value, is_toggle=is_toggle)
            if isinstance(value, SetPower) and not value.on and (notice := self._display.notices.front):
                notice.wakeup = False  # this OFF is newer

    def _notify(self, notification: Notification, ticket: Ticket) -> Draft:
        page = self.builder.page("notify", notification)
        page.expires = math.inf
        wait = notification.lifetime or (0 if notification.hold else DEFAULT_WAIT)
        notice = QueuedNotification(
            page,
            ticket,
            self.builder.expiry(wait),
            notification.id,
            notification.priority,
            notification.hold,
            notification.wakeup,
            notification.repeat,
        )

        def apply() -> None:
            self._display.notify(notice, self._clock.monotonic())
            if self._driver.online is False:
                ticket.queued()

        queue = self._display.notices.queue
        older = next((other.page for other in queue if notice.id is not None and other.id == notice.id), None)
        return Draft(list(page.items.values()), apply, lambda: [page.in_place_of(older)])

    def _do(self, command: Command, ticket: Ticket) -> None:
        display = self._display
        match command:
            case Dismiss(wanted):
                front = display.notices.front
                display.notices.remove(
                    lambda notice: notice is front if wanted is None else notice.id == wanted
                )
            case TurnPage(to, hold):
                self._driver.require_online()
                display.rotation.turn(to)
                if hold:
                    display.rotation.switch(on=False)
                if display.rotation.front:
                    display.show_content()
            case Clear():
                self._driver.require_online()
                display.clear()
            case Redraw():
                self._driver.require_online()
                self._driver.redraw()
            case RunOperation(operation):
                if operation.writes_flash and not self._config.flash_writes:
                    message = (
                        f"{operation.action} would write the card's flash, and this sign has flash_writes off"
                    )
                    raise InputError(message, code="forbidden")
                if isinstance(operation, UploadFile) and operation.modified is None:
                    now = self._driver.monitor.local_time().replace(tzinfo=None)
                    operation = operation.model_copy(
                        update={"modified": now if now.year in PLAUSIBLE_YEARS else None}
                    )
                return self._driver.enqueue(RunOperation(operation), ticket)
            case _:
                assert not isinstance(command, Update | Notify | Announce)
                return self._driver.enqueue(command, ticket)
        if self._driver.online is False:  # a dismissal, of something that was not showing anyway
            return ticket.ok()
        return self._driver.tickets.add_event(ticket)
