"""Fetches and draws for all signs, off the event loop."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from cpower_mqtt.config.settings import MediaConfig
from cpower_mqtt.content.content import Content
from cpower_mqtt.render import render
from cpower_mqtt.render.model import Panel, Rendering, Slot

_Job = tuple[Content, Slot, Panel]


class RenderPool:
    def __init__(self, media: MediaConfig) -> None:
        self.media = media
        # Apart, so that a slow web server cannot take the threads that pictures are decoded on.
        self._fetchers = ThreadPoolExecutor(16, "fetch")
        self._renderers = ThreadPoolExecutor(2, "render")  # few: the largest picture takes 500 MB to decode
        self._running: dict[_Job, asyncio.Task[Rendering]] = {}

    async def render(self, content: Content, slot: Slot, panel: Panel) -> Rendering:
        """The signs of a group that are alike share one download and one rendering."""
        job = (content, slot, panel)
        if job not in self._running:
            self._running[job] = asyncio.create_task(self._render(*job))
            self._running[job].add_done_callback(lambda _: self._running.pop(job))
        return await asyncio.shield(self._running[job])

    async def _render(self, content: Content, slot: Slot, panel: Panel) -> Rendering:
        loop = asyncio.get_running_loop()
        if isinstance(content.image, str):
            from cpower_mqtt.render.media import fetch, too_slow

            try:
                async with asyncio.timeout(self.media.timeout):
                    picture = await loop.run_in_executor(self._fetchers, fetch, content.image, self.media)
            except TimeoutError:
                raise too_slow(self.media) from None
            content = content.model_copy(update={"image": picture})
        return await loop.run_in_executor(self._renderers, render, content, slot, panel)

    def close(self) -> None:
        for task in self._running.values():
            task.cancel()
        self._fetchers.shutdown(wait=False, cancel_futures=True)
        self._renderers.shutdown(wait=False, cancel_futures=True)
