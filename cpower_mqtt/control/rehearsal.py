"""From a payload to a view of it, with no sign changed."""

from datetime import datetime
from typing import NamedTuple

from cpower_mqtt.caveats import Caveat, Collector
from cpower_mqtt.config.settings import Config
from cpower_mqtt.config.signs import SignConfig
from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Notification
from cpower_mqtt.content.payload import read_payload
from cpower_mqtt.content.problems import validate
from cpower_mqtt.control.payloads import as_content, split_transaction
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.render.preview import Turns, View
from cpower_mqtt.sign.builder import PageBuilder, panel_of
from cpower_mqtt.timing import Clock


class Rehearsal(NamedTuple):
    view: View
    warnings: tuple[Caveat, ...]


async def rehearse(
    payload: bytes,
    config: Config,
    sign: SignConfig,
    pool: RenderPool,
    window: str | None = None,
    style: Style | None = None,
) -> Rehearsal:
    """Content for one `window`, or else a page or a notification. `style` is that of `set/style`."""
    clock, zone, panel = Clock(), config.zone_of(sign), panel_of(sign)
    builder = PageBuilder(sign, config.styles, zone, clock, style)
    with Collector() as warnings:
        value = as_content(split_transaction(read_payload(payload))[0])
        if window is None:
            # A notification has every key of a page, and a page every key of content.
            items = list(builder.page("preview", validate(Notification, value)).items.values())
        else:
            item = builder.window(window or builder.first_window, validate(Content, value))
            items = [item] if item else []
    for item in items:
        item.rendering = await pool.render(item.styled, item.slot, panel)
        warnings += item.rendering.warnings
    view = View(
        panel,
        countdowns=tuple(
            (timer, max(0, round(item.countdown_ends - clock.monotonic())))
            for item in items
            if (timer := item.rendering.zone)
        ),
        time=datetime.now(zone).replace(tzinfo=None),
        turns=tuple(
            Turns(item.slot.area, item.rendering.frames, item.rendering.frame_seconds) for item in items
        ),
    )
    return Rehearsal(view, tuple(dict.fromkeys(warnings)))
