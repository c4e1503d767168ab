"""A sign's state document, and the view from which a preview is drawn."""

from typing import Any

from cpower_mqtt.config.signs import SignConfig
from cpower_mqtt.protocol import ShowClock
from cpower_mqtt.protocol.values import color_name
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.preview import View
from cpower_mqtt.sign.builder import PageBuilder
from cpower_mqtt.sign.display import Display
from cpower_mqtt.sign.driver import Driver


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
        "program": _program(display, config),
        "notifications": len(display.notices.queue),
        "notification": notice
        and {
            "id": notice.id,
            "text": " ".join(item.content.plain_text for item in notice.page.items.values()),
        },
    }


def _program(display: Display, config: SignConfig) -> str | list[int] | None:
    programs = display.programs
    if display.mode == "program" and programs:
        return next(
            (name for name, numbers in config.programs.items() if numbers == programs), list(programs)
        )
    return "default" if display.mode in ("playlist", None) else None


def view_of(driver: Driver, panel: Panel, now: float) -> View:
    painter, monitor = driver.painter, driver.monitor
    if monitor.power is False:
        return View(panel)
    windows = tuple(painter.visible)
    countdowns = tuple((zone, max(0, round(ends - now))) for zone, ends in painter.countdowns)
    if any(isinstance(operation, ShowClock) for _, operation in windows):
        return View(panel, windows, countdowns, monitor.local_time().replace(tzinfo=None, microsecond=0))
    return View(panel, windows, countdowns)
