"""The pages that take turns. Pure."""

import math

from cpower_mqtt.content.page import MAIN, MAX_PAGES
from cpower_mqtt.errors import LimitError, unknown
from cpower_mqtt.sign.sheet import Sheet


class Rotation:
    """The main page comes first, whenever it has content; the others follow as they were added."""

    def __init__(self, main: Sheet, page_duration: float) -> None:
        self.main = main
        self.sheets = {MAIN: main}
        self.declared: dict[str, Sheet] = {}  # those from the configuration
        self._page_duration = page_duration
        self._current = MAIN

    @property
    def names(self) -> list[str]:
        return [name for name, sheet in self.sheets.items() if sheet.items]

    @property
    def current(self) -> str | None:
        return self._current if self.sheets[self._current].items else None

    @property
    def front(self) -> Sheet | None:
        sheet = self.sheets[self._current]
        return sheet if sheet.items else None

    @property
    def all_sheets(self) -> list[Sheet]:
        """Including those from the configuration that are replaced or removed for now."""
        return list(dict.fromkeys([*self.sheets.values(), *self.declared.values()]))

    @property
    def named_styles(self) -> set[str]:
        contents = [item.content for sheet in self.all_sheets for item in sheet.items.values()]
        return {content.style for content in contents if content.style is not None}

    def check_room(self, pages: dict[str, Sheet]) -> None:
        after = self.sheets | pages
        if sum(1 for name, sheet in after.items() if sheet.items and name != MAIN) > MAX_PAGES:
            raise LimitError(f"the sign is at its limit of {MAX_PAGES} pages; remove one first")

    def put(self, name: str, sheet: Sheet, now: float) -> None:
        """A sheet without items removes the page, at the next `advance`."""
        if older := self.sheets.get(name):
            sheet.continue_from(older, now)
        self.sheets[name] = sheet

    def clear(self) -> None:
        self.main.items = {}
        self.sheets = {MAIN: self.main} | self.declared
        self._turn_to(MAIN)

    def turn(self, to: int | str) -> None:
        if isinstance(to, str):
            if to not in self.names:
                raise unknown("page", to, self.names)
            self._turn_to(to)
            return
        order = list(self.sheets)[::to]
        after = order.index(self._current) + 1
        self._turn_to(next((name for name in order[after:] + order[:after] if self.sheets[name].items), MAIN))

    def advance(self, now: float) -> None:
        for sheet in self.sheets.values():
            sheet.expire(now)
        if self.front is None or self._next_turn() <= now:
            self.turn(1)
        if len(self.sheets) > 1:
            self.sheets = {name: sheet for name, sheet in self.sheets.items() if sheet.items or name == MAIN}

    def next_change(self) -> float:
        return min([self._next_turn(), *[sheet.next_expiry() for sheet in self.sheets.values()]])

    def _next_turn(self) -> float:
        if len(self.sheets) == 1 or len(self.names) < 2:
            return math.inf
        sheet = self.sheets[self._current]
        return sheet.stopwatch.when(sheet.showing_time(self._page_duration))

    def _turn_to(self, name: str) -> None:
        self._current = name
        self.sheets[name].rewind()
