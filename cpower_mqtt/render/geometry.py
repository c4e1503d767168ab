"""Rectangles within a window, and the columns at which the bridge may put a window's edges."""

from typing import NamedTuple

from cpower_mqtt.protocol import Area

# Other software for these cards keeps left edges and widths to multiples of this, so a card may rely on it.
COLUMN_STEP = 8


class Rect(NamedTuple):
    """A rectangle of pixels. Unlike the protocol's `Area`, it is not validated and may be empty."""

    left: int
    top: int
    width: int
    height: int

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height

    @property
    def edges(self) -> tuple[int, int, int, int]:
        """Left, top, right and bottom, as Pillow takes them."""
        return self.left, self.top, self.left + self.width, self.top + self.height

    def moved_right(self, pixels: int) -> "Rect":
        return self._replace(left=self.left + pixels)


def step_at_or_before(column: int) -> int:
    return column // COLUMN_STEP * COLUMN_STEP


def step_at_or_after(column: int) -> int:
    return step_at_or_before(column + COLUMN_STEP - 1)


def narrowed_to_steps(area: Area) -> Area | None:
    """Return the widest part whose left edge and width are multiples of `COLUMN_STEP`, if there is one."""
    left = step_at_or_after(area.left)
    right = step_at_or_before(area.left + area.width)
    if right <= left:
        return None
    return Area(left=left, top=area.top, width=right - left, height=area.height)
