"""Maps the colours that users ask for to those that a panel's LEDs can show."""

from functools import lru_cache

from cpower_mqtt.content.bar_colors import PointColors
from cpower_mqtt.content.content import Content
from cpower_mqtt.datatypes.colors import PanelColors, Rgb
from cpower_mqtt.user_warnings import warn

BLACK: Rgb = (0, 0, 0)
WHITE: Rgb = (255, 255, 255)
_RED: Rgb = (255, 0, 0)
_GREEN: Rgb = (0, 255, 0)

_BRIGHT_BACKGROUND = 140  # above this brightness, white text is hard to read, so the default becomes black
_DARK_BACKGROUND = 144  # a background with every channel below this was meant to be dark
_COLOR_KEYS = ("color", "icon_color", "bar_color")


@lru_cache(maxsize=1024)
def panel_color(color: Rgb, colors: PanelColors) -> Rgb:
    """Return the panel's colour that is nearest in hue.

    A panel without shades shows it at full strength, so that no colour but black turns out unlit.
    """
    if colors == "full" or color == BLACK:
        return color
    if colors == "mono":
        return _RED
    red, green, blue = (255 if 2 * level > max(color) else 0 for level in color)
    if colors == "rgb":
        return red, green, blue
    if not red:
        return _GREEN  # also stands in for blue
    return red, green, 0


def resolve_background(content: Content, colors: PanelColors) -> Content:
    """Return the content with the background that the panel will show, or with None if that is unlit.

    Colours that the panel would show like the background become black, so that they can still be seen.
    """
    requested = content.background or BLACK
    background = panel_color(requested, colors)
    if background == BLACK:
        return _without_background(content)
    if content.is_background_alone:
        return content.model_copy(update={"background": background})
    has_icon_or_image = content.icon or content.image is not None
    if content.render == "card" and content.text and not has_icon_or_image:
        warn("ignored", "the card's font has no background: leave out `render: card`", "background")
        return _without_background(content)
    if "color" not in content.model_fields_set and _brightness(requested) > _BRIGHT_BACKGROUND:
        content = content.model_copy(update={"color": BLACK})

    used = [getattr(content, key) for key in _COLOR_KEYS] + [run.color for run in content.text]
    if isinstance(content.bar_color, PointColors):
        used.remove(content.bar_color)
        used += content.bar_color.colors
    invisible = {color for color in used if color and panel_color(color, colors) == background}
    if invisible and max(requested) < _DARK_BACKGROUND and colors != "full":
        warn("approximated", "this sign has no shade that dark, so the background is unlit", "background")
        return _without_background(content)
    if invisible and (content.text or content.image is None):
        warn("approximated", "on this sign a colour is that of the background, so it is unlit", "color")
    return _blacken(content, invisible).model_copy(update={"background": background})


def _without_background(content: Content) -> Content:
    return content.model_copy(update={"background": None})


def _blacken(content: Content, colors: set[Rgb]) -> Content:
    """Replace each of these colours with black, wherever the content uses it."""
    runs = []
    for run in content.text:
        if run.color in colors:
            run = run.model_copy(update={"color": BLACK})
        runs.append(run)
    blackened = {key: BLACK for key in _COLOR_KEYS if getattr(content, key) in colors}
    if isinstance(content.bar_color, PointColors):
        points = tuple(BLACK if color in colors else color for color in content.bar_color.colors)
        content = content.model_copy(update={"bar_color": PointColors(points)})
    return content.model_copy(update={**blackened, "text": tuple(runs)})


def _brightness(color: Rgb) -> float:
    """Perceived brightness, from 0 to 255."""
    red, green, blue = color
    return 0.3 * red + 0.59 * green + 0.11 * blue
