"""Renders a page's new items, sharing out the card's windows among them."""

from collections.abc import Container
from dataclasses import replace

from cpower_mqtt.protocol import MAX_WINDOWS
from cpower_mqtt.render import is_quick, plain_line, render
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.sign.display.host_time import Moments
from cpower_mqtt.sign.display.item import Item
from cpower_mqtt.sign.display.page import RenderedPage


class PageRenderer:
    def __init__(self, pool: RenderPool, panel: Panel, moments: Moments) -> None:
        self._pool = pool
        self._panel = panel
        self._moments = moments

    def render_at_once(self, items: list[Item]) -> bool:
        """False if one of them has to be drawn."""
        for item in items:
            if line := plain_line(item.styled, item.slot, self._panel):
                item.rendering = line
            elif is_quick(item.styled, self._panel):
                item.rendering = render(item.styled, item.slot, self._panel)
            else:
                return False
        return True

    async def render(self, page: RenderedPage, new: Container[Item]) -> None:
        for item in list(page.items.values()):
            if item in new and not self.render_at_once([item]):
                await self._draw(item, page)

    async def _draw(self, item: Item, page: RenderedPage) -> None:
        taken = sum(len(other.rendering.parts) for other in page.items.values() if other is not item)
        spare = max(0, MAX_WINDOWS - len(page.layout) - taken)
        item.slot = replace(item.slot, spare=spare, text_area=item.rendering.area)
        if item.timing:
            self._moments.read(item)
        item.rendering = await self._pool.render(item.styled, item.slot, self._panel)
        if small := item.rendering.small_image:
            # Keeps memory and the state file small, and needs neither file nor URL again.
            item.content = item.content.model_copy(update={"image": small})
            item.styled = item.styled.model_copy(update={"image": small})
