import pytest

from cpower_mqtt.errors import InputError
from cpower_mqtt.render import Panel
from tests.render.helpers import BLACK, BLUE, GREEN, RED, WHITE, art, colors_of, ink, painted, rendered, seen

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
