"""A sign's state document, and a picture of what it shows."""

from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from cpower_mqtt.protocol import Area, ShowClock, TimerZone
from cpower_mqtt.protocol.values import color_name
from cpower_mqtt.render.model import Panel, WindowOperation
from cpower_mqtt.sign.sign import Sign


def state_of(sign: Sign) -> dict[str, Any]:
    """Card values are None until the card has answered."""
    return _card_values(sign) | _content(sign) | {"last_error": sign.last_error}


def counters_of(sign: Sign) -> dict[str, Any]:
    round_trip = sign.card.round_trip
    return {
        "commands": sign.commands,
        "errors": sign.errors,
        "retries": sign.card.retries,
        "reconnects": sign.driver.reconnects,
        "round_trip_ms": None if round_trip is None else round(1000 * round_trip, 1),
    }


def _card_values(sign: Sign) -> dict[str, Any]:
    monitor = sign.driver.monitor
    percent = sign.driver.settings.percent((monitor.time or monitor.local_time()).hour)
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
        "upload": sign.driver.upload,
    }


def _content(sign: Sign) -> dict[str, Any]:
    display, builder = sign.display, sign.editor.builder
    items = display.rotation.main.items
    texts = {name: items[name].content.plain_text if name in items else "" for name in sign.config.layout}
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
        "program": _program(sign),
        "notifications": len(display.notices.queue),
        "notification": notice
        and {
            "id": notice.id,
            "text": " ".join(item.content.plain_text for item in notice.page.items.values()),
        },
    }


def _program(sign: Sign) -> str | list[int] | None:
    programs = sign.display.programs
    if sign.display.mode == "program" and programs:
        return next(
            (name for name, numbers in sign.config.programs.items() if numbers == programs), list(programs)
        )
    return "default" if sign.display.mode in ("playlist", None) else None


class View(NamedTuple):
    """All that a preview depends on. Equal views give equal pictures."""

    panel: Panel
    windows: tuple[tuple[Area, WindowOperation], ...] = ()
    countdowns: tuple[tuple[TimerZone, int], ...] = ()
    time: datetime = datetime.min  # set only if a clock shows


def view_of(sign: Sign) -> View:
    painter, monitor, now = sign.driver.painter, sign.driver.monitor, sign.clock.monotonic()
    if monitor.power is False:
        return View(sign.panel)
    windows = tuple(painter.visible)
    countdowns = tuple((zone, max(0, round(ends - now))) for zone, ends in painter.countdowns)
    if any(isinstance(operation, ShowClock) for _, operation in windows):
        return View(sign.panel, windows, countdowns, monitor.local_time().replace(tzinfo=None, microsecond=0))
    return View(sign.panel, windows, countdowns)


@lru_cache(maxsize=8)  # the signs of a group mostly show the same
def preview_png(view: View) -> bytes:
    """Blocking, for a worker thread."""
    from cpower_mqtt.render.dots import led_png
    from cpower_mqtt.render.screen import Shown, paint

    whole = Area(width=view.panel.width, height=view.panel.height)
    items = [Shown(area, operation) for area, operation in view.windows]
    items += [Shown(whole, zone, timer_seconds=seconds) for zone, seconds in view.countdowns]
    return led_png(paint(items, view.panel, view.time))
