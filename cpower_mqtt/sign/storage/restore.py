"""Brings a `SavedSign` back into a sign that is starting. `snapshot.py` does the reverse.

Each saved window, page and notification is applied as the command that would set it, so it is checked and
rendered like any other, and is then given its saved deadline. An entry that cannot be used is reported and
left out, and the others are still restored. The same goes for an unknown key inside an entry, and for a style
or a window that the configuration no longer has.
"""

import copy
from collections.abc import Collection, Container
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
from cpower_mqtt.sign.display.notifications import DEFAULT_WAIT
from cpower_mqtt.sign.display.page import RenderedPage
from cpower_mqtt.sign.storage.saved import Payload, SavedContent, SavedPage, SavedSign
from cpower_mqtt.sign.storage.startup import StartupLoader
from cpower_mqtt.timing import NEVER, Deadline
from cpower_mqtt.user_warnings import warn


async def restore(
    saved: SavedSign, context: SignContext, loader: StartupLoader, display: Display, driver: Driver
) -> None:
    """Give a new sign its saved state and its configured pages."""
    # The style comes first, so that nothing has to be rendered twice.
    if saved.style:
        with loader.loading("saved style") as apply:
            await apply(Update(style=_read_back(Style, saved.style)))
    await loader.load_quick_pages()
    driver.restore(_driver_snapshot(saved, loader))
    await _ContentRestorer(saved, context, loader, display).restore()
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
    return DriverSnapshot(settings, manual_brightness, saved.may_have_zones)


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

    async def restore(self) -> None:
        saved = self._saved
        for name, window in saved.windows.items():
            if self._is_alive(window):
                await self._restore_window(name, window)
        for name, page in saved.pages.items():
            if self._is_alive(page):
                await self._restore_page(name, page)
        for place, notification in enumerate(saved.notifications, 1):
            if self._is_alive(notification):
                await self._restore_notification(place, notification)

    async def _restore_window(self, saved_name: str, entry: SavedContent) -> None:
        main = self._display.rotation.main
        name = self._window_name(saved_name, self._saved.windows, main.layout)
        with self._loader.loading(f"saved window {saved_name}") as apply:
            content = _read_back(Content, self._payload(entry))
            if await apply(Update(windows={name: content})):
                self._set_deadlines(main, {name: entry})

    async def _restore_page(self, name: str, entry: SavedPage) -> None:
        windows = self._windows_of(entry)
        with self._loader.loading(f"saved page {name}") as apply:
            page = _read_back(Page, self._page_payload(entry, windows))
            if await apply(Update(pages={name: page})):
                restored = self._display.rotation.pages[name]
                restored.deadline = self._deadline(entry)
                self._set_deadlines(restored, windows)

    async def _restore_notification(self, place: int, entry: SavedPage) -> None:
        windows = self._windows_of(entry)
        payload = self._page_payload(entry, windows)
        if entry.is_running and entry.expires is not None:
            end = Deadline.restored(self._context.clock, entry.expires, payload["duration"])
            payload["duration"] = self._time_left(end)
            if payload["duration"] <= 0:
                return
        with self._loader.loading(f"saved notification {place}") as apply:
            if await apply(Notify(_read_back(Notification, payload))):
                newest = max(self._display.notifications.queue, key=lambda queued: queued.revision)
                if entry.expires is not None:
                    newest.deadline = self._deadline(entry)
                self._set_deadlines(newest.page, windows)

    # Payloads

    def _payload(self, entry: SavedContent) -> Payload:
        """The entry's payload, without the name of a style that is no longer configured."""
        payload = dict(entry.payload)
        if "style" in payload and payload["style"] not in self._context.styles:
            del payload["style"]
        return payload

    def _page_payload(self, entry: SavedPage, windows: dict[str, SavedContent]) -> Payload:
        """The payload that sets a page or a notification with these windows."""
        contents = {name: self._payload(window) for name, window in windows.items()}
        if entry.fills_sign:
            return contents.get(MAIN, {}) | self._payload(entry)
        return {"windows": contents} | self._payload(entry)

    def _windows_of(self, page: SavedPage) -> dict[str, SavedContent]:
        """The page's windows that have not expired, by the names that they have now."""
        alive = {name: entry for name, entry in page.windows.items() if self._is_alive(entry)}
        if page.fills_sign or "layout" in page.payload:
            return alive
        layout = self._context.config.layout
        fitting = {}
        for saved_name, entry in alive.items():
            name = self._window_name(saved_name, alive, layout)
            if name in layout:
                fitting[name] = entry
        # If none fits, keep them all, so that the page is refused with an error that names the window.
        return fitting or alive

    def _window_name(self, saved_name: str, saved_names: Container[str], layout: Collection[str]) -> str:
        """The present name of a saved window.

        The content of the first window stays in the first window when the configuration renames that.
        """
        first = next(iter(layout))
        was_first = saved_name == self._saved.first_window
        if was_first and saved_name not in layout and first not in saved_names:
            return first
        return saved_name

    # Deadlines

    def _is_alive(self, entry: SavedContent) -> bool:
        return self._time_left(self._deadline(entry)) > 0

    def _time_left(self, deadline: Deadline) -> float:
        clock = self._context.clock
        return deadline.moment(clock) - clock.monotonic()

    def _deadline(self, entry: SavedContent) -> Deadline:
        if entry.expires is None:
            return NEVER
        return Deadline.restored(self._context.clock, entry.expires, _lifetime(entry))

    def _set_deadlines(self, page: RenderedPage, windows: dict[str, SavedContent]) -> None:
        for name, entry in windows.items():
            item = page.items.get(name)
            if item is None or entry.expires is None:
                continue
            item.deadline = self._deadline(entry)
            if not item.content.lifetime:
                # The payload of a page that fills the sign has room only for the page's lifetime. Put the
                # window's own back, since the next snapshot needs it.
                item.content = item.content.model_copy(update={"lifetime": _lifetime(entry)})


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
