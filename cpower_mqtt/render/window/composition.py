"""A window drawn by the bridge: picture and icon on the left, then text with its bar or chart."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from PIL import Image

from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import LimitError
from cpower_mqtt.protocol import Area
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.colors import BLACK, panel_color
from cpower_mqtt.render.model import Panel, Part, Rendering, Slot
from cpower_mqtt.render.picture.encode import show_image
from cpower_mqtt.render.picture.fit import FittedPicture, load_picture
from cpower_mqtt.render.text.typeset import TypesetText, one_line, typeset
from cpower_mqtt.render.window import charts
from cpower_mqtt.render.window.effects import with_effect
from cpower_mqtt.render.window.icons import icon_mask
from cpower_mqtt.render.window.time_text import tells_time
from cpower_mqtt.render.wrap import align_offset, spans_of
from cpower_mqtt.user_warnings import warn

_LOWEST_STACKED_BAR = 12  # in lower windows, text goes beside its bar or chart and not above it
_LOWEST_STACKED_CHART = 24
_LARGEST_ICON = 256
_NARROWEST_TEXT_WINDOW = 12

_Box = tuple[int, int, int, int]  # left, top, width, height


class WindowSplit(NamedTuple):
    """One window as several."""

    text: Area
    badges: Area | None
    widget: Area | None

    @property
    def others(self) -> list[Area]:
        return [area for area in (self.badges, self.widget) if area]


class _Body(NamedTuple):
    """What is to the right of picture and icon."""

    width: int
    text: TypesetText | None = None
    text_box: _Box = (0, 0, 0, 0)
    widget_box: _Box | None = None


def warn_about_fit(text: TypesetText, room: tuple[int, int], content: Content) -> None:
    if text.spelt:
        message = "no font that fits the window has some characters, so they are spelt in Latin letters"
        warn("transliterated", message, "text")
    if text.width > room[0] or text.height > room[1]:
        warn("cut_off", "the window is too small for even the smallest letters", "text")
    elif text.is_shrunk:
        warn("approximated", "the size is too high for the window, so a smaller one is used", "size")
    if content.font:
        warn("ignored", "`font` is a style of the card's own font, and the bridge draws this text", "font")


class Composition:
    """Content laid out for its window. A picture covers all of it, so that nothing older remains."""

    def __init__(self, content: Content, slot: Slot, panel: Panel) -> None:
        self._content, self._slot, self._panel = content, slot, panel
        width, height = slot.area.width, slot.area.height
        self.spans = spans_of(content) if content.plain_text.strip() else []
        self._has_widget = content.progress is not None or content.chart is not None
        self._has_body = bool(self.spans) or self._has_widget or tells_time(content)
        self._gap = 2 if height < 16 else 3 if height < 24 else max(4, height // 8)
        self._picture = self._load_picture(alone=not (self._has_body or content.icon))
        is_alone = not (self._has_body or self._picture)
        self._icon_side = min(height, width, _LARGEST_ICON, width if is_alone else max(8, width // 4))
        self._icon = (
            icon_mask(content.icon, self._icon_side, panel.colors == "full") if content.icon else None
        )
        badges = (self._picture and self._picture.frames[0], self._icon)
        self._lead = sum(badge.width + self._gap for badge in badges if badge)
        self._body = self._lay_out_body(max(1, width - self._lead), height)

    @property
    def is_cramped(self) -> bool:
        """Whether its text cannot stand there whole and readable."""
        return self._body.text is not None and self._body.text.is_cramped

    @property
    def splits_word(self) -> bool:
        return self._body.text is not None and self._body.text.splits_word

    def splits_word_in(self, area: Area) -> bool:
        return bool(self.spans) and self._typeset(area.width, area.height).splits_word

    @property
    def small_image(self) -> bytes | None:
        return self._picture.to_png() if self._picture else None

    def whole(self, hint: str = "") -> Rendering:
        """All in one picture, or one for each page of its text."""
        content, slot, panel, text = self._content, self._slot, self._panel, self._body.text
        if self.splits_word and self._lead and not (self._has_widget or self.splits_word_in(slot.area)):
            return self._in_turns()
        is_paged = text is not None and len(text.pages) > 1
        if text:
            warn_about_fit(text, self._body.text_box[2:], content)
        if is_paged:
            warn("approximated", f"the text is too long for its window, and shows as pages{hint}", "text")
        elif text and content.effect in metrics.SIDEWAYS and len(text.pages[0]) > 1:
            warn("approximated", "the text is too long for one line of its window, and is wrapped", "text")
        durations = self._durations(may_move=not is_paged)
        width = self._lead + self._body.width if self._has_body else self._lead - self._gap
        start = align_offset(content.align, slot.area.width - width)
        operations = [
            show_image(self._with_badges(page, start, len(durations)), durations, slot.index, panel)
            for page in self._pages(start + self._lead)
        ]
        rendering = with_effect(operations, slot.area.width, content.effect, content.speed, slot, panel)
        seconds = max(rendering.pass_seconds, sum(durations) / 1000)
        return rendering._replace(pass_seconds=seconds, small_image=self.small_image)

    def _in_turns(self) -> Rendering:
        """Picture and icon first, and then the text across the whole window."""
        content, slot, panel, area = self._content, self._slot, self._panel, self._slot.area
        text = self._typeset(area.width, area.height)
        warn_about_fit(text, (area.width, area.height), content)
        warn("approximated", "a word has no room beside the picture or icon, so they take turns", "text")
        self._durations(may_move=False)
        start = align_offset(content.align, area.width - self._lead + self._gap)
        pages = self._with_badges(self._blank(area), start, 1)
        for number in range(len(text.pages)):
            pages.append(self._blank(area))
            text.draw(number, pages[-1], (0, 0, area.width, area.height), content.align, content.valign)
        operations = [show_image([page], [], slot.index, panel) for page in pages]
        rendering = with_effect(operations, area.width, content.effect, content.speed, slot, panel)
        return rendering._replace(small_image=self.small_image)

    def division(self) -> WindowSplit | None:
        """Its shape does not depend on the text or on which icon it is, so that updates keep it."""
        area, before = self._slot.area, self._slot.text_area
        lead = self._lead + (self._icon_side - self._icon.width if self._icon else 0)
        if before and lead <= before.left - area.left <= lead * 3 // 2:
            lead = before.left - area.left
        width, height = area.width - lead, area.height
        text: _Box = (lead, 0, width, height)
        widget: _Box | None = None
        if self._has_widget and self._is_stacked:
            top = self._height_above_widget
            text, widget = (lead, 0, width, top), (lead, top, width, height - top)
        elif self._has_widget:
            share = width * 3 // 4
            text, widget = (lead, 0, share, height), (lead + share, 0, width - share, height)
        if text[2] < _NARROWEST_TEXT_WINDOW:
            return None

        def placed(left: int, top: int, width: int, height: int) -> Area:
            return Area(left=area.left + left, top=area.top + top, width=width, height=height)

        return WindowSplit(
            placed(*text), placed(0, 0, lead, height) if lead else None, widget and placed(*widget)
        )

    def parts(self, division: WindowSplit) -> tuple[tuple[Part, ...], float]:
        """All but the text, and the seconds that an animation among it takes."""
        parts, durations = [], self._durations(may_move=True)
        if area := division.badges:
            frames = self._with_badges(self._blank(area), 0, len(durations))
            parts.append(Part(area, show_image(frames, durations, 0, self._panel)))
        if area := division.widget:
            image = self._blank(area)
            left, top = (0, self._space_above_widget) if self._is_stacked else (self._gap, 0)
            self._draw_widget(image, (left, top, area.width - left, area.height - top))
            parts.append(Part(area, show_image([image], [], 0, self._panel)))
        return tuple(parts), sum(durations) / 1000

    def _load_picture(self, alone: bool) -> FittedPicture | None:
        content, area = self._content, self._slot.area
        if content.image is None:
            return None
        if isinstance(content.image, str):
            raise TypeError("a picture's file or URL must be read before it is rendered")
        box = (area.width if alone else max(1, area.width // (4 if content.icon else 2)), area.height)
        return load_picture(content.image, content, box, self._panel, snug=not alone)

    @property
    def _is_stacked(self) -> bool:
        lowest = _LOWEST_STACKED_BAR if self._content.chart is None else _LOWEST_STACKED_CHART
        return self._slot.area.height >= lowest

    @property
    def _space_above_widget(self) -> int:
        return max(1, self._slot.area.height // 16) if self._content.chart is None else 1

    @property
    def _height_above_widget(self) -> int:
        height = self._slot.area.height
        if self._content.chart is None:
            return height - max(3, height // 5) - self._space_above_widget
        return max(8, height * 3 // 8)

    def _typeset(self, width: int, height: int) -> TypesetText:
        # What is to scroll can take turns, so it need not be squeezed in.
        moves = self._content.effect in metrics.SIDEWAYS and self._panel.picture_effects
        return typeset(self.spans, max(1, width), height, self._panel, prefers_pages=moves)

    def _lay_out_body(self, width: int, height: int) -> _Body:
        content, gap = self._content, self._gap
        if not self.spans:
            return _Body(width, widget_box=(0, 0, width, height)) if self._has_widget else _Body(0)
        if not self._has_widget:
            text = self._typeset(width, height)
            return _Body(min(width, text.width), text, (0, 0, min(width, text.width), height))
        if not self._is_stacked:
            text = self._typeset(width * 3 // 5 - gap, height)
            if text.splits_word or len(text.pages) > 1:
                text = self._typeset(width * 3 // 4, height)
            left = min(width - 1, text.width + gap)
            return _Body(width, text, (0, 0, text.width, height), (left, 0, width - left, height))
        room, space = self._height_above_widget, self._space_above_widget
        text = self._typeset(width, room)
        if content.chart is None:  # a bar keeps its height, and stays together with the text
            top, widget_height = align_offset(content.valign, room - text.height), height - room - space
        else:
            top, widget_height = 0, height - text.height - space
        widget_box = (0, top + text.height + space, width, widget_height)
        return _Body(width, text, (0, top, width, text.height), widget_box)

    def _blank(self, area: Area) -> Image.Image:
        return Image.new("RGB", (area.width, area.height), self._content.background or BLACK)

    def _pages(self, left: int) -> Iterator[Image.Image]:
        content, (_, text, text_box, widget_box) = self._content, self._body
        backdrop = self._blank(self._slot.area)
        if widget_box:
            self._draw_widget(backdrop, (left + widget_box[0], *widget_box[1:]))
        if text is None:
            yield backdrop
            return
        is_above_bar = content.progress is not None and self._is_stacked
        for number in range(len(text.pages)):
            page = backdrop.copy()
            box = (left + text_box[0], *text_box[1:])
            text.draw(number, page, box, content.align, "bottom" if is_above_bar else content.valign)
            yield page

    def _durations(self, may_move: bool) -> list[int]:
        """Of the picture's frames, if they are all sent."""
        if not self._picture or len(self._picture.frames) == 1:
            return []
        if may_move and self._panel.image_format != "simple":
            return self._picture.durations
        cause = "with `image_format: simple`" if may_move else "beside text that turns pages"
        warn("ignored", f"{cause}, a picture shows only its first frame", "animate")
        return []

    def _with_badges(self, canvas: Image.Image, left: int, count: int) -> list[Image.Image]:
        content, picture = self._content, self._picture
        if self._icon:
            color = panel_color(content.icon_color or content.color, self._panel.colors)
            after = picture.frames[0].width + self._gap if picture else 0
            top = align_offset(content.valign, canvas.height - self._icon_side)
            canvas.paste(color, (left + after, top), self._icon)
        if not picture:
            return [canvas]
        frames = []
        for frame in picture.frames[: count or 1]:
            frames.append(canvas.copy())
            frames[-1].paste(frame, (left, 0))
        return frames

    def _draw_widget(self, image: Image.Image, box: _Box) -> None:
        content, shades = self._content, self._panel.colors == "full"
        left, top, width, height = box
        bounds = (content.chart_min, content.chart_max)
        if content.chart is None:
            percent = None if content.progress == "unknown" else content.progress
            is_under_text = self._is_stacked and self.spans
            size = (width, height if is_under_text else min(height, max(6, height // 2)))
            mask = charts.progress_bar(percent, size, shades)
        elif content.chart_type == "bar":
            mask = charts.bar_chart(content.chart, (width, height), bounds)
        else:
            mask = charts.line_chart(content.chart, (width, height), bounds, shades)
        color = panel_color(content.bar_color or content.color, self._panel.colors)
        image.paste(color, (left, top + align_offset(content.valign, height - mask.height)), mask)


_LARGEST_STRIP = 2**18  # pixels
_HINT = "; with `wide_pictures` the card may scroll it"


def render_drawn_text(content: Content, slot: Slot, panel: Panel) -> Rendering:
    composition = Composition(content, slot, panel)
    may_be_wide = panel.picture_effects and panel.wide_pictures
    scrolls = content.effect in metrics.SIDEWAYS and panel.picture_effects
    if composition.spans and (
        scrolls or (may_be_wide and content.effect == "auto" and composition.is_cramped)
    ):
        width, height = slot.area.width, slot.area.height
        line = one_line(composition.spans, width, height, panel)
        if line.width <= width or (may_be_wide and line.width * height <= _LARGEST_STRIP):
            with suppress(LimitError):  # pages are smaller
                return _strip(line, content, slot, panel)
    could_scroll = scrolls or (content.effect == "auto" and panel.picture_effects)
    return composition.whole(_HINT if could_scroll and not panel.wide_pictures else "")


def _strip(line: TypesetText, content: Content, slot: Slot, panel: Panel) -> Rendering:
    image = Image.new(
        "RGB", (max(line.width, slot.area.width), slot.area.height), content.background or BLACK
    )
    line.draw(0, image, (0, 0, *image.size), content.align, content.valign)
    operation = show_image([image], [], slot.index, panel)
    warn_about_fit(line, image.size, content)
    effect = content.effect
    if effect == "auto":
        effect = "scroll_right" if line.right_to_left else "scroll_left"
    return with_effect([operation], image.width, effect, content.speed, slot, panel)
