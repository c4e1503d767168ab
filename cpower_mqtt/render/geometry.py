"""Rectangles within a window."""

from typing import NamedTuple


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
