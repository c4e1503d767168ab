"""From a payload to a view of it, with no sign changed."""

from datetime import datetime
from typing import NamedTuple

from cpower_mqtt.caveats import Caveat, Collector
from cpower_mqtt.config.settings import Config
from cpower_mqtt.config.signs import SignConfig
from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Notification, Page
from cpower_mqtt.content.problems import validate
from cpower_mqtt.control.commands import read_for
from cpower_mqtt.control.payloads import as_content, split_transaction
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.render.preview import View
from cpower_mqtt.sign.builder import PageBuilder, panel_of
from cpower_mqtt.sign.moments import Moments
from cpower_mqtt.sign.renderer import PageRenderer
from cpower_mqtt.sign.report import view_of_page
from cpower_mqtt.timing import Clock

_ONLY_OF_PAGES = Page.model_fields.keys() - Notification.model_fields.keys()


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
        value = as_content(split_transaction(read_for("do/notify", payload))[0])
        if window is None:
            is_page = isinstance(value, dict) and value.keys() & _ONLY_OF_PAGES
            page = builder.page("preview", validate(Page if is_page else Notification, value))
        else:
            page = builder.page_with_window(
                "preview", None, window or builder.first_window, validate(Content, value)
            )
    await PageRenderer(pool, panel, Moments(zone, clock)).render(page, page.items.values())
    warnings += [warning for item in page.items.values() for warning in item.rendering.warnings]
    view = view_of_page(page, panel, clock.monotonic(), lambda: datetime.now(zone))
    return Rehearsal(view, tuple(dict.fromkeys(warnings)))
