"""Shows how content would look on a sign, without changing the sign or needing it to run."""

from collections.abc import Iterator
from datetime import datetime

from cpower_mqtt.config.models.root import Config
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Screenful
from cpower_mqtt.finding import Finding
from cpower_mqtt.render import needs_no_drawing, render
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.render.preview.view import SignView
from cpower_mqtt.sign.display.host_time import HostTime
from cpower_mqtt.sign.display.item import WindowItem
from cpower_mqtt.sign.display.item_list import WindowList
from cpower_mqtt.sign.edit.builder import PageBuilder, PageRenderer, panel_of
from cpower_mqtt.sign.views import view_of_page
from cpower_mqtt.timing import Clock
from cpower_mqtt.user_warnings import Collector, pass_on


async def preview_content(
    content: Content, window: str, config: Config, sign: SignConfig, pool: RenderPool, style: Style | None
) -> SignView:
    """Render content for a preview. A `Screenful` takes the whole sign, and other content takes `window`."""
    clock = Clock()
    zone = config.zone_of(sign)
    panel = panel_of(sign)
    builder = PageBuilder(sign, config.styles, zone, clock, style)
    if isinstance(content, Screenful):
        page = builder.page("preview", content)
    else:
        page = builder.page_with_window("preview", None, window or builder.first_window, content)
    renderer = PageRenderer(pool, panel, HostTime(zone, clock))
    await renderer.render(page, page.items.values())
    for item in page.items.values():
        pass_on(item.rendering.warnings)
    return view_of_page(page, panel, clock.monotonic(), lambda: datetime.now(zone))


def quick_warnings(page: Screenful, config: Config, sign: SignConfig) -> Iterator[tuple[str | None, Finding]]:
    """Yield the page's warnings that can be found without drawing, each with its window's name or None."""
    panel = panel_of(sign)
    builder = PageBuilder(sign, config.styles, config.zone_of(sign), Clock())
    with Collector() as warnings:
        built = builder.page("check", page)
    for warning in warnings:
        yield None, warning
    for window, item in built.items.items():
        if isinstance(item, WindowList):
            for index, listed in zip(item.indexes, item.listed, strict=True):
                for warning in _quick_warnings_of(listed, panel):
                    yield window, warning.inside("items", index)
        else:
            for warning in _quick_warnings_of(item, panel):
                yield window, warning


def _quick_warnings_of(item: WindowItem, panel: Panel) -> tuple[Finding, ...]:
    if not needs_no_drawing(item.styled, panel, item.slot.area):
        return ()
    return render(item.styled, item.slot, panel).warnings
