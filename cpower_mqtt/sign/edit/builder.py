"""Fits content to one sign's styles, windows and time zone, and has it rendered.

Previews use these classes too, without a running sign, so they take no `SignContext`.
"""

from collections.abc import Container, Mapping
from dataclasses import replace
from datetime import tzinfo

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Page, Screenful
from cpower_mqtt.errors import unknown
from cpower_mqtt.protocol import MAX_WINDOWS
from cpower_mqtt.render import needs_no_drawing, render, tells_time
from cpower_mqtt.render.model import Panel, Slot
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.sign.display.host_time import HostTime
from cpower_mqtt.sign.display.item import WindowItem
from cpower_mqtt.sign.display.item_list import WindowList
from cpower_mqtt.sign.display.page import RenderedPage
from cpower_mqtt.sign.edit.lists import ListRendering, inside_item
from cpower_mqtt.timing import Clock, Deadline
from cpower_mqtt.user_warnings import warn


def panel_of(config: SignConfig) -> Panel:
    """The part of a sign's configuration that the renderer needs."""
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
        divide_windows=config.divide_windows,
        wide_pictures=config.wide_pictures,
        timers=config.timers,
        locale=config.locale,
        glyph_width=config.glyph_width,
        scroll_speed=config.scroll_speed,
    )


class PageBuilder:
    """Makes items and pages that still have to be rendered.

    Styles are applied in this order, and a later one wins: the sign's style from the configuration, the one
    from `set/style`, the one that the content names, and the content's own keys.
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
        default_keys = config.style.given() | self.style.given()
        self.defaults = Content.model_construct(**default_keys)  # empty content in the first two styles
        self._slots = {name: Slot(index, area) for index, (name, area) in enumerate(config.layout.items())}
        self.first_window = next(iter(self._slots))

    def with_style(self, style: Style) -> "PageBuilder":
        """A builder with this style's keys added to those set before. A style without keys removes all."""
        merged = None
        if style.given():
            merged = self.style.model_copy(update=style.given())
        return PageBuilder(self._config, self._styles, self._zone, self._clock, merged)

    def window(self, name: str, content: Content) -> WindowItem | None:
        """An item for a window of the main page, or None if the content is empty."""
        if name not in self._slots:
            raise unknown("window", name, self._slots)
        if content.is_empty:
            return None
        return self._item(content, self._slots[name])

    def page(self, key: str, page: Screenful) -> RenderedPage:
        """Build a named page or the page of a notification. `key` is the key of its command."""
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
            deadline=Deadline.after(self._clock, page.lifetime),
            fills_sign=page.windows is None,
            has_own_layout=page.layout is not None,
        )
        if page.windows is not None:
            built.shared_style = page.shared_style
        if isinstance(page, Page):
            built.order = page.order
            built.hours = page.hours
            built.days = page.days
            built.dates = page.dates
        return built

    def page_with_window(
        self, key: str, page: RenderedPage | None, name: str, content: Content
    ) -> RenderedPage:
        """A copy of the page, or a new page, with one window set or emptied. Its lifetime begins again."""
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
            with_page_style = content.model_copy(update=page.shared_style | content.given())
            items[name] = self._item(with_page_style, slot)
        return replace(page, items=items, deadline=Deadline.after(self._clock, page.lifetime))

    def restyled(
        self, item: WindowItem, without: Style | None = None, beneath: Content | None = None
    ) -> WindowItem:
        """A copy of the item in this builder's style. The content loses its own keys that `without` has."""
        content = item.content
        # Without its background, content that has nothing else would be empty.
        if without and (isinstance(item, WindowList) or not content.is_background_alone):
            own = {
                key: value for key, value in content.given().items() if key not in without.model_fields_set
            }
            content = Content.model_construct(**own)
        fresh = replace(item, content=content, styled=self.styled(content, beneath))
        if isinstance(fresh, WindowList):
            fresh.listed = tuple(self.restyled(listed, without, fresh.styled) for listed in fresh.listed)
        return fresh

    def styled(self, content: Content, beneath: Content | None = None) -> Content:
        """The content with all styles filled in. For an item of a list, `beneath` is the list's style."""
        beneath = beneath or self.defaults
        if not beneath.model_fields_set and content.style is None:
            return content
        keys = content.given()
        if content.style is not None:
            if content.style not in self._styles:
                raise unknown("style", content.style, self._styles, field="style")
            keys = self._styles[content.style].given() | keys
        return beneath.model_copy(update=keys)

    def _list(self, content: Content, slot: Slot) -> WindowList:
        shared_keys = content.given()
        contents = {index: item for index, item in enumerate(shared_keys.pop("items")) if not item.is_empty}
        shared = Content.model_construct(**shared_keys)
        styled = self.styled(shared)
        listed = []
        for index, item in contents.items():
            with inside_item(index):
                listed.append(self._item(item, replace(slot, in_list=True), styled))
        deadline = Deadline.after(self._clock, content.lifetime)
        return WindowList(shared, styled, slot, deadline, listed=tuple(listed), indexes=tuple(contents))

    def _item(self, content: Content, slot: Slot, beneath: Content | None = None) -> WindowItem:
        if content.items:
            return self._list(content, slot)
        styled = self.styled(content, beneath)
        item = WindowItem(content, styled, slot, Deadline.after(self._clock, content.lifetime))
        if tells_time(content):
            HostTime(self._zone, self._clock).start(item)
        return item


class PageRenderer:
    """Gives items their rendering: at once if that is quick, and otherwise in the pool's threads."""

    def __init__(self, pool: RenderPool, panel: Panel, host_time: HostTime) -> None:
        self._pool = pool
        self._panel = panel
        self._host_time = host_time

    def render_at_once(self, items: list[WindowItem]) -> bool:
        """Render the items without waiting. Return False if one of them needs the pool."""
        for item in items:
            if isinstance(item, WindowList):
                if not self._render_list_at_once(item):
                    return False
            elif needs_no_drawing(item.styled, self._panel, item.slot.area):
                item.rendering = render(item.styled, item.slot, self._panel)
            else:
                return False
        return True

    def _render_list_at_once(self, window_list: WindowList) -> bool:
        if not all(needs_no_drawing(item.styled, self._panel, item.slot.area) for item in window_list.listed):
            return False
        rendering = ListRendering(window_list)
        for item in window_list.listed:
            with rendering.of(item):
                self.render_at_once([item])
        return True

    async def render(self, page: RenderedPage, new_items: Container[WindowItem], priority: int = 0) -> None:
        """Render those of the page's items that are among `new_items`."""
        for item in list(page.items.values()):
            if item not in new_items or self.render_at_once([item]):
                continue
            if isinstance(item, WindowList):
                await self._render_list(item, page, priority)
            else:
                await self._render_in_pool(item, page, priority)

    async def _render_list(self, window_list: WindowList, page: RenderedPage, priority: int) -> None:
        """Render one item after another, so that a list holds only one fetched picture at a time."""
        rendering = ListRendering(window_list)
        for item in window_list.listed:
            with rendering.of(item):
                if not self.render_at_once([item]):
                    await self._render_in_pool(item, page, priority)

    async def _render_in_pool(self, item: WindowItem, page: RenderedPage, priority: int) -> None:
        # An item may divide its window, but the whole page must fit in the windows that a card can have.
        taken = sum(other.further_windows for other in page.items.values() if other is not item)
        spare = max(0, MAX_WINDOWS - len(page.layout) - taken)
        item.slot = replace(item.slot, spare=spare, text_area=item.rendering.area)
        if item.anchor:
            self._host_time.update(item)
        item.rendering = await self._pool.render(item.styled, item.slot, self._panel, priority)
        small = item.rendering.small_image
        if small and not item.has_saved_image:
            # Keep only the scaled-down picture. That saves memory and space in the state file, and the
            # original file or URL is not needed again.
            item.content = item.content.model_copy(update={"image": small})
            item.styled = item.styled.model_copy(update={"image": small})
