"""The pages that take turns. Pure."""

import math

from cpower_mqtt.content.page import MAIN, MAX_PAGES
from cpower_mqtt.errors import LimitError, unknown
from cpower_mqtt.sign.page import RenderedPage


class Rotation:
    """The main page comes first, whenever it has content; the others follow as they were added."""

    def __init__(self, main: RenderedPage, page_duration: float) -> None:
        self.main = main
        self.pages = {MAIN: main}
        self.declared: dict[str, RenderedPage] = {}  # those from the configuration
        self._page_duration = page_duration
        self._current = MAIN

    @property
    def names(self) -> list[str]:
        return [name for name, page in self.pages.items() if page.items]

    @property
    def current(self) -> str | None:
        return self._current if self.pages[self._current].items else None

    @property
    def front(self) -> RenderedPage | None:
        page = self.pages[self._current]
        return page if page.items else None

    @property
    def all_pages(self) -> list[RenderedPage]:
        """Including those from the configuration that are replaced or removed for now."""
        return list(dict.fromkeys([*self.pages.values(), *self.declared.values()]))

    @property
    def named_styles(self) -> set[str]:
        contents = [item.content for page in self.all_pages for item in page.items.values()]
        return {content.style for content in contents if content.style is not None}

    def check_room(self, pages: dict[str, RenderedPage]) -> None:
        after = self.pages | pages
        if sum(1 for name, page in after.items() if page.items and name != MAIN) > MAX_PAGES:
            raise LimitError(f"the sign is at its limit of {MAX_PAGES} pages; remove one first")

    def put(self, name: str, page: RenderedPage, now: float) -> None:
        """A page without items removes the page, at the next `advance`."""
        if older := self.pages.get(name):
            page.continue_from(older, now)
        self.pages[name] = page

    def clear(self) -> None:
        self.main.items = {}
        self.pages = {MAIN: self.main} | self.declared
        self._turn_to(MAIN)

    def turn(self, to: int | str) -> None:
        if isinstance(to, str):
            if to not in self.names:
                raise unknown("page", to, self.names)
            self._turn_to(to)
            return
        order = list(self.pages)[::to]
        after = order.index(self._current) + 1
        self._turn_to(next((name for name in order[after:] + order[:after] if self.pages[name].items), MAIN))

    def advance(self, now: float) -> None:
        for page in self.pages.values():
            page.expire(now)
        if self.front is None or self._next_turn() <= now:
            self.turn(1)
        if len(self.pages) > 1:
            self.pages = {name: page for name, page in self.pages.items() if page.items or name == MAIN}

    def next_change(self) -> float:
        return min([self._next_turn(), *[page.next_expiry() for page in self.pages.values()]])

    def _next_turn(self) -> float:
        if len(self.pages) == 1 or len(self.names) < 2:
            return math.inf
        page = self.pages[self._current]
        return page.stopwatch.when(page.showing_time(self._page_duration))

    def _turn_to(self, name: str) -> None:
        self._current = name
        self.pages[name].rewind()
