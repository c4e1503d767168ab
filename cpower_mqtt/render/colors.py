"""Colours, as a panel can show them."""

from functools import lru_cache

from cpower_mqtt.content.content import Content
from cpower_mqtt.datatypes.colors import PanelColors, Rgb
from cpower_mqtt.user_warnings import warn

BLACK: Rgb = (0, 0, 0)
_TOO_BRIGHT_FOR_WHITE = 140
_DIM = 144


@lru_cache(maxsize=1024)
def panel_color(color: Rgb, colors: PanelColors) -> Rgb:
    """The nearest colour by hue, at full strength on a panel without shades. Only black stays dark."""
    if colors == "full" or color == BLACK:
        return color
    if colors == "mono":
        return 255, 0, 0
    red, green, blue = (255 if 2 * level > max(color) else 0 for level in color)
    if colors == "rgb":
        return red, green, blue
    return red, green if red else 255, 0


def on_background(content: Content, colors: PanelColors) -> Content:
    """With its background as the panel shows it, None if unlit, and with no colour that vanishes in it."""
    asked = content.background or BLACK
    background = panel_color(asked, colors)
    if background == BLACK:
        return content.model_copy(update={"background": None})
    if content.render == "card" and content.text and not (content.icon or content.image is not None):
        warn("ignored", "the card's font has no background: leave out `render: card`", "background")
        return content.model_copy(update={"background": None})
    if "color" not in content.model_fields_set and _brightness(asked) > _TOO_BRIGHT_FOR_WHITE:
        content = content.model_copy(update={"color": BLACK})
    inks = {key: getattr(content, key) for key in ("color", "icon_color", "bar_color")}
    used = [*inks.values(), *(run.color for run in content.text)]
    lost = {ink for ink in used if ink and panel_color(ink, colors) == background}
    if lost and max(asked) < _DIM and colors != "full":
        warn("approximated", "this sign has no shade that dark, so the background is unlit", "background")
        return content.model_copy(update={"background": None})
    if lost and (content.text or content.image is None):
        warn("approximated", "on this sign a colour is that of the background, so it is unlit", "color")
    text = tuple(
        run.model_copy(update={"color": BLACK}) if run.color in lost else run for run in content.text
    )
    unlit = {key: BLACK for key, ink in inks.items() if ink in lost}
    return content.model_copy(update={**unlit, "text": text, "background": background})


def _brightness(color: Rgb) -> float:
    red, green, blue = color
    return 0.3 * red + 0.59 * green + 0.11 * blue
