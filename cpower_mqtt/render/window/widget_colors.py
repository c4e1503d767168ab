"""Colours a progress bar or a chart, as a whole or point by point."""

from PIL import Image

from cpower_mqtt.content.bar_colors import PointColors
from cpower_mqtt.content.content import Content
from cpower_mqtt.datatypes.colors import PanelColors, Rgb
from cpower_mqtt.render.colors import panel_color
from cpower_mqtt.render.window.charts import point_of_each_column
from cpower_mqtt.user_warnings import warn


def widget_colors(content: Content, size: tuple[int, int], colors: PanelColors) -> Rgb | Image.Image:
    """Return what to paste through the mask of the bar or chart: one colour, or a picture of that size."""
    if not isinstance(content.bar_color, PointColors):
        return panel_color(content.bar_color or content.color, colors)
    if content.chart is None:
        warn("ignored", "a list of colours is for the points of a chart, so the bar has `color`", "bar_color")
    if not content.chart:
        return panel_color(content.color, colors)

    given = content.bar_color.colors
    counts = f"the chart's length is {len(content.chart)} and the list's {len(given)}"
    if len(given) < len(content.chart):
        warn("approximated", f"{counts}, so the last points have `color`", "bar_color")
    elif len(given) > len(content.chart):
        warn("ignored", f"{counts}, so the last colours are not used", "bar_color")

    color_of_point = dict(enumerate(given))
    width, height = size
    image = Image.new("RGB", size)
    for column, point in enumerate(point_of_each_column(content.chart, width, content.chart_type)):
        color = color_of_point.get(point) or content.color
        image.paste(panel_color(color, colors), (column, 0, column + 1, height))
    return image
