"""The card's transition effects, by name. Codes 55, 56, 59 and 68 are reserved."""

# The effects with the codes 0 to 54, in the order of their codes.
_FROM_ZERO = """
    instant open_left open_right open_horizontal open_vertical shutter_vertical
    move_left move_right move_up move_down scroll_up scroll_left scroll_right flicker
    continuous_left continuous_right shutter_horizontal open_clockwise open_anticlockwise
    windmill windmill_anticlockwise rectangle_out rectangle_in diamond_out diamond_in circle_out circle_in
    open_top_left open_top_right open_bottom_left open_bottom_right open_diagonal open_antidiagonal
    slide_top_left slide_top_right slide_bottom_left slide_bottom_right slide_diagonal slide_antidiagonal
    zebra_horizontal zebra_vertical mosaic_large mosaic_small radiate_up radiate_down amass drop
    combine_horizontal combine_vertical back_out screw_in chessboard_horizontal chessboard_vertical
    continuous_up continuous_down
"""

EFFECTS: dict[str, int] = {name: code for code, name in enumerate(_FROM_ZERO.split())} | {
    "grow_up": 57,
    "shrink_down": 58,
    "grow_vertical": 60,
    "flicker_horizontal": 61,
    "flicker_vertical": 62,
    "snow": 63,
    "scroll_down": 64,
    "scroll_left_to_right": 65,
    "open_top_to_bottom": 66,
    "sector": 67,
    "stripes_horizontal": 69,
    "stripes_vertical": 70,
    "random": 255,
}
EFFECT_NAMES = {code: name for name, code in EFFECTS.items()}
