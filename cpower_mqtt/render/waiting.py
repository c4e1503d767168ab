"""Bounds the bytes of all pictures that wait to be decoded, over all signs."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from cpower_mqtt.content.content import Content
from cpower_mqtt.content.page import Page
from cpower_mqtt.errors import LimitError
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
