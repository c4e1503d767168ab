"""A window drawn by the bridge: picture and icon on the left, then text with its bar or chart."""

from collections.abc import Iterator
from typing import NamedTuple

from PIL import Image

from cpower_mqtt.content.content import Content
from cpower_mqtt.render import widgets
from cpower_mqtt.render.colors import visible
from cpower_mqtt.render.formats import show_image
from cpower_mqtt.render.icons import icon_mask
from cpower_mqtt.render.lines import PAGE_SECONDS, Span, offset, spans_of
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.pictures import Picture, load_picture
from cpower_mqtt.render.typeset import Typeset, typeset

_LOWEST_STACKED_BAR = 12  # in lower windows, text goes beside its bar or chart and not above it
_LOWEST_STACKED_CHART = 24
_LARGEST_ICON = 256


class _Body(NamedTuple):
    """What is to the right of picture and icon."""

    pages: Iterator[Image.Image]
    page_count: int
    width: int


def render_bitmap(content: Content, slot: Slot, panel: Panel) -> Rendering:
    """Each frame covers the whole window, so that nothing of the content before it remains."""
    width, height = slot.area.width, slot.area.height
    spans = spans_of(content) if content.plain_text.strip() else []
    has_body = bool(spans) or content.progress is not None or content.chart is not None
    picture = _picture(content, width, height, panel, alone=not (has_body or content.icon))
    icon = _icon(content, width, height, panel, alone=not (has_body or picture))
    badges = [badge for badge in (picture and picture.frames[0], icon) if badge]
    gap = 2 if height < 16 else 3 if height < 24 else 4
    lead = sum(badge.width + gap for badge in badges)
    body = _body(content, spans, max(1, width - lead), height, gap, panel)
    start = offset(content.align, width - (lead + body.width if has_body else lead - gap))
    moving = picture if picture and body.page_count == 1 and panel.image_format != "simple" else None

    operations = []
    for page in body.pages:
        canvas = Image.new("RGB", (width, height))
        left = start
        for part in (*badges, page):
            canvas.paste(part, (left, 0))
            left += part.width + gap
        frames = [canvas]
        for later in moving.frames[1:] if moving else ():
            frames.append(canvas.copy())
            frames[-1].paste(later, (start, 0))
        operations.append(show_image(frames, moving.durations if moving else [], slot.index, panel))

    frame_seconds = PAGE_SECONDS if body.page_count > 1 else 0
    loop_seconds = sum(moving.durations) / 1000 if moving and len(moving.frames) > 1 else 0
    return Rendering(
        tuple(operations),
        frame_seconds=frame_seconds,
        pass_seconds=loop_seconds or frame_seconds * body.page_count,
        small_image=picture.to_png() if picture else None,
    )


def _picture(content: Content, width: int, height: int, panel: Panel, alone: bool) -> Picture | None:
    if content.image is None:
        return None
    if isinstance(content.image, str):
        raise TypeError("a picture's file or URL must be read before it is rendered")
    box = (width if alone else max(1, width // (4 if content.icon else 2)), height)
    return load_picture(content.image, content, box, panel, snug=not alone)


def _icon(content: Content, width: int, height: int, panel: Panel, alone: bool) -> Image.Image | None:
    if not content.icon:
        return None
    side = min(height, width, _LARGEST_ICON, width if alone else max(8, width // 4))
    mask = icon_mask(content.icon, side, panel.colors == "full")
    image = Image.new("RGB", (mask.width, height))
    color = visible(content.icon_color or content.color, panel.colors)
    image.paste(color, (0, offset(content.valign, height - side)), mask)
    return image


def _body(content: Content, spans: list[Span], width: int, height: int, gap: int, panel: Panel) -> _Body:
    if content.progress is None and content.chart is None:
        if not spans:
            return _Body(iter([Image.new("RGB", (0, 0))]), 1, 0)
        text = typeset(spans, width, height, panel)
        size = (min(width, text.width), height)
        return _Body(_pages(text, size, content, Image.new("RGB", size)), len(text.pages), size[0])

    backdrop = Image.new("RGB", (width, height))
    is_bar = content.chart is None
    if not spans:
        _draw_widget(backdrop, content, (0, 0, width, height), panel)
        return _Body(iter([backdrop]), 1, width)
    if height < (_LOWEST_STACKED_BAR if is_bar else _LOWEST_STACKED_CHART):
        text = typeset(spans, max(1, width * 3 // 5 - gap), height, panel)
        if text.splits_word:
            text = typeset(spans, max(1, width * 3 // 4 - gap), height, panel)
        size = (text.width, height)
        _draw_widget(backdrop, content, (min(width - 1, text.width + gap), 0, width, height), panel)
    elif is_bar:
        bar, space = max(3, height // 5), max(1, height // 16)
        text = typeset(spans, width, height - bar - space, panel)
        top = offset(content.valign, height - bar - space - text.height)
        # The text is drawn at the bottom of its box, which keeps it together with the bar.
        size = (width, top + text.height)
        backdrop.paste(_bar(content, (width, bar), panel), (0, size[1] + space))
        return _Body(_pages(text, size, content, backdrop, "bottom"), len(text.pages), width)
    else:
        text = typeset(spans, width, max(8, height * 3 // 8), panel)
        size = (width, text.height)
        _draw_widget(backdrop, content, (0, text.height + 1, width, height), panel)
    return _Body(_pages(text, size, content, backdrop), len(text.pages), width)


def _pages(
    text: Typeset, size: tuple[int, int], content: Content, backdrop: Image.Image, valign: str | None = None
) -> Iterator[Image.Image]:
    for number in range(len(text.pages)):
        page = backdrop.copy()
        page.paste(text.draw(number, size, content.align, valign or content.valign))
        yield page


def _draw_widget(image: Image.Image, content: Content, box: tuple[int, int, int, int], panel: Panel) -> None:
    left, top, right, bottom = box
    width, height = right - left, bottom - top
    color = visible(content.bar_color or content.color, panel.colors)
    if content.chart is None:
        widget = _bar(content, (width, min(height, max(6, height // 2))), panel)
    elif content.chart_type == "bar":
        widget = widgets.bar_chart(content.chart, (width, height), color)
    else:
        widget = widgets.line_chart(content.chart, (width, height), color, panel.colors == "full")
    image.paste(widget, (left, top + offset(content.valign, height - widget.height)))


def _bar(content: Content, size: tuple[int, int], panel: Panel) -> Image.Image:
    percent = None if content.progress == "unknown" else content.progress
    color = visible(content.bar_color or content.color, panel.colors)
    return widgets.progress_bar(percent, size, color, panel.colors == "full")
