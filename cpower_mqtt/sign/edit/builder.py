"""Fits what users wrote to one sign: its styles, windows and time zone."""

import math
from collections.abc import Container, Mapping
from dataclasses import replace
from datetime import tzinfo

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Page, Screenful
from cpower_mqtt.errors import unknown
from cpower_mqtt.protocol import MAX_WINDOWS
from cpower_mqtt.render import is_quick, render, tells_time
from cpower_mqtt.render.model import Panel, Slot
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.sign.display.host_time import HostTime
from cpower_mqtt.sign.display.page import RenderedPage, WindowItem
from cpower_mqtt.timing import Clock
from cpower_mqtt.user_warnings import warn


def panel_of(config: SignConfig) -> Panel:
    return Panel(
        config.width,
        config.height,
        config.colors,
        config.encoding,
        config.font_sizes,
        config.text_command,
        config.image_format,
        config.font_file,
        packet_size=config.packet_size,
        picture_effects=config.picture_effects,
        wide_pictures=config.wide_pictures,
        timers=config.timers,
        locale=config.locale,
        glyph_width=config.glyph_width,
        scroll_speed=config.scroll_speed,
    )


class PageBuilder:
    """Makes items and pages that still have to be rendered.

    Styles lie on one another: the sign's from the configuration, then the one from `set/style`, then
    the one that the content names, then the content's own keys.
    """

    def __init__(
        self,
        config: SignConfig,
        styles: Mapping[str, Style],
        zone: tzinfo,
        clock: Clock,
        style: Style | None = None,
    ) -> None:
        self._config = config
        self._styles = styles
        self._zone = zone
        self._clock = clock
        self.style = style or Style()
        self.defaults = Content.model_construct(**(config.style.given() | self.style.given()))
        self._slots = {name: Slot(index, area) for index, (name, area) in enumerate(config.layout.items())}
        self.first_window = next(iter(self._slots))

    def with_style(self, style: Style) -> "PageBuilder":
        """Its keys are added to those set before. A style without keys removes them all."""
        merged = self.style.model_copy(update=style.given()) if style.given() else None
        return PageBuilder(self._config, self._styles, self._zone, self._clock, merged)

    def window(self, name: str, content: Content) -> WindowItem | None:
        """None for empty content."""
        if name not in self._slots:
            raise unknown("window", name, self._slots)
        return None if content.is_empty else self._item(content, self._slots[name])

    def page(self, key: str, page: Screenful) -> RenderedPage:
        layout, contents = page.arrange(self._config.layout, self._config.whole)
        items = {
            name: self._item(contents[name], Slot(index, area))
            for index, (name, area) in enumerate(layout.items())
            if name in contents
        }
        built = RenderedPage(
            key,
            layout,
            items,
            duration=page.duration,
            lifetime=page.lifetime,
            expires=self.expiry(page.lifetime),
            fills_sign=page.windows is None,
            has_own_layout=page.layout is not None,
            shared_style={} if page.windows is None else page.shared_style,
        )
        if isinstance(page, Page):
            built.order, built.hours, built.days = page.order, page.hours, page.days
        return built

    def page_with_window(
        self, key: str, page: RenderedPage | None, name: str, content: Content
    ) -> RenderedPage:
        """A copy of the page, or a new one, in which this window alone is set or emptied."""
        if page is None:
            page = RenderedPage(key, self._config.layout)
        elif name not in page.layout and page.fills_sign and name in self._slots and not content.is_empty:
            warn("replaced", "the page's content filled the whole sign, so this window takes its place")
            page = replace(page, layout=self._config.layout, items={}, fills_sign=False)
        if name not in page.layout:
            raise unknown("window", name, page.layout)
        items = {other: item for other, item in page.items.items() if other != name}
        if not content.is_empty:
            slot = Slot(list(page.layout).index(name), page.layout[name])
            items[name] = self._item(content.model_copy(update=page.shared_style | content.given()), slot)
        return replace(page, items=items, expires=self.expiry(page.lifetime), saved_expiry=None)

    def restyled(self, item: WindowItem, without: Style | None = None) -> WindowItem:
        content = item.content
        if without:
            own = {
                key: value for key, value in content.given().items() if key not in without.model_fields_set
            }
            content = Content.model_construct(**own)
        return replace(item, content=content, styled=self.styled(content))

    def styled(self, content: Content) -> Content:
        if not self.defaults.model_fields_set and content.style is None:
            return content
        keys = content.given()
        if content.style is not None:
            if content.style not in self._styles:
                raise unknown("style", content.style, self._styles, field="style")
            keys = self._styles[content.style].given() | keys
        return self.defaults.model_copy(update=keys)

    def expiry(self, lifetime: float) -> float:
        return self._clock.monotonic() + lifetime if lifetime else math.inf

    def _item(self, content: Content, slot: Slot) -> WindowItem:
        item = WindowItem(content, self.styled(content), slot, self.expiry(content.lifetime))
        if tells_time(content):
            HostTime(self._zone, self._clock).start(item)
        return item


class PageRenderer:
    def __init__(self, pool: RenderPool, panel: Panel, moments: HostTime) -> None:
        self._pool = pool
        self._panel = panel
        self._host_time = moments

    def render_at_once(self, items: list[WindowItem]) -> bool:
        """False if one of them has to be drawn."""
        for item in items:
            if not is_quick(item.styled, self._panel):
                return False
            item.rendering = render(item.styled, item.slot, self._panel)
        return True

    async def render(self, page: RenderedPage, new: Container[WindowItem]) -> None:
        for item in list(page.items.values()):
            if item in new and not self.render_at_once([item]):
                await self._draw(item, page)

    async def _draw(self, item: WindowItem, page: RenderedPage) -> None:
        taken = sum(len(other.rendering.parts) for other in page.items.values() if other is not item)
        spare = max(0, MAX_WINDOWS - len(page.layout) - taken)
        item.slot = replace(item.slot, spare=spare, text_area=item.rendering.area)
        if item.timing:
            self._host_time.read(item)
        item.rendering = await self._pool.render(item.styled, item.slot, self._panel)
        if small := item.rendering.small_image:
            # Keeps memory and the state file small, and needs neither file nor URL again.
            item.content = item.content.model_copy(update={"image": small})
            item.styled = item.styled.model_copy(update={"image": small})
