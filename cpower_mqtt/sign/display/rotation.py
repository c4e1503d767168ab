"""The pages of a sign, and whose turn it is.

A page comes from the configuration or from a command. A command may replace or remove a configured page,
which is then kept out of sight, so that `do/clear` or `do/restore_page` can bring it back.

Pages can be ready in another order than they were sent, since a picture takes longer than text. So a command
brings its *arrival*, its number among all of the sign's commands, and that decides the order.
"""

import math
from typing import Any

from cpower_mqtt.content.page import MAIN, MAX_PAGES
from cpower_mqtt.content.timetable import includes
from cpower_mqtt.errors import LimitError, unknown
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.page import RenderedPage
from cpower_mqtt.timing import is_plausible

_MINUTE = 60


class Rotation:
    """Pages take turns by their `order`.

    Among equals the main page comes first, then the configured pages, then the others by arrival. A page is
    due, and so gets its turn, if it has content, is enabled, and is within its `hours`, `days` and `dates`.
    """

    def __init__(self, context: SignContext) -> None:
        self._context = context
        self._configured = context.config.pages
        self._ranks = {name: rank for rank, name in enumerate([MAIN, *self._configured])}

        self.main = RenderedPage(None, context.config.layout)
        self.pages = {MAIN: self.main}
        # The configured pages that have been rendered. They are kept when a command replaces or removes
        # them in `pages`, so that `clear` can bring them back.
        self.configured_pages: dict[str, RenderedPage] = {}
        self._removed: set[str] = set()  # the names of configured pages that a command has removed
        self.overrides: dict[str, dict[str, Any]] = {}  # `enabled` and `order`; they outlast a page's updates

        self.is_on = True
        self.held: str | None = None  # while the rotation is off: the page to stay on
        self.asked_for: str | None = None  # a page chosen by name, which shows even if it is not due
        self._current = MAIN
        self._arrivals: dict[str, int] = {}  # by page: the number of the command that added it
        # During the turn that ended an empty sign: the number of the command that began that turn.
        self._first_turn_arrival: int | None = None
        self._next_timetable_check = math.inf

    @property
    def names(self) -> list[str]:
        """The pages that have content, in the order of their turns."""
        return [name for name in self._sequence() if self.pages[name].items]

    @property
    def disabled(self) -> list[str]:
        known = dict.fromkeys([*self._configured, *self.pages])
        return [name for name in known if not self.is_enabled(name)]

    @property
    def current(self) -> str | None:
        """The name of the page whose turn it is, or None if there is nothing to show."""
        return self._current if self.front else None

    @property
    def front(self) -> RenderedPage | None:
        """The page whose turn it is, or None if there is nothing to show."""
        page = self.pages[self._current]
        return page if page.items else None

    @property
    def all_pages(self) -> list[RenderedPage]:
        """Every page, including configured ones that a command has replaced or removed."""
        return list(dict.fromkeys([*self.pages.values(), *self.configured_pages.values()]))

    @property
    def named_styles(self) -> set[str]:
        """The names of the styles that any page's content refers to."""
        names = set()
        for page in self.all_pages:
            for item in page.pieces:
                if item.content.style is not None:
                    names.add(item.content.style)
                if item.missing_style is not None:
                    names.add(item.missing_style)
        return names

    def order_of(self, name: str) -> float:
        order: float = self.overrides.get(name, {}).get("order", self.pages[name].order)
        return order

    def is_enabled(self, name: str) -> bool:
        by_default = name not in self._configured or self._configured[name].enabled
        return bool(self.overrides.get(name, {}).get("enabled", by_default))

    def is_in_its_hours(self, name: str) -> bool:
        page = self.pages[name]
        if not page.has_timetable:
            return True
        if page.dates and not is_plausible(self._context.clock.wall()):
            return False  # a host without a clock battery believes that it is New Year's Day
        return includes(page.hours, page.days, self._context.local_time(), page.dates)

    def knows(self, name: str) -> bool:
        return name in self.pages or name in self._configured

    def is_from_command(self, name: str) -> bool:
        """Whether the sign has a page of this name that is not the configured one."""
        return name in self.pages and self.pages[name] is not self.configured_pages.get(name)

    def configured_fingerprint(self, name: str) -> str:
        """The fingerprint of the configured page of this name. It is empty if there is none."""
        if name not in self._configured:
            return ""
        return self._configured[name].fingerprint

    # Commands

    def check_room(self, new_pages: dict[str, RenderedPage]) -> None:
        """Raise `LimitError` if the sign would have too many pages with these."""
        pages = self.pages | new_pages
        count = sum(1 for name, page in pages.items() if page.items and name != MAIN)
        if count > MAX_PAGES:
            raise LimitError(f"the sign is at its limit of {MAX_PAGES} pages; remove one first")

    def put(self, name: str, page: RenderedPage, arrival: int = 0) -> None:
        """Add or replace a page. A page without items is removed by the next `advance`."""
        older = self.pages.get(name)
        if older:
            page.continue_from(older)
        self.pages[name] = page
        if older is None:
            self._place_by_arrival(name, arrival)
        if page.items:
            return
        if name in self._configured:
            self._removed.add(name)
        else:
            self.overrides.pop(name, None)

    def _place_by_arrival(self, name: str, arrival: int) -> None:
        """Put a new page before those that were sent after it, but were ready sooner."""
        arrivals = {other: self._arrivals.get(other, 0) for other in self.pages} | {name: arrival}
        self.pages = {other: self.pages[other] for other in sorted(arrivals, key=arrivals.__getitem__)}
        self._arrivals = arrivals

    def offer_first_turn(self, names: set[str], arrival: int, *, was_empty: bool) -> None:
        """On an empty sign, give the turn to the page that was sent first, even if another was ready sooner.

        `names` are the pages that the command with this number has just changed.
        """
        was_overtaken = self._first_turn_arrival is not None and arrival < self._first_turn_arrival
        if not was_empty and not was_overtaken:
            return
        due = [name for name in self._sequence() if name in names and self._is_due(name)]
        if not due or (was_empty and self.held in due):
            return
        first = MAIN if MAIN in due else due[0]
        if was_overtaken and self.held == self._current:
            self.held = first
        self._turn_to(first)
        self._first_turn_arrival = arrival

    def add_configured(self, name: str, page: RenderedPage) -> None:
        """Add or renew a configured page. If a command has replaced or removed it, that stands."""
        older = self.pages.get(name)
        is_replaced = self.is_from_command(name)
        self.configured_pages[name] = page
        if is_replaced or name in self._removed:
            return
        if older:
            page.continue_from(older)
        self.pages[name] = page

    def restore(self, name: str, page: RenderedPage | None) -> None:
        """Put a configured page back, without overrides. None is one that has no content yet."""
        self._removed.discard(name)
        self.overrides.pop(name, None)
        if page is not None:
            self.configured_pages[name] = page
            self.pages[name] = page
            page.rewind()
            return
        self.pages.pop(name, None)
        if self._current == name:
            self._turn_to(MAIN)

    def override(self, name: str, key: str, value: Any) -> None:
        """Override a page's `enabled` or `order`. None goes back to the page's own value.

        The page need not exist yet, since retained messages arrive in any order.
        """
        values = self.overrides.pop(name, {})  # it is inserted again at the end, as the newest
        if value is None:
            values.pop(key, None)
        else:
            values[key] = value
        if values:
            self.overrides[name] = values

        if (name, key, value) == (self.asked_for, "enabled", False):
            self.asked_for = None

        without_page = [other for other in self.overrides if not self.knows(other)]
        for oldest in without_page[:-MAX_PAGES]:
            del self.overrides[oldest]

    def switch(self, *, on: bool) -> None:
        """Switch the rotation on, or switch it off and stay on the current page."""
        if on:
            if not self.is_on:
                # The page has probably used up its time while it was held, and would vanish at once.
                self.pages[self._current].rewind()
            self.held = None
        else:
            self.held = self.held or self.current
        self.is_on = on

    def clear(self) -> None:
        """Remove everything that commands have set, and bring back the configured pages."""
        self.main.items = {}
        self.pages = {MAIN: self.main} | self.configured_pages
        self.overrides = {name: keys for name, keys in self.overrides.items() if name in self._configured}
        self._removed.clear()
        self.held = None
        self._turn_to(MAIN)

    def turn(self, to: int | str) -> None:
        """Show the next page (1), the previous page (-1), or the page with this name."""
        if isinstance(to, int):
            self._step(to)
        elif to in self.names:
            self._turn_to(to)
            self.asked_for = to
        else:
            raise unknown("page", to, self.names)
        self.held = None if self.is_on else self.current

    # Time

    def advance(self, now: float) -> bool:
        """Expire content, turn the page if that is due, and return whether anything expired."""
        has_expired = False
        for page in self.pages.values():
            has_expired |= page.expire(now, self._context.clock)
        if len(self.pages) > 1:
            self._turn_if_due(now)
            self.pages = {name: page for name, page in self.pages.items() if page.items or name == MAIN}
            self._plan_timetable_check(now)
        return has_expired

    def next_change(self) -> float:
        """The next moment at which `advance` may have something to do."""
        clock = self._context.clock
        if len(self.pages) == 1:
            return self.main.next_expiry(clock)
        expiries = [page.next_expiry(clock) for page in self.pages.values()]
        return min(self._end_of_turn(), self._next_timetable_check, *expiries)

    def _turn_if_due(self, now: float) -> None:
        # The held page may have been away, for example outside its hours.
        if self.held in self.pages and self.held != self._current and self._may_show(self.held):
            self._turn_to(self.held)
        elif not self._may_show(self._current) or self._end_of_turn() <= now:
            self._step(1)
        if not self.is_on:
            self.held = self.held or self.current

    def _plan_timetable_check(self, now: float) -> None:
        """Check the timetables each minute, which needs no special case for summer time or a step."""
        self._next_timetable_check = math.inf
        if any(page.has_timetable for page in self.pages.values()):
            into_minute = self._context.clock.wall() % _MINUTE
            self._next_timetable_check = now + _MINUTE - into_minute

    def _sequence(self) -> list[str]:
        """The names of all pages, in the order of their turns."""
        last_rank = len(self._ranks)
        return sorted(self.pages, key=lambda name: (self.order_of(name), self._ranks.get(name, last_rank)))

    def _is_due(self, name: str) -> bool:
        return bool(self.pages[name].items) and self.is_enabled(name) and self.is_in_its_hours(name)

    def _may_show(self, name: str) -> bool:
        if name == self.asked_for:
            return bool(self.pages[name].items)
        return self._is_due(name)

    def _end_of_turn(self) -> float:
        """When the current page gives way. The only page that is due never does."""
        front = self.front
        if not self.is_on or front is None:
            return math.inf
        another_is_due = any(self._is_due(name) for name in self.pages if name != self._current)
        if not another_is_due and self._is_due(self._current):
            return math.inf
        return front.stopwatch.moment_of(front.showing_time(self._context.config.page_duration))

    def _step(self, direction: int) -> None:
        """Turn to the next page that is due in this direction, or to the main page if none is."""
        sequence = self._sequence()[::direction]
        start = sequence.index(self._current) + 1
        if self._current == MAIN and self.front is None:
            start = 0  # nothing is showing, so begin with the first page
        candidates = sequence[start:] + sequence[:start]
        self._turn_to(next(filter(self._is_due, candidates), MAIN))

    def _turn_to(self, name: str) -> None:
        self._current = name
        self._first_turn_arrival = None
        # Being asked for lasts one turn, unless the page is also held.
        if name != self.asked_for or name != self.held:
            self.asked_for = None
        self.pages[name].rewind()
