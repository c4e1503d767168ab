"""Clearer shapes for some characters of the 6-pixel font.

That font gives every character three columns, in which `min` reads as `Hin` and a zero as a diamond. A board
is mostly digits and `min`, so a table draws these characters in the shapes below.
"""

from PIL import Image

from cpower_mqtt.render.text.glyphs import Glyph

SMALL_SIZE = 6

# Each shape is five rows from the top down. The sixth row is for descenders, which none of these has.
_SHAPES = {
    "0": "### #.# #.# #.# ###",
    "1": ".#. ##. .#. .#. ###",
    "2": "### ..# ### #.. ###",
    "3": "### ..# .## ..# ###",
    "4": "#.# #.# ### ..# ..#",
    "5": "### #.. ### ..# ###",
    "6": "### #.. ### #.# ###",
    "7": "### ..# ..# .#. .#.",
    "8": "### #.# ### #.# ###",
    "9": "### #.# ### ..# ###",
    "i": "# . # # #",
    "m": "..... ####. #.#.# #.#.# #.#.#",
    "w": "..... #...# #.#.# #.#.# .#.#.",
    "M": "#...# ##.## #.#.# #...# #...#",
    "N": "#..# ##.# #.## #..# #..#",
    "W": "#...# #...# #.#.# ##.## #...#",
}


def small_glyphs() -> dict[str, Glyph]:
    glyphs = {" ": Glyph(Image.new("L", (0, SMALL_SIZE)), gap=1)}  # narrower than the gap between columns
    for character, shape in _SHAPES.items():
        rows = shape.split()
        mask = Image.new("L", (len(rows[0]), SMALL_SIZE))
        mask.putdata([255 * (pixel == "#") for pixel in "".join(rows)])
        glyphs[character] = Glyph(mask, gap=1)
    return glyphs
