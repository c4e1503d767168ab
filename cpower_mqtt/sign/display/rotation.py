"""The pages that take turns. Pure, but for asking the time of day."""

import math
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

from cpower_mqtt.content.page import MAIN, MAX_PAGES, Page
from cpower_mqtt.content.timetable import includes
from cpower_mqtt.errors import LimitError, unknown
from cpower_mqtt.sign.display.page import RenderedPage


class Rotation:
    """By `order`. Among equals the main page comes first, then the configured ones, then by arrival."""

    def __init__(
        self,
        main: RenderedPage,
        configured: Mapping[str, Page],
        page_duration: float,
        local_time: Callable[[], datetime],
    ) -> None:
        self.main = main
        self.pages = {MAIN: main}
        self.declared: dict[str, RenderedPage] = {}  # those from the configuration that could be drawn
        self.overrides: dict[str, dict[str, Any]] = {}  # `enabled` and `order` that outlast a page's updates
        self.is_on = True
        self.held: str | None = None  # while it is off: the page to stay on
        self.asked_for: str | None = None  # shows for its turn, due or not
        self._configured = configured
        self._ranks = {name: rank for rank, name in enumerate([MAIN, *configured])}
        self._withdrawn: set[str] = set()  # configured pages that a command has removed
        self._page_duration = page_duration
        self._local_time = local_time
        self._current = MAIN
        self._next_minute = math.inf

    @property
    def names(self) -> list[str]:
        return [name for name in self._sequence() if self.pages[name].items]

    @property
    def disabled(self) -> list[str]:
        return [name for name in dict.fromkeys([*self._configured, *self.pages]) if not self.is_enabled(name)]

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

    def order_of(self, name: str) -> float:
        order: float = self.overrides.get(name, {}).get("order", self.pages[name].order)
        return order

    def is_enabled(self, name: str) -> bool:
        by_default = name not in self._configured or self._configured[name].enabled
        return bool(self.overrides.get(name, {}).get("enabled", by_default))

    def is_in_its_hours(self, name: str) -> bool:
        page = self.pages[name]
        return not (page.hours or page.days) or includes(page.hours, page.days, self._local_time())

    def knows(self, name: str) -> bool:
        return name in self.pages or name in self._configured

    def check_room(self, pages: dict[str, RenderedPage]) -> None:
        after = self.pages | pages
        if sum(1 for name, page in after.items() if page.items and name != MAIN) > MAX_PAGES:
            raise LimitError(f"the sign is at its limit of {MAX_PAGES} pages; remove one first")

    def put(self, name: str, page: RenderedPage) -> None:
        """A page without items is removed, at the next `advance`."""
        if older := self.pages.get(name):
            page.continue_from(older)
        self.pages[name] = page
        if page.items:
            return
        if name in self._configured:
            self._withdrawn.add(name)
        else:
            self.overrides.pop(name, None)

    def declare(self, name: str, page: RenderedPage) -> None:
        """A configured page is ready. What commands have done to it meanwhile stands."""
        self.declared[name] = page
        if name not in self._withdrawn:
            self.pages.setdefault(name, page)

    def override(self, name: str, key: str, value: Any) -> None:
        """None goes back to the page's own. It may come before its page, as a retained message can."""
        keys = self.overrides.pop(name, {}) | {key: value}
        if keys := {key: value for key, value in keys.items() if value is not None}:
            self.overrides[name] = keys
        if (name, key, value) == (self.asked_for, "enabled", False):
            self.asked_for = None
        for oldest in [name for name in self.overrides if not self.knows(name)][:-MAX_PAGES]:
            del self.overrides[oldest]

    def switch(self, *, on: bool) -> None:
        if on and not self.is_on:
            self.pages[self._current].rewind()  # or it would be gone at once
        self.is_on, self.held = on, None if on else self.held or self.current

    def clear(self) -> None:
        self.main.items = {}
        self.pages = {MAIN: self.main} | self.declared
        self.overrides = {name: keys for name, keys in self.overrides.items() if name in self._configured}
        self._withdrawn.clear()
        self.held = None
        self._turn_to(MAIN)

    def turn(self, to: int | str) -> None:
        if isinstance(to, int):
            self._step(to)
        elif to in self.names:
            self._turn_to(to)
            self.asked_for = to
        else:
            raise unknown("page", to, self.names)
        self.held = None if self.is_on else self.current

    def advance(self, now: float) -> None:
        for page in self.pages.values():
            page.expire(now)
        if len(self.pages) == 1:
            return
        if self.held in self.pages and self.held != self._current and self._may_show(self.held):
            self._turn_to(self.held)
        elif not self._may_show(self._current) or self._next_turn() <= now:
            self._step(1)
        if not self.is_on:
            self.held = self.held or self.current
        self.pages = {name: page for name, page in self.pages.items() if page.items or name == MAIN}
        self._next_minute = math.inf
        # Looking each minute needs no special case for summer time, or for a host's clock that steps.
        if any(page.hours or page.days for page in self.pages.values()):
            self._next_minute = now + 60 - self._local_time().timestamp() % 60

    def next_change(self) -> float:
        if len(self.pages) == 1:
            return self.main.next_expiry()
        return min(
            self._next_turn(), self._next_minute, *[page.next_expiry() for page in self.pages.values()]
        )

    def _sequence(self) -> list[str]:
        last = len(self._ranks)
        return sorted(self.pages, key=lambda name: (self.order_of(name), self._ranks.get(name, last)))

    def _is_due(self, name: str) -> bool:
        return bool(self.pages[name].items) and self.is_enabled(name) and self.is_in_its_hours(name)

    def _may_show(self, name: str) -> bool:
        return bool(self.pages[name].items) if name == self.asked_for else self._is_due(name)

    def _next_turn(self) -> float:
        is_alone = not any(self._is_due(name) for name in self.pages if name != self._current)
        if not self.is_on or not self.front or (is_alone and self._is_due(self._current)):
            return math.inf
        return self.front.stopwatch.when(self.front.showing_time(self._page_duration))

    def _step(self, step: int) -> None:
        order = self._sequence()[::step]
        # With nothing on show, the turns begin at the beginning.
        after = order.index(self._current) + 1 if self.front or self._current != MAIN else 0
        self._turn_to(next(filter(self._is_due, order[after:] + order[:after]), MAIN))

    def _turn_to(self, name: str) -> None:
        self._current = name
        self.asked_for = name if name == self.asked_for == self.held else None
        self.pages[name].rewind()
