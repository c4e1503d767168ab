"""One colour, as a panel can show it."""

from functools import lru_cache

from cpower_mqtt.protocol.values import PanelColors, Rgb

BLACK: Rgb = (0, 0, 0)


@lru_cache(maxsize=1024)
def visible(color: Rgb, colors: PanelColors) -> Rgb:
    """The nearest colour by hue, at full strength on a panel without shades. Only black stays dark."""
    if colors == "full" or color == BLACK:
        return color
    if colors == "mono":
        return 255, 0, 0
    red, green, blue = (255 if 2 * level > max(color) else 0 for level in color)
    if colors == "rgb":
        return red, green, blue
    return red, green if red else 255, 0


def shade(color: Rgb, share: float) -> Rgb:
    red, green, blue = (round(level * share) for level in color)
    return red, green, blue
