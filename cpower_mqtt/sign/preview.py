"""What content would look like on a sign, which need not be running and is not changed."""

from collections.abc import Iterator
from datetime import datetime

from cpower_mqtt.config.models.root import Config
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Screenful
from cpower_mqtt.finding import Finding
from cpower_mqtt.render import is_quick, render
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.render.preview.view import View
from cpower_mqtt.sign.display.host_time import HostTime
from cpower_mqtt.sign.edit.builder import PageBuilder, PageRenderer, panel_of
from cpower_mqtt.sign.status import view_of_page
from cpower_mqtt.timing import Clock
from cpower_mqtt.user_warnings import Collector, pass_on


async def view_of(
    content: Content, window: str, config: Config, sign: SignConfig, pool: RenderPool, style: Style | None
) -> View:
    """A screenful takes the whole sign, and other content its `window`."""
    clock, zone, panel = Clock(), config.zone_of(sign), panel_of(sign)
    builder = PageBuilder(sign, config.styles, zone, clock, style)
    if isinstance(content, Screenful):
        page = builder.page("preview", content)
    else:
        page = builder.page_with_window("preview", None, window or builder.first_window, content)
    await PageRenderer(pool, panel, HostTime(zone, clock)).render(page, page.items.values())
    for item in page.items.values():
        pass_on(item.rendering.warnings)
    return view_of_page(page, panel, clock.monotonic(), lambda: datetime.now(zone))


def quick_warnings(page: Screenful, config: Config, sign: SignConfig) -> Iterator[tuple[str | None, Finding]]:
    """Those that can be told without drawing, each with its window if it has one."""
    panel = panel_of(sign)
    with Collector() as warnings:
        items = PageBuilder(sign, config.styles, config.zone_of(sign), Clock()).page("check", page).items
    yield from ((None, warning) for warning in warnings)
    for window, item in items.items():
        if is_quick(item.styled, panel):
            yield from ((window, warning) for warning in render(item.styled, item.slot, panel).warnings)
