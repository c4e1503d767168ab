"""Brings a `SavedSign` back into a sign that is starting. `snapshot.py` does the reverse.

Each saved window, page and notification is applied as the command that would set it, so it is checked and
rendered like any other, and is then given its saved deadline. An entry that cannot be used is reported and
set aside, and the others are still restored. So is a window of a page, if the configuration no longer has it.
An unknown key inside an entry is left out. Content whose style is not configured shows without that.
A saved page gives way to a configured page of its name that has been added or edited since it was sent.
"""

import copy
from collections.abc import Container
from contextlib import suppress
from typing import Any

from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import MAIN, Notification, Page
from cpower_mqtt.content.validation import validate
from cpower_mqtt.datatypes.model import ModelT
from cpower_mqtt.datatypes.scalars import number
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import UNKNOWN_KEY, ProblemsError
from cpower_mqtt.protocol import SetBrightness
from cpower_mqtt.sign.card.driver import Driver, DriverSnapshot
from cpower_mqtt.sign.card.settings import SETTINGS
from cpower_mqtt.sign.commands import Notify, Update
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.item import WindowItem
from cpower_mqtt.sign.display.item_list import WindowList
from cpower_mqtt.sign.display.notifications import DEFAULT_WAIT
from cpower_mqtt.sign.display.page import RenderedPage
from cpower_mqtt.sign.storage.aside import AsideContent, AsideEntry
from cpower_mqtt.sign.storage.entity_pages import EntityPageContent
from cpower_mqtt.sign.storage.saved import Payload, SavedContent, SavedPage, SavedSign
from cpower_mqtt.sign.storage.startup import StartupLoader
from cpower_mqtt.timing import NEVER, Deadline
from cpower_mqtt.user_warnings import warn


async def restore(
    saved: SavedSign,
    context: SignContext,
    loader: StartupLoader,
    display: Display,
    driver: Driver,
    aside: AsideContent,
    entity_pages: EntityPageContent,
) -> None:
    """Give a new sign its saved state and its configured pages."""
    # The style comes first, so that nothing has to be rendered twice.
    if saved.style:
        with loader.loading("saved style") as apply:
            await apply(Update(style=_read_back(Style, saved.style)))
    await loader.load_quick_pages()
    await entity_pages.restore(saved.entity_pages)
    driver.restore(_driver_snapshot(saved, loader))
    aside.keep(await _ContentRestorer(saved, context, loader, display).restore())
    # The mode comes last, since applying content changes it.
    _restore_mode_and_rotation(saved, display)


def _driver_snapshot(saved: SavedSign, loader: StartupLoader) -> DriverSnapshot:
    settings = {}
    for name, kind in SETTINGS.items():
        if name in saved.settings:
            with loader.loading(f"saved setting {name}"):
                settings[name] = _read_back(kind, saved.settings[name])
    manual_brightness = None
    if saved.manual_brightness:
        with suppress(InputError):
            manual_brightness = _read_back(SetBrightness, saved.manual_brightness)
    return DriverSnapshot(settings, manual_brightness, saved.may_have_zones, frozenset(saved.fitted_sensors))


def _restore_mode_and_rotation(saved: SavedSign, display: Display) -> None:
    if saved.mode:
        display.mode = saved.mode
        display.programs = saved.programs
    display.owes_playlist = saved.owes_playlist

    rotation = display.rotation
    rotation.overrides = {name: dict(keys) for name, keys in saved.overrides.items()}
    rotation.is_on = saved.rotates
    rotation.held = saved.held_page
    if saved.held_page_was_asked_for:
        rotation.asked_for = saved.held_page


class _ContentRestorer:
    """Restores the windows, pages and notifications that have not expired."""

    def __init__(
        self, saved: SavedSign, context: SignContext, loader: StartupLoader, display: Display
    ) -> None:
        self._saved = saved
        self._context = context
        self._loader = loader
        self._display = display
        self._aside: list[AsideEntry] = []

    async def restore(self) -> list[AsideEntry]:
        """Returns what could not be restored."""
        saved = self._saved
        windows = self._with_present_names(self._alive(saved.windows))
        for name, window in windows.items():
            await self._restore_window(name, window)
        self._display.rotation.main.route = saved.main_route
        for place, (name, page) in enumerate(saved.pages.items()):
            if self._is_outdated(name, page):
                self._context.log.info("the sent page %s gives way to an edit of the file", name)
            elif self._is_alive(page):
                await self._restore_page(name, page, place)
        for place, notification in enumerate(saved.notifications, 1):
            if self._is_alive(notification):
                await self._restore_notification(place, notification)
        return self._aside

    def _is_outdated(self, name: str, entry: SavedPage) -> bool:
        configured = self._context.config.pages.get(name)
        if configured is None or entry.replaces is None:
            return False
        return configured.fingerprint != entry.replaces

    async def _restore_window(self, name: str, entry: SavedContent) -> None:
        label = f"saved window {name}"
        with self._loader.loading(label) as apply:
            content = _read_back(Content, self._payload(entry))
            if await apply(Update(windows={name: content})):
                self._complete_items(label, self._display.rotation.main, {name: entry})
                return
        self._aside.append(AsideEntry("window", name, SavedPage(payload={}, windows={name: entry})))

    async def _restore_page(self, name: str, entry: SavedPage, place: int) -> None:
        label = f"saved page {name}"
        windows = self._windows_of(entry)
        fitting = self._fitting(entry, windows)
        with self._loader.loading(label) as apply:
            page = _read_back(Page, self._page_payload(entry, fitting))
            if await apply(Update(pages={name: page}, route=entry.route)):
                restored = self._display.rotation.pages[name]
                restored.deadline = self._deadline(entry)
                restored.missing_style = self._missing_style(entry)
                self._complete_items(label, restored, fitting)
                windows = _other_windows(windows, fitting)
        if windows:
            rest = entry.model_copy(update={"windows": windows})
            self._aside.append(AsideEntry("page", name, rest, place))

    async def _restore_notification(self, place: int, entry: SavedPage) -> None:
        label = f"saved notification {place}"
        windows = self._windows_of(entry)
        fitting = self._fitting(entry, windows)
        payload = self._page_payload(entry, fitting)
        if entry.is_running and entry.expires is not None:
            end = Deadline.restored(self._context.clock, entry.expires, payload["duration"])
            payload["duration"] = self._time_left(end)
            if payload["duration"] <= 0:
                return
        restored = None
        with self._loader.loading(label) as apply:
            if await apply(Notify(_read_back(Notification, payload))):
                restored = max(self._display.notifications.queue, key=lambda queued: queued.revision)
                if entry.expires is not None:
                    restored.deadline = self._deadline(entry)
                self._complete_items(label, restored.page, fitting)
                windows = _other_windows(windows, fitting)
        if windows:
            rest = entry.model_copy(update={"windows": windows})
            self._aside.append(AsideEntry("notification", str(place), rest, showing=restored))

    def _complete_items(self, label: str, page: RenderedPage, windows: dict[str, SavedContent]) -> None:
        """Give the page's new items what was saved of them, but cannot be said in a command."""
        for name, entry in windows.items():
            item = page.items.get(name)
            if item is None:
                continue
            self._set_deadline(item, entry)
            item.former_window = entry.former_window
            self._complete_content(label, item, entry)
            if isinstance(item, WindowList):
                saved_items = _listed_in(entry)
                for index, listed in zip(item.indexes, item.listed, strict=True):
                    self._complete_content(f"item {index} of {label}", listed, saved_items[index])

    def _complete_content(self, label: str, item: WindowItem, entry: SavedContent) -> None:
        _keep_saved_image(item, entry)
        item.missing_style = self._missing_style(entry)
        if item.missing_style:
            self._context.log.warning(
                "%s shows without its style %r until that is in the configuration again",
                label,
                item.missing_style,
            )

    # Payloads

    def _payload(self, entry: SavedContent) -> Payload:
        """The entry's payload, without the name of a style that is no longer configured."""
        payload = dict(entry.payload)
        if self._missing_style(entry) is not None:
            del payload["style"]
        if saved_items := _listed_in(entry):
            payload["items"] = [self._payload(listed) for listed in saved_items]
        return payload

    def _missing_style(self, entry: SavedContent) -> str | None:
        name = entry.payload.get("style")
        if isinstance(name, str) and name not in self._context.styles:
            return name
        return None

    def _page_payload(self, entry: SavedPage, windows: dict[str, SavedContent]) -> Payload:
        """The payload that sets a page or a notification with these windows."""
        contents = {name: self._payload(window) for name, window in windows.items()}
        if entry.fills_sign:
            return contents.get(MAIN, {}) | self._payload(entry)
        return {"windows": contents} | self._payload(entry)

    # Windows

    def _windows_of(self, page: SavedPage) -> dict[str, SavedContent]:
        """The page's windows that have not expired, by the names that they have now."""
        alive = self._alive(page.windows)
        if page.uses_sign_layout:
            return self._with_present_names(alive)
        return alive

    def _fitting(self, page: SavedPage, windows: dict[str, SavedContent]) -> dict[str, SavedContent]:
        """Those of the page's windows that its layout has."""
        if not page.uses_sign_layout:
            return windows
        layout = self._context.config.layout
        fitting = {name: entry for name, entry in windows.items() if name in layout}
        # If none fits, keep them all, so that the page is refused with an error that names the window.
        return fitting or windows

    def _with_present_names(self, windows: dict[str, SavedContent]) -> dict[str, SavedContent]:
        """Follow a change of the configured windows. No content moves to a window that has its own.

        The content of the first window stays in the first window when its name is gone from the
        configuration, and goes back when the name returns.
        """
        layout = self._context.config.layout
        first = next(iter(layout))
        present: dict[str, SavedContent] = {}
        for name, entry in windows.items():
            free = layout.keys() - windows.keys() - present.keys()
            former = entry.former_window
            if former is not None and former in free:
                present[former] = entry.model_copy(update={"former_window": None})
            elif name == self._saved.first_window and name not in layout and first in free:
                present[first] = entry.model_copy(update={"former_window": former or name})
            else:
                present[name] = entry
        return present

    # Deadlines

    def _alive(self, windows: dict[str, SavedContent]) -> dict[str, SavedContent]:
        return {name: entry for name, entry in windows.items() if self._is_alive(entry)}

    def _is_alive(self, entry: SavedContent) -> bool:
        return self._time_left(self._deadline(entry)) > 0

    def _time_left(self, deadline: Deadline) -> float:
        clock = self._context.clock
        return deadline.moment(clock) - clock.monotonic()

    def _deadline(self, entry: SavedContent) -> Deadline:
        if entry.expires is None:
            return NEVER
        return Deadline.restored(self._context.clock, entry.expires, _lifetime(entry))

    def _set_deadline(self, item: WindowItem, entry: SavedContent) -> None:
        if entry.expires is None:
            return
        item.deadline = self._deadline(entry)
        if not item.content.lifetime:
            # The payload of a page that fills the sign has room only for the page's lifetime. Put the
            # window's own back, since the next snapshot needs it.
            item.content = item.content.model_copy(update={"lifetime": _lifetime(entry)})


def _listed_in(entry: SavedContent) -> list[SavedContent]:
    """An entry for each of the `items` of a saved list. The bridge saves each of them as an object."""
    payloads = entry.payload.get("items", [])
    if not isinstance(payloads, list) or not all(isinstance(payload, dict) for payload in payloads):
        raise InputError("items: should be a list of objects", field="items")
    return [SavedContent(payload=payload) for payload in payloads]


def _keep_saved_image(item: WindowItem, entry: SavedContent) -> None:
    """Put the saved picture back in place of the copy that rendering has fitted to the present window.

    That copy would lose pixels or colours for good if the sign's size or colours are wrong.
    """
    if item.content.image is None:
        return
    image = validate(Content, {"image": entry.payload.get("image")}).image
    if isinstance(image, bytes):
        item.content = item.content.model_copy(update={"image": image})
        item.styled = item.styled.model_copy(update={"image": image})
        item.has_saved_image = True


def _other_windows(windows: dict[str, SavedContent], names: Container[str]) -> dict[str, SavedContent]:
    return {name: entry for name, entry in windows.items() if name not in names}


def _lifetime(entry: SavedContent) -> float:
    """The whole lifetime of an entry that expires. Only a notification may have been given none."""
    return number(entry.payload.get("lifetime")) or DEFAULT_WAIT


def _read_back(model: type[ModelT], payload: Payload) -> ModelT:
    """Validate a saved payload. Keys that this release does not know are left out, each with a warning."""
    try:
        return validate(model, payload)
    except ProblemsError as error:
        unknown_keys = [problem for problem in error.problems if problem.code == UNKNOWN_KEY]
        if not unknown_keys:
            raise
    unknown = unknown_keys[0]
    warn("ignored", f"the unknown key {unknown.field} is left out", unknown.field)
    return _read_back(model, _without(payload, unknown.path))


def _without(payload: Payload, path: tuple[str | int, ...]) -> Payload:
    """A copy of the payload without the key at this path."""
    result = copy.deepcopy(payload)
    parent: Any = result
    for step in path[:-1]:
        parent = parent[step]
    del parent[path[-1]]
    return result
