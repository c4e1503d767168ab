"""Says which item of a list an error or a warning is about, and limits the memory that a list takes."""

from collections.abc import Iterator
from contextlib import contextmanager

from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.finding import ProblemsError, problems_in
from cpower_mqtt.protocol import ShowImage
from cpower_mqtt.render.model import Rendering
from cpower_mqtt.sign.display.item import WindowItem
from cpower_mqtt.sign.display.item_list import WindowList
from cpower_mqtt.user_warnings import Collector, pass_on, within

MAX_LIST_PICTURES = 4 * 1024 * 1024  # bytes, once they are fitted to the window


@contextmanager
def inside_item(index: int) -> Iterator[None]:
    """Put `items.<index>` in front of the field of each error and warning of the block."""
    try:
        with within("items", index):
            yield
    except InputError as error:
        raise ProblemsError([problem.inside("items", index) for problem in problems_in(error)]) from None


class ListRendering:
    """Gathers the warnings of a list's items in the list's own rendering, while they are rendered."""

    def __init__(self, window_list: WindowList) -> None:
        self._list = window_list
        self._indexes = dict(zip(window_list.listed, window_list.indexes, strict=True))
        self._picture_bytes = 0
        window_list.rendering = Rendering(frames=())

    @contextmanager
    def of(self, item: WindowItem) -> Iterator[None]:
        """Wrap the rendering of one item."""
        with Collector() as warnings:
            pass_on(self._list.rendering.warnings)
            with inside_item(self._indexes[item]):
                yield
                pass_on(item.rendering.warnings)
        self._list.rendering = Rendering(frames=(), warnings=tuple(warnings))
        self._picture_bytes += _picture_bytes(item.rendering)
        if self._picture_bytes > MAX_LIST_PICTURES:
            raise LimitError("the items are past the limit of 4 MiB of pictures for a list", field="items")


def _picture_bytes(rendering: Rendering) -> int:
    frames = [frame.data or b"" for frame in rendering.frames if isinstance(frame, ShowImage)]
    return sum(map(len, frames)) + len(rendering.small_image or b"")
