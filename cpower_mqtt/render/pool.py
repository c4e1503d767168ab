"""Renders for all signs in worker threads, and bounds the memory that waiting pictures take."""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from cpower_mqtt.config.models.root import MediaConfig
from cpower_mqtt.content.content import Content
from cpower_mqtt.content.page import Screenful
from cpower_mqtt.errors import CPowerError, LimitError
from cpower_mqtt.render import render
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.picture.fetch import PictureFetcher
from cpower_mqtt.render.workers import PriorityWorkers
from cpower_mqtt.timing import Alarm, Clock

MAX_WAITING = 32 * 1024 * 1024
# Pausing well below the limit leaves room for the messages that have already been read from the socket.
_PAUSE_ABOVE = MAX_WAITING // 2
LONGEST_PAUSE = 5.0  # seconds, added up over a burst of pictures

_RenderJob = tuple[Content, Slot, Panel, int]  # the last is the priority


class WaitingPictures:
    """Counts the bytes of the pictures that have arrived and are not rendered yet.

    Above half of the limit, `on_pause(True)` asks the bridge to stop reading from the broker. Above the
    limit, further pictures are refused.

    A pause also delays plain text, which arrives on the same connection. So the pauses of one burst last at
    most `LONGEST_PAUSE` together. A burst ends when no picture waits.
    """

    def __init__(self, clock: Clock) -> None:
        self.on_pause: Callable[[bool], None] = lambda _: None
        self.is_paused = False
        self.size = 0
        self._clock = clock
        # How often each picture is held, by its `id`. The signs of a group share one bytes object.
        self._hold_counts: Counter[int] = Counter()
        self._pause_seconds_left = LONGEST_PAUSE
        self._pause_end = Alarm(clock, self._on_pause_used_up)

    @property
    def is_crowded(self) -> bool:
        """Whether pictures that newer ones replace should be dropped, to spare the bridge a pause."""
        return self.size > _PAUSE_ABOVE // 2

    def hold(self, contents: Iterable[Content | None]) -> Callable[[], None]:
        """Count the pictures in `contents`. Return a function that releases them, and is safe to repeat."""
        pictures = {id(picture): picture for picture in _pictures_in(contents)}
        added = sum(len(picture) for key, picture in pictures.items() if key not in self._hold_counts)
        if self.size + added > MAX_WAITING:
            message = "the bridge is at its limit of 32 MiB of waiting pictures; send this one again later"
            raise LimitError(message, field="image")
        self._hold_counts.update(pictures.keys())
        self.size += added
        self._update_pause()
        return partial(self._release, pictures)

    def _release(self, pictures: dict[int, bytes]) -> None:
        while pictures:
            key, picture = pictures.popitem()
            self._hold_counts[key] -= 1
            if not self._hold_counts[key]:
                del self._hold_counts[key]
                self.size -= len(picture)
        self._update_pause()
        if not self.size:
            self._pause_seconds_left = LONGEST_PAUSE

    def _update_pause(self) -> None:
        should_pause = self.size > _PAUSE_ABOVE and self._pause_seconds_left > 0
        if should_pause == self.is_paused:
            return
        if should_pause:
            self._pause_end.set(self._clock.monotonic() + self._pause_seconds_left)
        elif self._pause_seconds_left > 0:
            self._pause_seconds_left = self._pause_end.moment - self._clock.monotonic()
            self._pause_end.cancel()
        self.is_paused = should_pause
        self.on_pause(should_pause)

    def _on_pause_used_up(self) -> None:
        self._pause_seconds_left = 0
        self._update_pause()


def _pictures_in(contents: Iterable[Content | None]) -> Iterator[bytes]:
    for content in contents:
        if content and isinstance(content.image, bytes):
            yield content.image
        if content and content.items:
            yield from _pictures_in(content.items)
        if isinstance(content, Screenful) and content.windows:
            yield from _pictures_in(content.windows.values())


class RenderPool:
    """Runs `render` off the event loop, after fetching the picture if the content only names one."""

    def __init__(self, media: MediaConfig, clock: Clock | None = None) -> None:
        self.media = media
        self.waiting = WaitingPictures(clock or Clock())
        self._fetcher = PictureFetcher()
        # Downloads that hang can take all of a fetcher's places, so urgent pictures have their own.
        self._urgent_fetcher = PictureFetcher()
        # Pictures have their own thread, so that a large one does not delay text. They have only one,
        # because decoding the largest picture takes 400 MB.
        self._picture_thread = PriorityWorkers(1, "decode")
        self._text_threads = PriorityWorkers(2, "draw")
        self._running: dict[_RenderJob, asyncio.Task[Rendering]] = {}
        self._callers: Counter[_RenderJob] = Counter()

    async def render(self, content: Content, slot: Slot, panel: Panel, priority: int = 0) -> Rendering:
        """Render the content, ahead of all that waits with a lower priority.

        Equal calls that overlap, as from a group of signs, share the work. It ends when no caller is left.
        """
        job = (content, slot, panel, priority)
        if job not in self._running:
            self._running[job] = asyncio.create_task(self._fetch_and_render(*job))
        self._callers[job] += 1
        try:
            return await asyncio.shield(self._running[job])
        finally:
            self._callers[job] -= 1
            if not self._callers[job]:
                del self._callers[job]
                self._running.pop(job).cancel()

    def close(self) -> None:
        for task in self._running.values():
            task.cancel()
        for part in (self._fetcher, self._urgent_fetcher, self._picture_thread, self._text_threads):
            part.close()

    async def _fetch_and_render(self, content: Content, slot: Slot, panel: Panel, priority: int) -> Rendering:
        if not isinstance(content.image, str):
            return await self._render_in_thread(content, slot, panel, priority)
        fetcher = self._urgent_fetcher if priority > 0 else self._fetcher
        async with fetcher.fetch(content.image, self.media) as picture:
            fetched = content.model_copy(update={"image": picture})
            return await self._render_in_thread(fetched, slot, panel, priority)

    async def _render_in_thread(self, content: Content, slot: Slot, panel: Panel, priority: int) -> Rendering:
        threads = self._text_threads if content.image is None else self._picture_thread
        return await threads.run(partial(_render_without_traceback, content, slot, panel), priority)


def _render_without_traceback(content: Content, slot: Slot, panel: Panel) -> Rendering:
    """Render, and strip the traceback from an error: its stack frames hold the decoded picture."""
    failure: CPowerError
    try:
        return render(content, slot, panel)
    except MemoryError:
        failure = LimitError("the bridge is at the limit of its memory, and cannot draw this")
    except CPowerError as error:
        failure = error.with_traceback(None)
        failure.__context__ = None
    raise failure
