"""A sign's state document, and the view from which a preview is drawn."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.datatypes.colors import color_name
from cpower_mqtt.protocol import Area, ShowClock
from cpower_mqtt.render.model import Panel, WindowOperation
from cpower_mqtt.render.preview.view import Turns, View
from cpower_mqtt.sign.card.driver import Driver
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.notifications import NotificationQueue
from cpower_mqtt.sign.display.page import CardCountdown, RenderedPage, WindowItem
from cpower_mqtt.sign.display.rotation import Rotation
from cpower_mqtt.sign.edit.builder import PageBuilder


def card_values(driver: Driver) -> dict[str, Any]:
    """None until the card has answered."""
    monitor = driver.monitor
    percent = driver.settings.percent((monitor.time or monitor.local_time()).hour)
    return {
        "power": {True: "ON", False: "OFF", None: None}[monitor.power],
        "brightness": percent,
        "brightness_auto": percent is None if monitor.brightness else None,
        "power_schedule": monitor.schedule and monitor.schedule.model_dump(mode="json"),
        "time": monitor.time and monitor.time.isoformat(),
        "clock_drift": monitor.drift,
        "model": monitor.versions and monitor.versions.model,
        "versions": monitor.versions.versions if monitor.versions else {},
        "temperature": monitor.climate and monitor.climate.temperature,
        "humidity": monitor.climate and monitor.climate.humidity,
        "free_bytes": monitor.free_bytes,
        "upload": driver.upload,
    }


def content_values(display: Display, builder: PageBuilder, config: SignConfig) -> dict[str, Any]:
    items = display.rotation.main.items
    texts = {name: items[name].content.plain_text if name in items else "" for name in config.layout}
    message = items[builder.first_window].styled if builder.first_window in items else builder.defaults
    notice = display.notices.front
    return {
        "display": display.mode or "playlist",
        "text": texts[builder.first_window],
        "windows": texts,
        "color": color_name(message.color),
        "effect": message.effect,
        "page": display.rotation.current if display.mode == "content" else None,
        "pages": display.rotation.names,
        "disabled_pages": display.rotation.disabled,
        "rotation": "ON" if display.rotation.is_on else "OFF",
        "program": _program(display, config),
        "notifications": len(display.notices.queue),
        "notification": notice and {"id": notice.id, "text": notice.text},
    }


def _program(display: Display, config: SignConfig) -> str | list[int] | None:
    programs = display.programs
    if display.mode == "program" and programs:
        return next(
            (name for name, numbers in config.programs.items() if numbers == programs), list(programs)
        )
    return "default" if display.mode in ("playlist", None) else None


def view_of(driver: Driver, front: RenderedPage | None, panel: Panel, now: float) -> View:
    """What the bridge blinks is one view, or every blink would publish a preview, half of them dark."""
    if driver.monitor.power is False:
        return View(panel)
    windows = driver.painter.visible
    blinking = [_turns(item) for item in front.items.values() if item.blinks] if front else []
    turns = [each for each in blinking if any((each.area, frame) in windows for frame in each.frames)]
    return _view(windows, driver.painter.countdowns, turns, panel, now, driver.monitor.local_time)


def view_of_page(page: RenderedPage, panel: Panel, now: float, local_time: Callable[[], datetime]) -> View:
    areas, panes = page.scene(for_card=False)
    windows = [(area, pane.operation) for area, pane in zip(areas, panes, strict=True) if pane.operation]
    countdowns = [pane.countdown for pane in panes if pane.countdown]
    turns = [_turns(item) for item in page.items.values() if item.rendering.frame_seconds]
    return _view(windows, countdowns, turns, panel, now, local_time)


def _turns(item: WindowItem) -> Turns:
    return Turns(item.rendering.area or item.slot.area, item.rendering.frames, item.rendering.frame_seconds)


def _view(
    windows: Sequence[tuple[Area, WindowOperation]],
    countdowns: Sequence[CardCountdown],
    turns: Sequence[Turns],
    panel: Panel,
    now: float,
    local_time: Callable[[], datetime],
) -> View:
    steady = tuple(window for window in windows if not any(window[1] in each.frames for each in turns))
    timers = tuple((zone, max(0, round(ends - now))) for zone, ends in countdowns)
    view = View(panel, steady, timers, turns=tuple(turns))
    if any(isinstance(operation, ShowClock) for _, operation in windows):
        return view._replace(time=local_time().replace(tzinfo=None, microsecond=0))
    return view


class PageStatus(NamedTuple):
    name: str
    order: float
    enabled: bool
    is_due: bool  # by its hours and days
    is_configured: bool
    view: View


class NotificationStatus(NamedTuple):
    id: str | None
    text: str
    priority: int
    view: View


def page_statuses(
    rotation: Rotation, config: SignConfig, view: Callable[[RenderedPage], View]
) -> list[PageStatus]:
    return [
        PageStatus(
            name,
            rotation.order_of(name),
            rotation.is_enabled(name),
            rotation.is_in_its_hours(name),
            name in config.pages,
            view(rotation.pages[name]),
        )
        for name in rotation.names
    ]


def notice_statuses(
    notices: NotificationQueue, view: Callable[[RenderedPage], View]
) -> list[NotificationStatus]:
    return [NotificationStatus(each.id, each.text, each.priority, view(each.page)) for each in notices.queue]
