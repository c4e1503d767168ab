"""Fetches and draws for all signs, off the event loop and within bounded memory."""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from functools import partial

from cpower_mqtt.config.models.root import MediaConfig
from cpower_mqtt.content.content import Content
from cpower_mqtt.content.page import Page
from cpower_mqtt.errors import CPowerError, LimitError
from cpower_mqtt.render import render
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.timing import Alarm, Clock

MAX_WAITING = 32 * 1024 * 1024
_CROWDED = MAX_WAITING // 2  # leaves room for what a paused reader has already taken
LONGEST_PAUSE = 5.0  # seconds, added up over a burst


def _pictures_in(contents: Iterable[Content | None]) -> Iterator[bytes]:
    for content in contents:
        if content and isinstance(content.image, bytes):
            yield content.image
        if isinstance(content, Page) and content.windows:
            yield from _pictures_in(content.windows.values())


class WaitingPictures:
    """While it is crowded, `on_pause(True)` asks the sender to wait; past the limit it refuses.

    A pause holds back plain text too, which travels behind the pictures. So a burst gets only so much of
    it, and gets more only once no picture waits.
    """

    def __init__(self, clock: Clock) -> None:
        self.on_pause: Callable[[bool], None] = lambda _: None
        self.is_paused = False
        self.size = 0
        self._clock = clock
        self._holders: Counter[int] = Counter()  # by identity: the signs of a group share one picture
        self._pause_left = LONGEST_PAUSE
        self._pause_end = Alarm(clock, self._lose_patience)

    def hold(self, contents: Iterable[Content | None]) -> Callable[[], None]:
        """Count their pictures until the result is called, which may be done more than once."""
        pictures = {id(picture): picture for picture in _pictures_in(contents)}
        added = sum(len(picture) for key, picture in pictures.items() if key not in self._holders)
        if self.size + added > MAX_WAITING:
            message = "the bridge is at its limit of 32 MiB of waiting pictures; send this one again later"
            raise LimitError(message, field="image")
        self._holders.update(pictures.keys())
        self.size += added
        self._pause_if_crowded()
        return partial(self._release, pictures)

    def _release(self, pictures: dict[int, bytes]) -> None:
        while pictures:
            key, picture = pictures.popitem()
            self._holders[key] -= 1
            if not self._holders[key]:
                del self._holders[key]
                self.size -= len(picture)
        self._pause_if_crowded()
        if not self.size:
            self._pause_left = LONGEST_PAUSE

    def _pause_if_crowded(self) -> None:
        pauses = self.size > _CROWDED and self._pause_left > 0
        if pauses == self.is_paused:
            return
        if pauses:
            self._pause_end.set(self._clock.monotonic() + self._pause_left)
        elif self._pause_left > 0:
            self._pause_left = self._pause_end.moment - self._clock.monotonic()
            self._pause_end.cancel()
        self.is_paused = pauses
        self.on_pause(pauses)

    def _lose_patience(self) -> None:
        self._pause_left = 0
        self._pause_if_crowded()


_Job = tuple[Content, Slot, Panel]

_MOST_FETCHED = 16  # pictures on their way in or waiting to be decoded
_MOST_FETCHED_LARGE = 3
_LARGE = 1024 * 1024


class RenderPool:
    def __init__(self, media: MediaConfig, clock: Clock | None = None) -> None:
        self.media = media
        self.waiting = WaitingPictures(clock or Clock())
        # Apart, so that a slow web server holds up no picture, and a large picture no drawn text.
        self._fetchers = ThreadPoolExecutor(_MOST_FETCHED, "fetch")
        self._decoder = ThreadPoolExecutor(1, "decode")  # one: the largest picture takes 400 MB
        self._drawers = ThreadPoolExecutor(2, "draw")
        self._fetched = asyncio.Semaphore(_MOST_FETCHED)
        self._fetched_large = asyncio.Semaphore(_MOST_FETCHED_LARGE)
        self._running: dict[_Job, asyncio.Task[Rendering]] = {}

    async def render(self, content: Content, slot: Slot, panel: Panel) -> Rendering:
        """The signs of a group that are alike share one download and one rendering."""
        job = (content, slot, panel)
        if job not in self._running:
            self._running[job] = asyncio.create_task(self._render(*job))
            self._running[job].add_done_callback(lambda _: self._running.pop(job))
        return await asyncio.shield(self._running[job])

    async def _render(self, content: Content, slot: Slot, panel: Panel) -> Rendering:
        async with AsyncExitStack() as places:
            if isinstance(content.image, str):
                content = content.model_copy(update={"image": await self._fetch(content.image, places)})
            threads = self._drawers if content.image is None else self._decoder
            return await asyncio.get_running_loop().run_in_executor(threads, _draw, content, slot, panel)

    async def _fetch(self, source: str, places: AsyncExitStack) -> bytes:
        """Waiting for a place does not count against `media.timeout`."""
        from cpower_mqtt.render.picture.fetch import chunks_of, too_slow

        loop, media = asyncio.get_running_loop(), self.media
        await places.enter_async_context(self._fetched)
        data, chunks = bytearray(), chunks_of(source, media)
        deadline = loop.time() + media.timeout
        while True:
            try:
                async with asyncio.timeout_at(deadline):
                    chunk = await loop.run_in_executor(self._fetchers, next, chunks, b"")
            except TimeoutError:
                raise too_slow(media) from None
            if not chunk:
                return bytes(data)
            if len(data) <= _LARGE < len(data) + len(chunk):
                time_left = deadline - loop.time()
                await places.enter_async_context(self._fetched_large)
                deadline = loop.time() + time_left
            data += chunk

    def close(self) -> None:
        for task in self._running.values():
            task.cancel()
        for threads in (self._fetchers, self._decoder, self._drawers):
            threads.shutdown(wait=False, cancel_futures=True)


def _draw(content: Content, slot: Slot, panel: Panel) -> Rendering:
    """An error leaves without its past, whose frames would keep the decoded pixels alive."""
    try:
        return render(content, slot, panel)
    except MemoryError:
        failure: CPowerError = LimitError("the bridge is at the limit of its memory, and cannot draw this")
    except CPowerError as error:
        failure = error.with_traceback(None)
        failure.__context__ = None
    raise failure
