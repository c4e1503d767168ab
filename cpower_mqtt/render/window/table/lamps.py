"""Turns a cell of one coloured circle or square, such as 🔴, into a dot of that colour.

A font would draw each of them in the text's colour, or lack them.
"""

from cpower_mqtt.content.grid import Grid, GridCell
from cpower_mqtt.datatypes.colors import PanelColors, parse_color
from cpower_mqtt.render.colors import panel_color
from cpower_mqtt.render.text.emoji import LAMP_COLORS
from cpower_mqtt.user_warnings import warn

_DOT = "mdi:circle"
_EMOJI_FORM = "\ufe0f"  # keyboards add it to some emoji


def with_lamps(grid: Grid, colors: PanelColors) -> Grid:
    rows = [[_as_lamp(cell, colors, grid.field) for cell in row] for row in grid.rows]
    return grid._replace(rows=rows)


def _as_lamp(cell: GridCell, colors: PanelColors, field: str) -> GridCell:
    name = LAMP_COLORS.get(cell.text.removesuffix(_EMOJI_FORM))
    if name is None or cell.icon:
        return cell
    color = parse_color(name)
    if panel_color(color, colors) != color or colors == "mono":
        # A dot in the nearest colour would look like another lamp.
        warn("transliterated", f"this sign cannot show a {name} dot apart from others, so it is spelt", field)
        return cell._replace(text=name)
    return GridCell("", color, _DOT, has_icon_room=True)
