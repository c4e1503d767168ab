import pytest

from cpower_mqtt.errors import InputError
from cpower_mqtt.render import Panel
from tests.render.helpers import (
    BLACK,
    BLUE,
    GREEN,
    RED,
    WHITE,
    art,
    colors_of,
    ink,
    painted,
    rendered,
    seen,
    warned,
)

PANELS = [
    Panel(width, height, colors)
    for width, height in ((96, 32), (64, 16), (128, 8))
    for colors in ("full", "rgb")
]


def box_of(image, color):
    points = [
        (x, y) for x in range(image.width) for y in range(image.height) if image.getpixel((x, y)) == color
    ]
    columns, rows = zip(*points, strict=True)
    return min(columns), min(rows), max(columns), max(rows)


@pytest.mark.parametrize("panel", PANELS)
@pytest.mark.parametrize("widget", [{"progress": 50}, {"chart": [1, 3, 2]}])
def test_icon_text_and_widget_keep_clear_of_each_other(panel, widget):
    style = {"icon_color": "red", "color": "green", "bar_color": "blue"}
    image = seen({"icon": "mdi:home", "text": "42", **style, **widget}, panel)
    icon, text, bar = (box_of(image, color) for color in (RED, GREEN, BLUE))
    assert icon[2] < min(text[0], bar[0])
    assert text[3] < bar[1] or text[2] < bar[0]


def test_an_icon_is_the_one_named():
    assert set(art(ink(seen({"icon": "mdi:square"}, Panel(16, 16, "mono"))))[1]) == {"#"}
    bar = ink(seen({"icon": "mdi:minus"}))
    assert bar.width > 4 * bar.height


@pytest.mark.parametrize("name", ["mdi:thermomter", "thermomter"])
def test_an_unknown_icon_names_the_nearest(name):
    with pytest.raises(InputError, match="did you mean 'mdi:thermometer'") as refusal:
        rendered({"icon": name})
    assert refusal.value.field == "icon"


def test_every_page_of_long_text_has_the_icon():
    frames = rendered(
        {"icon": "home", "icon_color": "blue", "color": "red", "text": "word " * 40}, Panel(96, 32, "rgb")
    ).frames
    assert len(frames) > 1
    assert all(BLUE in colors_of(painted(each)) for each in frames)


@pytest.mark.parametrize(("percent", "columns"), [(0, 0), (0.1, 1), (25, 24), (99.9, 95), (100, 96)])
def test_progress_fills_its_share(percent, columns):
    image = seen({"progress": percent})
    assert [image.getpixel((x, 16)) for x in range(96)].count(WHITE) == columns
    assert BLACK not in colors_of(image.crop((0, 16, 96, 17)))


@pytest.mark.parametrize("panel", PANELS)
@pytest.mark.parametrize("value", ["unavailable", "unknown", "nan", ""])
def test_unknown_progress_looks_like_no_value(panel, value):
    image = seen({"progress": value}, panel)
    assert image.getbbox()
    assert all(image != seen({"progress": percent}, panel) for percent in (0, 50, 100))


@pytest.mark.parametrize(
    ("points", "rows"),
    [
        ([3, 0, -3], ["#....", "#....", "....#", "....#"]),
        ([0, 0, 0], ["....."] * 4),
        ([], ["....."] * 4),
        ([0.2, 0.4], ["...##", "...##", "##.##", "##.##"]),
        ([1, None, 1000], ["....#", "....#", "....#", "#...#"]),
        ([1000, 0, -1], ["#....", "#....", "#....", "....#"]),
        ([1] * 400 + [4] * 100, ["....#", "....#", "....#", "#####"]),
        ([1e308, 0, -1e308], ["#....", "#....", "....#", "....#"]),
    ],
)
def test_bar_charts(points, rows):
    assert art(seen({"chart": points}, Panel(5, 4, "mono"))) == rows


@pytest.mark.parametrize(
    ("points", "rows"),
    [
        ([-1, 1, -1], ["..#..", ".#.#.", "#...#"]),
        ([7], [".....", "#####", "....."]),
        ([1, 1, None, 2, 2], ["...##", ".....", "##..."]),
        ([], ["....."] * 3),
    ],
)
def test_line_charts(points, rows):
    assert art(seen({"chart": points, "chart_type": "line"}, Panel(5, 3, "mono"))) == rows


@pytest.mark.parametrize(
    ("keys", "rows"),
    [
        ({"chart": [801, 810, 820], "chart_min": "auto"}, ["....#", "....#", "..#.#", "#.#.#"]),
        ({"chart": [805, 810, 820], "chart_min": 800}, ["....#", "....#", "..#.#", "#.#.#"]),
        ({"chart": [25, 50, 75], "chart_max": 100}, [".....", "....#", "..#.#", "#.#.#"]),
        ({"chart": [-9, -10, -13], "chart_max": "auto"}, ["#.#.#", "....#", "....#", "....#"]),
        ({"chart": [7, 7, 7], "chart_min": "auto"}, [".....", ".....", ".....", "#.#.#"]),
        ({"chart": [7]}, ["..#.."] * 4),
        (
            {"chart": [1, 1], "chart_type": "line", "chart_min": 0, "chart_max": 3},
            [".....", ".....", "#####", "....."],
        ),
    ],
)
def test_chart_bounds(keys, rows):
    assert art(seen(keys, Panel(5, 4, "mono"))) == rows


def test_points_beyond_the_bounds_are_clamped():
    bounds = {"chart_min": 0, "chart_max": 10}
    beyond = rendered({"chart": [-5, 5, 50], **bounds})
    assert beyond.frames == rendered({"chart": [0, 5, 10], **bounds}).frames
    assert set(warned(beyond)) == {("clamped", "chart")}


@pytest.mark.parametrize("parts", [{"text": "STOP"}, {"icon": "alert"}, {"chart": [1, 0]}, {"clock": True}])
def test_a_background_lies_behind_everything(parts):
    image = seen({"color": "black", "background": "red", **parts}, Panel(96, 32, "rgb"))
    assert colors_of(image) == {BLACK, RED} and image.getpixel((95, 0)) == RED


@pytest.mark.parametrize(
    ("background", "colors", "corner", "warnings"),
    [
        ("yellow", "full", (255, 255, 0), []),
        ("red", "mono", RED, [("approximated", "color")]),
        ("navy", "mono", BLACK, [("approximated", "background")]),
    ],
)
def test_text_does_not_vanish_in_its_background(background, colors, corner, warnings):
    payload, panel = {"text": "ü", "background": background}, Panel(96, 32, colors)
    image = seen(payload, panel)
    assert image.getpixel((0, 0)) == corner and len(colors_of(image) - {BLACK}) == 1 < len(colors_of(image))
    assert warned(rendered(payload, panel)) == warnings
