"""What a sign reports about itself: its state document, and its lists of pages and notifications."""

from collections.abc import Callable
from typing import Any, NamedTuple

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.datatypes.colors import color_name
from cpower_mqtt.render.preview.view import SignView
from cpower_mqtt.sign.card.driver import Driver
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.notifications import NotificationQueue
from cpower_mqtt.sign.display.page import RenderedPage
from cpower_mqtt.sign.display.rotation import Rotation
from cpower_mqtt.sign.edit.builder import PageBuilder

_ON_OFF = {True: "ON", False: "OFF", None: None}


class PageStatus(NamedTuple):
    """A page, as the web page lists it."""

    name: str
    order: float
    enabled: bool
    is_due: bool  # by its `hours`, `days` and `dates`
    is_configured: bool
    is_sent: bool  # by a command. If it is also configured, it has replaced that page
    route: str | None  # the label of the route that sent it
    view: SignView


class NotificationStatus(NamedTuple):
    """A notification, as the web page lists it."""

    id: str | None
    text: str
    priority: int
    view: SignView


def card_values(driver: Driver) -> dict[str, Any]:
    """The part of the state document that comes from the card. A value is None until the card has told it."""
    readings = driver.readings
    percent = driver.brightness_percent()
    is_auto = None
    if readings.brightness:
        is_auto = percent is None
    return {
        "power": _ON_OFF[readings.power],
        "brightness": percent,
        "brightness_auto": is_auto,
        "power_schedule": readings.schedule and readings.schedule.model_dump(mode="json"),
        "time": readings.time and readings.time.isoformat(),
        "clock_drift": readings.drift,
        "model": readings.versions and readings.versions.model,
        "versions": readings.versions.versions if readings.versions else {},
        "temperature": readings.climate and readings.climate.temperature,
        "humidity": readings.climate and readings.climate.humidity,
        "free_bytes": readings.free_bytes,
        "upload": driver.upload_progress,
    }


def content_values(display: Display, builder: PageBuilder, config: SignConfig) -> dict[str, Any]:
    """The part of the state document that says what the sign should show."""
    rotation = display.rotation
    texts = dict.fromkeys(config.layout, "")
    for name, item in rotation.main.items.items():
        texts[name] = item.text

    # The colour and the effect are those of the first window, or those that a text there would get.
    first_item = rotation.main.items.get(builder.first_window)
    styled = first_item.styled if first_item else builder.defaults

    notification = display.notifications.front
    return {
        "display": display.mode or "playlist",
        "text": texts[builder.first_window],
        "windows": texts,
        "color": color_name(styled.color),
        "effect": styled.effect,
        "page": rotation.current if display.mode == "content" else None,
        "pages": rotation.names,
        "disabled_pages": rotation.disabled,
        "rotation": _ON_OFF[rotation.is_on],
        "program": _program(display, config),
        "notifications": len(display.notifications.queue),
        "notification": notification and {"id": notification.id, "text": notification.text},
    }


def _program(display: Display, config: SignConfig) -> str | list[int] | None:
    """The stored programs that are playing, by their configured name if they have one."""
    if display.mode in ("playlist", None):
        return "default"
    if display.mode != "program" or not display.programs:
        return None
    for name, numbers in config.programs.items():
        if numbers == display.programs:
            return name
    return list(display.programs)


def page_statuses(
    rotation: Rotation, config: SignConfig, view_of: Callable[[RenderedPage], SignView]
) -> list[PageStatus]:
    return [
        PageStatus(
            name,
            rotation.order_of(name),
            rotation.is_enabled(name),
            rotation.is_in_its_hours(name),
            name in config.pages,
            rotation.is_from_command(name),
            rotation.pages[name].route,
            view_of(rotation.pages[name]),
        )
        for name in rotation.names
    ]


def notification_statuses(
    notifications: NotificationQueue, view_of: Callable[[RenderedPage], SignView]
) -> list[NotificationStatus]:
    return [
        NotificationStatus(queued.id, queued.text, queued.priority, view_of(queued.page))
        for queued in notifications.queue
    ]
