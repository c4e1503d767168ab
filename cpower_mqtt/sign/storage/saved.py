"""What is kept of a sign across restarts, and the commands that bring it back.

Content is saved as the payloads that users write, which every later release must accept anyway.
Moments are Unix times, since the monotonic clock does not outlive the host.
"""

import copy
import math
from collections.abc import Callable, Collection, Container, Iterator
from functools import partial, reduce
from operator import getitem
from typing import Any

from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import MAIN, Notification, Page
from cpower_mqtt.content.validation import validate
from cpower_mqtt.datatypes.model import Model, ModelT
from cpower_mqtt.datatypes.scalars import number
from cpower_mqtt.finding import UNKNOWN_KEY, ProblemsError
from cpower_mqtt.sign.card.driver import Driver
from cpower_mqtt.sign.card.settings import SETTINGS
from cpower_mqtt.sign.commands import Command, Notify, Update
from cpower_mqtt.sign.display.display import Display, DisplayMode
from cpower_mqtt.sign.display.host_time import is_plausible
from cpower_mqtt.sign.display.notifications import DEFAULT_WAIT, NotificationQueue, QueuedNotification
from cpower_mqtt.sign.display.page import RenderedPage, SavedExpiry
from cpower_mqtt.timing import Clock
from cpower_mqtt.user_warnings import warn

Payload = dict[str, Any]


class SavedContent(Model):
    payload: Payload
    expires: float | None = None


class SavedPage(SavedContent):
    windows: dict[str, SavedContent] = {}
    fills_sign: bool = False
    is_running: bool = False  # a notification that is on show, and ends when it `expires`


class SavedSign(Model):
    mode: DisplayMode | None = None
    programs: tuple[int, ...] | None = None
    owes_playlist: bool = False
    may_have_zones: bool = False
    style: Payload = {}
    settings: dict[str, Payload] = {}
    manual_brightness: Payload | None = None
    windows: dict[str, SavedContent] = {}
    pages: dict[str, SavedPage] = {}
    notifications: list[SavedPage] = []
    first_window: str = MAIN
    overrides: dict[str, dict[str, bool | float]] = {}
    rotates: bool = True
    held_page: str | None = None
    held_page_was_asked_for: bool = False


def _payload(model: Model) -> Payload:
    return model.model_dump(mode="json", exclude_unset=True)


def _turn_keys(page: RenderedPage) -> Payload:
    keys = {"order": page.order, "hours": list(page.hours), "days": list(page.days)}
    return {key: value for key, value in keys.items() if value}


class Saver:
    def __init__(self, clock: Clock) -> None:
        self._offset = clock.wall() - clock.monotonic()

    def sign(self, display: Display, driver: Driver, style: Style) -> SavedSign:
        rotation, notices = display.rotation, display.notices
        return SavedSign(
            mode=display.mode,
            programs=display.programs,
            owes_playlist=display.owes_playlist,
            may_have_zones=driver.painter.may_have_zones,
            style=_payload(style),
            settings={name: _payload(operation) for name, operation in driver.settings.wanted.items()},
            manual_brightness=_payload(manual) if (manual := driver.settings.manual_brightness) else None,
            windows=self._windows(rotation.main),
            pages={
                name: self._page(page, page.expires, **_turn_keys(page))
                for name, page in rotation.pages.items()
                if name != MAIN and page is not rotation.declared.get(name)
            },
            notifications=[self._notice(notice, notices) for notice in notices.queue],
            first_window=next(iter(rotation.main.layout)),
            overrides=rotation.overrides,
            rotates=rotation.is_on,
            held_page=rotation.held,
            held_page_was_asked_for=rotation.held is not None and rotation.held == rotation.asked_for,
        )

    def _moment(self, monotonic: float, saved: SavedExpiry | None) -> float | None:
        if saved:
            return saved.moment
        return None if monotonic == math.inf else round(monotonic + self._offset, 1)

    def _windows(self, page: RenderedPage) -> dict[str, SavedContent]:
        for item in page.items.values():
            item.payload = item.payload or _payload(item.content)
        return {
            name: SavedContent(
                payload=item.payload or {}, expires=self._moment(item.expires, item.saved_expiry)
            )
            for name, item in page.items.items()
        }

    def _page(self, page: RenderedPage, expires: float, is_running: bool = False, **more: Any) -> SavedPage:
        payload = {"duration": page.duration, "lifetime": page.lifetime, **more}
        if page.shared_style:
            payload |= _payload(Content.model_construct(**page.shared_style))
        if page.has_own_layout:
            payload["layout"] = {name: area.model_dump() for name, area in page.layout.items()}
        return SavedPage(
            payload=payload,
            expires=self._moment(expires, None if is_running else page.saved_expiry),
            windows=self._windows(page),
            fills_sign=page.fills_sign,
            is_running=is_running,
        )

    def _notice(self, notice: QueuedNotification, notices: NotificationQueue) -> SavedPage:
        keys = {key: getattr(notice, key) for key in ("id", "priority", "hold", "wakeup", "repeat")}
        if is_running := notice.page.stopwatch.is_running and not notice.hold:
            keys |= {"duration": notices.length_of(notice), "repeat": 1}
        return self._page(notice.page, notices.end_of(notice), is_running, **keys)


def read_back(model: type[ModelT], payload: Payload) -> ModelT:
    """A key that this release does not know costs only itself, and a warning."""
    try:
        return validate(model, payload)
    except ProblemsError as error:
        unknown = next((each for each in error.problems if each.code == UNKNOWN_KEY), None)
        if unknown is None:
            raise
    *parents, key = unknown.path
    rest: Any = copy.deepcopy(payload)
    del reduce(getitem, parents, rest)[key]
    warn("ignored", f"the unknown key {unknown.field} is left out", unknown.field)
    return read_back(model, rest)


def _place(name: str, beside: Container[str], saved: SavedSign, layout: Collection[str]) -> str:
    """What was in the first window stays there, when `windows` is added to a sign or changed."""
    first = next(iter(layout))
    return first if name == saved.first_window and name not in layout and first not in beside else name


def _lifetime(entry: SavedContent) -> float:
    """No more than this can be left of it, whatever the host's clock says."""
    return number(entry.payload.get("lifetime")) or DEFAULT_WAIT


def _time_left(entry: SavedContent, wall: float) -> float:
    return entry.expires - wall if entry.expires is not None and is_plausible(wall) else math.inf


def remember_expiries(saved: SavedSign, display: Display, now: float) -> None:
    """Tell what has been restored when it was to end, for when the host's clock is corrected."""

    def expiry(entry: SavedContent) -> SavedExpiry | None:
        return None if entry.expires is None else SavedExpiry(entry.expires, now + _lifetime(entry))

    def tell_windows(page: RenderedPage, windows: dict[str, SavedContent]) -> None:
        for name, entry in windows.items():
            if item := page.items.get(_place(name, windows, saved, page.layout)):
                item.saved_expiry = expiry(entry)

    rotation = display.rotation
    tell_windows(rotation.main, saved.windows)
    pairs = [
        (page, saved.pages[name])
        for name, page in rotation.pages.items()
        if name in saved.pages and page is not rotation.declared.get(name)
    ]
    # Those that are missing have run out by this clock, so it is not behind.
    if len(display.notices.queue) == len(saved.notifications):
        pairs += zip([notice.page for notice in display.notices.queue], saved.notifications, strict=True)
    for page, entry in pairs:
        page.saved_expiry = expiry(entry)
        tell_windows(page, entry.windows)


def commands_to_restore(
    saved: SavedSign, wall: float, styles: Container[str], layout: Collection[str]
) -> Iterator[tuple[str, Callable[[], Command]]]:
    """Each with a name for the log, and made only when called, so that one bad entry costs only itself.

    A style or a window that the configuration no longer has costs only that, too.
    """

    time_left = partial(_time_left, wall=wall)

    def alive(entries: dict[str, Any]) -> dict[str, Any]:
        return {name: entry for name, entry in entries.items() if time_left(entry) > 0}

    def remaining(entry: SavedContent) -> Payload:
        payload = {key: value for key, value in entry.payload.items() if key != "style" or value in styles}
        if entry.expires is None:
            return payload
        return payload | {"lifetime": min(time_left(entry), _lifetime(entry))}

    def page(entry: SavedPage) -> Payload:
        windows = {name: remaining(window) for name, window in alive(entry.windows).items()}
        if entry.fills_sign:
            return windows.get(MAIN, {}) | remaining(entry)
        if "layout" not in entry.payload:
            placed = {_place(name, windows, saved, layout): item for name, item in windows.items()}
            windows = {name: item for name, item in placed.items() if name in layout} or windows
        return {"windows": windows} | remaining(entry)

    def setting(name: str) -> Command:
        return Update(settings={name: read_back(SETTINGS[name], saved.settings[name])})

    def window(name: str) -> Command:
        return Update(
            windows={
                _place(name, saved.windows, saved, layout): read_back(Content, remaining(saved.windows[name]))
            }
        )

    def named_page(name: str) -> Command:
        return Update(pages={name: read_back(Page, page(saved.pages[name]))})

    def notification(place: str) -> Command:
        entry = saved.notifications[int(place) - 1]
        payload = page(entry)
        if entry.is_running:
            payload["duration"] = min(payload["duration"], time_left(entry))
        return Notify(read_back(Notification, payload))

    notifications = {str(place): entry for place, entry in enumerate(saved.notifications, 1)}
    for kind, names, make in (
        ("setting", saved.settings.keys() & SETTINGS.keys(), setting),
        ("window", alive(saved.windows), window),
        ("page", alive(saved.pages), named_page),
        ("notification", alive(notifications), notification),
    ):
        for name in names:
            yield f"saved {kind} {name}", partial(make, name)
