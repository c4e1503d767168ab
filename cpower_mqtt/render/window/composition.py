"""Lays out and draws a window that may have a picture, an icon, text, and a progress bar or chart.

    +---------+------+-----------------+
    |         |      | text            |
    | picture | icon +-----------------+
    |         |      | bar or chart    |
    +---------+------+-----------------+
    <---- images ---> <----- body ----->

The bar or chart is called the widget. In a low window it goes to the right of the text and not below it.
"""

from collections.abc import Iterator
from typing import NamedTuple

from PIL import Image

from cpower_mqtt.content.content import Content
from cpower_mqtt.protocol import Area
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.colors import BLACK, panel_color
from cpower_mqtt.render.geometry import (
    COLUMN_STEP,
    Rect,
    narrowed_to_steps,
    step_at_or_after,
    step_at_or_before,
)
from cpower_mqtt.render.model import GraphicsWindow, Panel, Rendering, Slot
from cpower_mqtt.render.picture.encode import show_image
from cpower_mqtt.render.picture.fit import FittedPicture, load_picture
from cpower_mqtt.render.text import emoji
from cpower_mqtt.render.text.shaping import UNSHAPED
from cpower_mqtt.render.text.typeset import TypesetText, typeset
from cpower_mqtt.render.window import charts
from cpower_mqtt.render.window.effects import with_effect
from cpower_mqtt.render.window.icons import icon_mask
from cpower_mqtt.render.window.time_text import tells_time
from cpower_mqtt.render.window.widget_colors import widget_colors
from cpower_mqtt.render.wrap import align_offset, spans_of
from cpower_mqtt.user_warnings import warn

# All of these are pixels. A window must be this high to have its text above a bar or a chart.
_LOWEST_STACKED_BAR = 12
_LOWEST_STACKED_CHART = 24
_LOWEST_TEXT_ABOVE_CHART = 8  # the smallest readable font
_THINNEST_BAR_BELOW_TEXT = 3
_THINNEST_LONE_BAR = 6
_SMALLEST_ICON = 8  # unless the window itself is smaller
_LARGEST_ICON = 256
_NARROWEST_TEXT_WINDOW = 12  # two of the card's smallest letters


class WindowSplit(NamedTuple):
    """The card's windows into which one window is split, so that its text can move by itself."""

    text: Area
    images: Area | None
    widget: Area | None

    @property
    def others(self) -> list[Area]:
        """The windows that are needed besides that of the text."""
        return [area for area in (self.images, self.widget) if area]


class _Body(NamedTuple):
    """The layout of the text and the widget. The rectangles are relative to the body's left edge."""

    width: int
    text: TypesetText | None = None
    text_rect: Rect = Rect(0, 0, 0, 0)
    widget_rect: Rect | None = None


def warn_about_fit(text: TypesetText, room: Rect, content: Content) -> None:
    """Tell the user of each way in which the drawn text differs from what was asked for."""
    if text.is_transliterated:
        message = "no font that fits the window has some characters, so they are spelt in Latin letters"
        warn("transliterated", message, "text")
    if text.lacks_emoji:
        warn("approximated", emoji.LEFT_OUT, "text")
    if text.is_unshaped:
        warn("approximated", UNSHAPED, "text")
    if text.has_ragged_columns:
        warn("approximated", "the padded lines are too wide to keep their columns: try a `table`", "text")
    if text.width > room.width or text.height > room.height:
        warn("cut_off", "the window is too small for even the smallest letters", "text")
    elif text.is_shrunk:
        warn("approximated", "the size is too high for the window, so a smaller one is used", "size")
    if content.font:
        warn("ignored", "`font` is a style of the card's own font, and the bridge draws this text", "font")


class Composition:
    """Content that is laid out for its window, and can be drawn whole or split.

    Each picture that it draws covers the whole of a window, so that nothing older stays visible.
    """

    def __init__(self, content: Content, slot: Slot, panel: Panel) -> None:
        self._content = content
        self._slot = slot
        self._panel = panel
        self.spans = spans_of(content) if content.plain_text.strip() else []
        self._has_widget = content.progress is not None or content.chart is not None
        self._has_body = bool(self.spans) or self._has_widget or tells_time(content)
        self._gap = _gap_for(slot.area.height)

        self._picture = self._load_picture()
        self._icon_side = self._choose_icon_side()
        self._icon: Image.Image | None = None
        if content.icon:
            self._icon = icon_mask(content.icon, self._icon_side, panel.colors == "full")

        self._images_width = 0  # with a gap after each image
        if self._picture:
            self._images_width += self._picture.frames[0].width + self._gap
        if self._icon:
            self._images_width += self._icon.width + self._gap
        self._body = self._lay_out_body(max(1, slot.area.width - self._images_width), slot.area.height)

    @property
    def is_cramped(self) -> bool:
        """Whether the text cannot be shown all at once and easily read."""
        return self._body.text is not None and self._body.text.is_cramped

    @property
    def needs_to_scroll(self) -> bool:
        """Whether the text would read better scrolling on one line."""
        return self._body.text is not None and self._body.text.needs_to_scroll

    @property
    def splits_word(self) -> bool:
        return self._body.text is not None and self._body.text.splits_word

    def splits_word_in(self, area: Area) -> bool:
        """Whether a word would be split if the text had this area to itself."""
        return bool(self.spans) and self._typeset(area.width, area.height).splits_word

    @property
    def small_image(self) -> bytes | None:
        """See `Rendering.small_image`."""
        if self._picture is None:
            return None
        return self._picture.to_png()

    def render_whole(self, paging_hint: str = "") -> Rendering:
        """Draw everything in one picture, or in one for each page of the text.

        `paging_hint` is added to the warning that the text needs pages.
        """
        content, slot, panel = self._content, self._slot, self._panel
        if self._images_cause_split_word():
            return self._render_images_then_text()

        text = self._body.text
        has_pages = text is not None and len(text.pages) > 1
        if text:
            warn_about_fit(text, self._body.text_rect, content)
        if has_pages:
            message = f"the text is too long for its window, and shows as pages{paging_hint}"
            warn("approximated", message, "text")
        elif text and content.effect in metrics.SIDEWAYS and len(text.pages[0]) > 1:
            warn("approximated", "the text is too long for one line of its window, and is wrapped", "text")

        durations = self._frame_durations(may_animate=not has_pages)
        if self._has_body:
            used_width = self._images_width + self._body.width
        else:
            used_width = self._images_width - self._gap
        left = align_offset(content.align, slot.area.width - used_width)
        operations = []
        for page in self._draw_body(left + self._images_width):
            frames = self._draw_images(page, left, len(durations))
            operations.append(show_image(frames, durations, slot.index, panel))
        animation_seconds = sum(durations) / 1000
        rendering = with_effect(
            operations, slot.area.width, content.effect, content.speed, slot, panel, animation_seconds
        )
        pass_seconds = max(rendering.pass_seconds, animation_seconds)
        return rendering._replace(pass_seconds=pass_seconds, small_image=self.small_image)

    def split(self) -> WindowSplit | None:
        """Return how to split the window, or None if that leaves too little room for the text.

        The sign blinks when its windows change. So the split does not depend on the text or on which icon
        it is, and updates keep it.
        """
        window = self._slot.area
        narrowed = narrowed_to_steps(window)
        # A background has to reach the window's own edges, wherever the user has put them.
        if narrowed and not self._content.background and (split := self._split_area(narrowed)):
            return split
        return self._split_area(window)

    def _split_area(self, area: Area) -> WindowSplit | None:
        """Split the area at columns of the sign that are multiples of `COLUMN_STEP`."""
        right = area.left + area.width
        text_left = self._text_left_edge(area)
        text_right = right
        text_height = area.height
        if self._has_widget and self._is_stacked:
            text_height = self._height_above_widget
        elif self._has_widget:
            three_quarters = text_left + (right - text_left) * 3 // 4
            text_right = step_at_or_before(min(three_quarters + COLUMN_STEP // 2, right - COLUMN_STEP))
        if text_right - text_left < _NARROWEST_TEXT_WINDOW:
            return None

        text = Area(left=text_left, top=area.top, width=text_right - text_left, height=text_height)
        images = widget = None
        if text_left > area.left:
            images = Area(left=area.left, top=area.top, width=text_left - area.left, height=area.height)
        if self._has_widget and self._is_stacked:
            top = area.top + text_height
            widget = Area(left=text_left, top=top, width=text.width, height=area.height - text_height)
        elif self._has_widget:
            widget = Area(left=text_right, top=area.top, width=right - text_right, height=area.height)
        return WindowSplit(text, images, widget)

    def render_graphics(self, split: WindowSplit) -> tuple[tuple[GraphicsWindow, ...], float]:
        """Draw the windows of a split other than the text's. Also return how long their animation takes."""
        parts = []
        durations = self._frame_durations(may_animate=True)
        if split.images:
            spare_width = max(0, split.images.width - self._images_width)
            frames = self._draw_images(self._blank(split.images), spare_width // 2, len(durations))
            parts.append(GraphicsWindow(split.images, show_image(frames, durations, 0, self._panel)))
        if split.widget:
            image = self._blank(split.widget)
            if self._is_stacked:
                rect = Rect(0, self._gap_above_widget, image.width, image.height - self._gap_above_widget)
            else:
                rect = Rect(self._gap, 0, image.width - self._gap, image.height)
            self._draw_widget(image, rect)
            parts.append(GraphicsWindow(split.widget, show_image([image], [], 0, self._panel)))
        return tuple(parts), sum(durations) / 1000

    # Layout

    def _load_picture(self) -> FittedPicture | None:
        """Fit the picture to the window if it is alone, to a quarter beside an icon, or else to half."""
        content, area = self._content, self._slot.area
        if content.image is None:
            return None
        if isinstance(content.image, str):
            raise TypeError("a picture's file or URL must be read before it is rendered")
        width = area.width
        if content.icon:
            width = max(1, width // 4)
        elif self._has_body:
            width = max(1, width // 2)
        shares_window = self._has_body or bool(content.icon)
        return load_picture(content.image, content, (width, area.height), self._panel, shares_window)

    def _choose_icon_side(self) -> int:
        area = self._slot.area
        side = min(area.height, area.width, _LARGEST_ICON)
        if self._has_body or self._picture:
            return min(side, max(_SMALLEST_ICON, area.width // 4))
        return side

    def _text_left_edge(self, area: Area) -> int:
        """Return the column of the sign at which a split's images end and its text begins."""
        if not self._images_width:
            return area.left
        width = self._images_width
        if self._icon:
            width += self._icon_side - self._icon.width  # leave room for the widest icon
        edge = step_at_or_after(area.left + width)
        if edge - area.left > area.width // 3:
            # In a narrow window the text needs a step's columns more than the images need their gap.
            edge = step_at_or_after(area.left + width - self._gap)
        # Keep the present split, unless it is too narrow or wastes much room.
        present = self._slot.text_area
        if present and edge <= present.left <= step_at_or_after(area.left + width * 3 // 2):
            return present.left
        return edge

    @property
    def _is_stacked(self) -> bool:
        """Whether the widget goes below the text, and not beside it."""
        if self._content.chart is None:
            return self._slot.area.height >= _LOWEST_STACKED_BAR
        return self._slot.area.height >= _LOWEST_STACKED_CHART

    @property
    def _gap_above_widget(self) -> int:
        if self._content.chart is None:
            return max(1, self._slot.area.height // 16)
        return 1

    @property
    def _height_above_widget(self) -> int:
        """The height for the text. A bar takes only a fifth of the window, but a chart takes most of it."""
        height = self._slot.area.height
        if self._content.chart is None:
            bar_height = max(_THINNEST_BAR_BELOW_TEXT, height // 5)
            return height - bar_height - self._gap_above_widget
        return max(_LOWEST_TEXT_ABOVE_CHART, height * 3 // 8)

    def _typeset(self, width: int, height: int) -> TypesetText:
        # Pages that scroll follow each other naturally, so such text need not be made small to fit.
        scrolls = self._content.effect in metrics.SIDEWAYS and self._panel.picture_effects
        return typeset(self.spans, max(1, width), height, self._panel, prefers_pages=scrolls)

    def _lay_out_body(self, width: int, height: int) -> _Body:
        if not self.spans:
            if self._has_widget:
                return _Body(width, widget_rect=Rect(0, 0, width, height))
            return _Body(width=0)
        if not self._has_widget:
            text = self._typeset(width, height)
            used_width = min(width, text.width)
            return _Body(used_width, text, Rect(0, 0, used_width, height))
        if self._is_stacked:
            return self._lay_out_text_above_widget(width, height)
        return self._lay_out_text_beside_widget(width, height)

    def _lay_out_text_beside_widget(self, width: int, height: int) -> _Body:
        """Give the text up to three fifths of the width, or three quarters if it does not fit in that."""
        text = self._typeset(width * 3 // 5 - self._gap, height)
        if text.splits_word or len(text.pages) > 1:
            text = self._typeset(width * 3 // 4, height)
        left = min(width - 1, text.width + self._gap)
        return _Body(width, text, Rect(0, 0, text.width, height), Rect(left, 0, width - left, height))

    def _lay_out_text_above_widget(self, width: int, height: int) -> _Body:
        room, gap = self._height_above_widget, self._gap_above_widget
        text = self._typeset(width, room)
        if self._content.chart is None:
            # A bar keeps its height, and is aligned together with the text.
            top = align_offset(self._content.valign, room - text.height)
            widget_height = height - room - gap
        else:
            # A chart takes all the height that the text leaves.
            top = 0
            widget_height = height - text.height - gap
        widget_rect = Rect(0, top + text.height + gap, width, widget_height)
        return _Body(width, text, Rect(0, top, width, text.height), widget_rect)

    def _images_cause_split_word(self) -> bool:
        if not self.splits_word or not self._images_width or self._has_widget:
            return False
        return not self.splits_word_in(self._slot.area)

    # Drawing

    def _render_images_then_text(self) -> Rendering:
        """Draw the images on a page of their own, followed by the text across the whole window."""
        content, slot, panel = self._content, self._slot, self._panel
        window = Rect(0, 0, slot.area.width, slot.area.height)
        text = self._typeset(window.width, window.height)
        warn_about_fit(text, window, content)
        warn("approximated", "a word has no room beside the picture or icon, so they take turns", "text")
        self._frame_durations(may_animate=False)  # only for its warning
        left = align_offset(content.align, window.width - self._images_width + self._gap)
        pages = self._draw_images(self._blank(slot.area), left, 1)
        for number in range(len(text.pages)):
            page = self._blank(slot.area)
            text.draw(number, page, window, content.align, content.valign)
            pages.append(page)
        operations = [show_image([page], [], slot.index, panel) for page in pages]
        rendering = with_effect(operations, window.width, content.effect, content.speed, slot, panel)
        return rendering._replace(small_image=self.small_image)

    def _blank(self, area: Area) -> Image.Image:
        return Image.new("RGB", (area.width, area.height), self._content.background or BLACK)

    def _draw_body(self, left: int) -> Iterator[Image.Image]:
        """Yield a picture of the window for each page of the text, with the body starting at `left`."""
        body = self._body
        backdrop = self._blank(self._slot.area)
        if body.widget_rect:
            self._draw_widget(backdrop, body.widget_rect.moved_right(left))
        if body.text is None:
            yield backdrop
            return
        valign = self._content.valign
        if self._content.progress is not None and self._is_stacked:
            valign = "bottom"  # a page with fewer lines stays next to the bar
        for number in range(len(body.text.pages)):
            page = backdrop.copy()
            body.text.draw(number, page, body.text_rect.moved_right(left), self._content.align, valign)
            yield page

    def _frame_durations(self, may_animate: bool) -> list[int]:
        """Return the milliseconds of each frame of the picture, or nothing if it is sent as a still.

        Warns if the picture is an animation that cannot be played.
        """
        if not self._picture or len(self._picture.frames) == 1:
            return []
        if not may_animate:
            cause = "beside text that turns pages"
        elif self._panel.image_format == "simple":
            cause = "with `image_format: simple`"
        else:
            return self._picture.durations
        warn("ignored", f"{cause}, a picture shows only its first frame", "animate")
        return []

    def _draw_images(self, canvas: Image.Image, left: int, frame_count: int) -> list[Image.Image]:
        """Add the picture and the icon to the canvas. Return that many frames, and at least one."""
        content, picture = self._content, self._picture
        if self._icon:
            icon_left = left
            if picture:
                icon_left += picture.frames[0].width + self._gap
            top = align_offset(content.valign, canvas.height - self._icon_side)
            color = panel_color(content.icon_color or content.color, self._panel.colors)
            canvas.paste(color, (icon_left, top), self._icon)
        if not picture:
            return [canvas]
        frames = []
        for picture_frame in picture.frames[: max(1, frame_count)]:
            frame = canvas.copy()
            frame.paste(picture_frame, (left, 0))
            frames.append(frame)
        return frames

    def _draw_widget(self, image: Image.Image, rect: Rect) -> None:
        content = self._content
        mask = self._widget_mask(rect)
        color = widget_colors(content, mask.size, self._panel.colors)
        top = rect.top + align_offset(content.valign, rect.height - mask.height)
        image.paste(color, (rect.left, top), mask)

    def _widget_mask(self, rect: Rect) -> Image.Image:
        content = self._content
        has_shades = self._panel.colors == "full"
        if content.chart is not None:
            bounds = (content.chart_min, content.chart_max)
            if content.chart_type == "bar":
                return charts.bar_chart(content.chart, rect.size, bounds)
            return charts.line_chart(content.chart, rect.size, bounds, has_shades)
        height = rect.height
        is_below_text = self._is_stacked and self.spans
        if not is_below_text:
            height = min(height, max(_THINNEST_LONE_BAR, height // 2))
        percent = None if content.progress == "unknown" else content.progress
        return charts.progress_bar(percent, (rect.width, height), has_shades)


def _gap_for(window_height: int) -> int:
    """Return the pixels between things that stand side by side. Higher windows get a wider gap."""
    if window_height < 16:
        return 2
    if window_height < 24:
        return 3
    return max(4, window_height // 8)
