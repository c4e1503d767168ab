"""Shares a window's width among the columns of a table. It works on widths alone, so it serves every font."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_CURRENCY = r"(?:CHF|EUR|USD|GBP|[A-Z]{1,2}\$|[Kk]r\.?|Rs\.?|Fr\.)"
_BEFORE_DIGITS = rf"(?:[^\w\s] ?){{0,2}}(?:{_CURRENCY} ?)?[-+.]?"
_DIGITS_AND_UNIT = r"\d++(?:[.,:'’/-]\d++)*+(?: ?[^\d\s]{1,8}+)?"
# Such as `3 min`, `12:05`, `€4.50`, `-2,5 °C`, `1 h 20 min` and `12:05 +3`.
_NUMBER = re.compile(rf"{_BEFORE_DIGITS}(?:{_DIGITS_AND_UNIT} ?){{1,3}}")
_LONGEST_NUMBER = 32
# What stands in a column of numbers in place of one.
_STAND_INS = ("", "-", "--", "–", "—", "?", "n/a", "unknown", "unavailable", "now", "due")


class ColumnNeeds(NamedTuple):
    """How many pixels a column would like, and how few it can do with."""

    whole: int  # for its widest cell or its title, or as the user has set it
    numbers: int  # for its widest number, which is never cut
    is_text: bool
    is_fixed: bool  # the user has set its width
    is_right_aligned: bool


class ColumnPlace(NamedTuple):
    """Where a column stands. One that has no room at all has the width 0."""

    left: int
    width: int


def is_number(text: str) -> bool:
    """Whether a cell is a number or a time, with or without a unit."""
    return len(text) <= _LONGEST_NUMBER and _NUMBER.fullmatch(text) is not None


def is_column_of_numbers(texts: Sequence[str]) -> bool:
    """Whether at least half of the cells are numbers, so that one `cancelled` does not move the others."""
    telling = [text for text in texts if text.lower() not in _STAND_INS]
    return any(texts) and 2 * sum(map(is_number, telling)) >= len(telling)


def place_columns(needs: Sequence[ColumnNeeds], width: int, size: int) -> list[ColumnPlace]:
    """Return the place of each column in a window of this width, for text of this size."""
    gap = _narrowest_gap(size)
    widths = _narrow_to_fit(needs, width, gap, size)
    shown = [index for index, each in enumerate(widths) if each]
    spare = width - _total(widths, gap)

    # The spare width first makes the gaps comfortable. The rest goes to the widest text, so that the columns
    # before it stay at the left edge and those after it at the right, whatever their cells become.
    gap_count = max(0, len(shown) - 1)
    flexible = [index for index in shown if not needs[index].is_fixed]
    texts = [index for index in flexible if needs[index].is_text]
    widest_text = max(texts, key=widths.__getitem__, default=None)
    if gap_count:
        widening = min(spare // gap_count, size * 3 // 4 - gap)
        gap += widening
        spare -= widening * gap_count
    if widest_text is not None and widest_text != shown[-1]:
        takers = [widest_text]
    elif gap_count and needs[shown[0]].is_right_aligned:
        takers = [index for index in flexible if index != shown[0]]  # or it would leave the left edge
    else:
        takers = flexible
    for number, index in enumerate(takers):
        widths[index] += (spare + number) // len(takers)

    places = []
    left = 0
    for each in widths:
        places.append(ColumnPlace(left, each))
        if each:
            left += each + gap
    return places


def _narrowest_gap(size: int) -> int:
    """A gap between columns has to look wider than the space between words."""
    return max(3, size // 2)


def _total(widths: list[int], gap: int) -> int:
    return sum(widths) + gap * max(0, sum(map(bool, widths)) - 1)


def _narrow_to_fit(needs: Sequence[ColumnNeeds], width: int, gap: int, size: int) -> list[int]:
    """Return the columns' widths. Columns are left out only if cutting all text does not make room."""
    shown = [index for index, need in enumerate(needs) if need.whole]
    while True:
        widths = [0] * len(needs)
        for index in shown:
            widths[index] = needs[index].whole
        texts = [index for index in shown if needs[index].is_text]
        flexible_texts = [index for index in texts if not needs[index].is_fixed]
        # Text columns are cut to about four letters. Only then do fixed widths give way, and the titles and
        # words in columns of numbers.
        for indexes, least in ((flexible_texts, 2 * size), (shown, size)):
            floors = {index: max(least, needs[index].numbers) for index in indexes}
            _narrow_widest(widths, floors, excess=_total(widths, gap) - width)
        if _total(widths, gap) <= width:
            return widths
        if len(shown) == 1 and needs[shown[0]].numbers <= width:
            return [min(each, width) for each in widths]
        shown.remove((texts or shown)[-1])


def _narrow_widest(widths: list[int], floors: dict[int, int], excess: int) -> None:
    """Take up to `excess` pixels from whichever of these columns is widest, down to each one's floor."""
    while excess > 0:
        able = [index for index, floor in floors.items() if widths[index] > floor]
        if not able:
            return
        widest = max(able, key=widths.__getitem__)
        others = [widths[index] for index in able if index != widest]
        lead = widths[widest] - max([floors[widest], *others])
        step = min(excess, max(1, lead))
        widths[widest] -= step
        excess -= step
