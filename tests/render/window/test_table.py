"""How a table is laid out and drawn."""

from random import Random

import pytest
from PIL import ImageChops

from cpower_mqtt.content.content import content_of
from cpower_mqtt.content.grid import GridCell, grid_of
from cpower_mqtt.errors import InputError
from cpower_mqtt.render import Panel
from cpower_mqtt.render.window.table.columns import is_column_of_numbers, is_number
from cpower_mqtt.render.window.table.layout import TableShape, lay_out_table
from tests.render.helpers import (
    BLACK,
    BLUE,
    GREEN,
    RED,
    SIGN,
    WHITE,
    colors_of,
    painted,
    rendered,
    seen,
    warned,
    whole,
)

WIDE = Panel(128, 32)
BUSES = [["12", "Airport", "3 min"], ["7", "Zürich", "8 min"], ["104", "Harbour", "15 min"]]
TITLES = [{"title": "No"}, {"title": "To"}, {"title": "Due"}]


def layout_of(payload, panel=SIGN):
    content = content_of(payload)
    return lay_out_table(TableShape(grid_of(content), content), payload.get("size"), whole(panel), panel)


@pytest.mark.parametrize(
    ("rows", "panel", "size", "turns"),
    [
        (BUSES[:1], Panel(192, 64), 24, 1),
        (BUSES[:2], WIDE, 16, 1),
        (BUSES[:2], SIGN, 12, 1),  # at 16 it would be cut
        (BUSES, WIDE, 8, 1),  # at 16 it would be whole, but need two turns
        (BUSES + BUSES[:2], WIDE, 6, 1),
        (BUSES * 3, WIDE, 8, 3),  # the smallest font would need turns too
        ([["12", "Central Station", "3 min"]] * 4, SIGN, 6, 1),
        ([["12", "A destination that fits in no font at all", "3 min"]] * 4, WIDE, 8, 1),
        ([["東京", "3分"]] * 2, SIGN, 16, 1),
    ],
)
def test_the_font(rows, panel, size, turns):
    assert layout_of({"table": rows}, panel).font.size == size
    assert len(rendered({"table": rows}, panel).frames) == turns


def test_a_named_size_is_kept_unless_a_column_would_be_lost():
    named = rendered({"table": BUSES, "size": 16})
    assert (len(named.frames), warned(named)) == (2, [("cut_off", "table.0.1")])
    numbers = {"table": [["1234.50", "6789.00"]], "size": 32}
    assert warned(rendered(numbers)) == [("approximated", "size")]


@pytest.mark.parametrize(
    "text",
    ["3", "-2,5 °C", "3 min", "12:05", "12:05 PM", "12:05 +3", "€4.50", "4,50 €", "CHF 12.–", "1 h 20 min",
     "<1 min", "1'250", "1 234 567", "98%", "3分", "2030-12-24", "R$ 5", "-$.50"],
)  # fmt: skip
def test_numbers_with_units(text):
    assert is_number(text)


@pytest.mark.parametrize("text", ["", "Gate 4", "N1", "5th Avenue", "3 stops to go", "1" * 40])
def test_other_text(text):
    assert not is_number(text)


def test_words_among_numbers_do_not_change_the_side():
    assert is_column_of_numbers(["now", "--", "now", "3 min"])
    assert is_column_of_numbers(["cancelled", "3 min"])
    assert not is_column_of_numbers(["Airport", "Harbour", "5 Ways"])


def test_numbers_stand_right_and_text_left_unless_told():
    def second_row(**column):
        rows = [["Longer text", "1000"], ["a", "1"]]
        picture = seen({"table": rows, "size": 8, "columns": [column, column]})
        left, _, right, _ = picture.crop((0, 16, 96, 32)).getbbox()
        return left == 0, right >= 95

    assert second_row() == (True, True)
    assert second_row(align="left") == (True, False)
    assert second_row(align="right") == (False, True)


@pytest.mark.parametrize("height", [6, 8, 12, 16, 24, 32])
def test_a_changing_digit_moves_nothing_else(height):
    panel = Panel(256, height)
    first, *others = [seen({"table": [["Bus", f"2{digit}4 min"]]}, panel) for digit in range(10)]
    changes = [ImageChops.difference(first, other).getbbox() for other in others]
    assert max(box[2] for box in changes) - min(box[0] for box in changes) <= height * 2 // 3


def test_a_long_or_empty_cell_leaves_the_others_in_place():
    def times(destination):
        rows = [["12", destination, "3 min"], *BUSES[1:]]
        return seen({"table": rows, "size": 8}).crop((70, 0, 96, 32))

    assert times("") == times("Airport") == times("Airport by way of the old town and the harbour")


def test_the_widest_text_is_cut_and_named():
    rendering = rendered({"table": [["Bus", "ok", 1], ["Tram", "Airport by way of the old town", 22]]})
    assert warned(rendering) == [("cut_off", "table.1.1")]
    assert "row 2, cell 2" in rendering.warnings[0].message


def test_a_cut_never_leaves_part_of_a_number():
    font = layout_of({"table": BUSES}).font
    cell = GridCell("Gate 1250 closed", WHITE)
    shown = {font.cut(cell, width).text for width in range(100)}
    assert {text for text in shown if "1" in text} == {text for text in shown if "1250" in text} != set()


def test_any_table_fits_and_keeps_its_numbers_whole():
    random = Random(1)
    cells = ["", "now", None, 7, "12:05", "€1,234.50", "Zürich", "x" * 60, "東京", "שלום", {"icon": "bus"}]
    for _ in range(150):
        panel = Panel(random.choice([8, 32, 64, 192]), random.choice([5, 8, 16, 32]))
        count = random.randint(1, 8)
        rows = [random.choices(cells, k=random.choice([0, 1, count, count])) for _ in range(4)]
        columns = random.choices([{}, {}, {"width": 9}, {"title": "Title"}], k=count)
        payload = {"table": rows, "columns": columns}
        layout = layout_of(payload, panel)
        edge = 0
        for place, numbers in zip(layout.places, layout.shape.numbers, strict=True):
            if place.width:
                assert place.left >= edge
                edge = place.left + place.width
                assert all(layout.font.width_of(number) <= place.width for number in numbers)
        assert edge <= panel.width
        codes = {code for code, _ in warned(rendered(payload, panel))}
        assert "cut_off" in codes or not layout.cut_widths


def test_a_width_is_kept_but_for_a_number():
    assert layout_of({"table": BUSES, "columns": [{"width": 30}, {}, {}]}, WIDE).places[0].width == 30
    narrow = rendered({"table": BUSES, "columns": [{"width": 2}, {}, {}]}, WIDE)
    assert warned(narrow) == [("approximated", "columns.0.width")]


def test_rows_take_turns_under_the_same_titles():
    rows = [[number, "Airport", "3 min"] for number in range(7)]
    rendering = rendered({"table": rows, "columns": TITLES})
    pictures = [painted(frame) for frame in rendering.frames]
    assert len({picture.tobytes() for picture in pictures}) == 3
    assert len({picture.crop((0, 0, 96, 8)).tobytes() for picture in pictures}) == 1
    assert rendering.pass_seconds == 9


def test_titles_give_way_to_a_row_in_a_window_of_one_line():
    rendering = rendered({"table": BUSES, "columns": TITLES}, Panel(96, 8))
    assert (len(rendering.frames), warned(rendering)) == (3, [("ignored", "columns")])


def test_a_cell_wins_over_its_row_and_that_over_its_column():
    def color(cell="a", row=None, column=None):
        payload = {"table": [[cell]], "row_colors": [row], "columns": [{"color": column}]}
        return colors_of(seen(payload)) - {BLACK}

    assert color() == {WHITE}
    assert color(column="blue") == {BLUE}
    assert color(row="red", column="blue") == {RED}
    assert color({"text": "a", "color": "green"}, "red", "blue") == {GREEN}


def test_colours_are_those_of_the_panel_and_never_that_of_the_background():
    payload = {"table": BUSES, "row_colors": ["gold", "navy"]}
    assert colors_of(seen(payload, Panel(96, 32, "mono"))) == {BLACK, RED}
    assert colors_of(seen(payload, Panel(96, 32, "rgb"))) == {BLACK, (255, 255, 0), BLUE, WHITE}
    assert colors_of(seen({"table": [[{"text": 1, "color": "red"}]], "background": "red"})) == {BLACK, RED}


def test_icons_stand_under_each_other_and_an_unknown_one_is_named():
    picture = seen({"table": [[{"icon": "bus", "text": 104}], [{"icon": "bus", "text": 7}]]})
    assert picture.crop((0, 0, 16, 16)) == picture.crop((0, 16, 16, 32))
    assert picture.crop((0, 0, 96, 16)).getbbox()[0] == picture.crop((0, 16, 96, 32)).getbbox()[0]
    with pytest.raises(InputError, match="row 2, cell 'a': unknown icon") as caught:
        rendered({"table": [{"a": 1}, {"a": {"icon": "buss"}}]})
    assert caught.value.field == "table.1.a.icon"


def test_an_emoji_does_not_cost_rows_and_a_script_says_how_it_is_drawn():
    rendering = rendered({"table": [*BUSES, ["9", "Zoo ✅", "now"]]})
    assert (len(rendering.frames), warned(rendering)) == (1, [("transliterated", "table")])
    assert warned(rendered({"table": [["किताब", 1]]})) == [("approximated", "table")]


@pytest.mark.parametrize(("lamp", "color"), [("🔴", "red"), ("🟩", "green"), ("⚪\ufe0f", "white")])
def test_a_coloured_circle_is_a_dot_or_the_name_of_its_colour(lamp, color):
    def table(cell):
        return {"table": [["Press", cell]] * 4}

    assert seen(table(lamp)) == seen(table({"icon": "mdi:circle", "color": color}))
    mono = Panel(96, 32, "mono")
    assert rendered(table(lamp), mono).frames == rendered(table(color), mono).frames
    assert warned(rendered(table(lamp), mono)) == [("transliterated", "table")]


def test_a_row_of_one_text_runs_across_the_columns():
    plain, headed = (layout_of({"table": rows, "size": 8}) for rows in (BUSES, [["Next buses"], *BUSES]))
    assert plain.places == headed.places and headed.is_whole


@pytest.mark.parametrize("line_break", ["\n", "\r\n", "\t\n\n"])
def test_lines_with_tabs_are_a_table(line_break):
    text = "".join("\t".join(row) + line_break for row in BUSES)
    assert seen(text) == seen({"table": BUSES})


def test_runs_colour_the_cells_of_text():
    runs = ["a\t1\n", {"text": "b\t2", "color": "red"}]
    assert seen({"text": runs}) == seen({"table": [["a", 1], ["b", 2]], "row_colors": [None, "red"]})


@pytest.mark.parametrize("text", ["a\tb", "a\tb\n", "Error\n\tat line 3"])
def test_one_line_or_an_indent_is_no_table(text):
    assert grid_of(content_of(text)) is None


@pytest.mark.parametrize("keys", [{"render": "card"}, {"icon": "bus"}, {"text": "a\t" * 9 + "\nb"}])
def test_text_with_tabs_says_why_it_is_no_table(keys):
    warnings = rendered({"text": "a\t1\nb\t2"} | keys).warnings
    assert any("no table" in warning.message for warning in warnings)
