"""The composer's fields for tables, lists, windows, timers, hours and pictures."""

import base64
import io

import pytest
from PIL import Image
from playwright.async_api import expect

from tests.support.pictures import png
from tests.support.waiting import until

WINDOWS = {
    "top": {"left": 0, "top": 0, "width": 64, "height": 16},
    "bottom": {"left": 0, "top": 16, "width": 64, "height": 16},
}
# Like a spreadsheet, this also offers a picture of the cells.
PASTE = """(field, [text, picture]) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  clipboardData.items.add(new File([new Uint8Array(picture)], "cells.png", { type: "image/png" }));
  field.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
}"""
CALL = """async ([file, name, inputs]) => {
  const { version } = document.documentElement.dataset;
  return (await import(`./static/${version}/views/compose/${file}.js`))[name](...inputs);
}"""


@pytest.fixture
async def composer(page, rig, site):
    await site.add_sign("lobby", width=64, height=32, windows=WINDOWS)
    await rig.start()
    await page.goto("/#/compose/lobby")
    await choose(page, "Page")
    await page.get_by_role("textbox", name="Text").fill("Hi")
    return page


async def press(scope, name):
    await scope.get_by_role("button", name=name, exact=True).click()


async def choose(scope, name):
    await scope.get_by_role("radio", name=name, exact=True).first.check()


async def paste(page, label, text):
    await page.get_by_label(label).evaluate(PASTE, [text, list(png(4, 4))])


async def send(page):
    """Return the payload that was sent, which the bridge has taken."""
    async with page.expect_response("**/internal/command") as sent:
        await page.get_by_role("button", name="Send to lobby").click()
    response = await sent.value
    assert (await response.json())["status"] == "ok"
    return response.request.post_data_json["payload"]


async def test_rows_from_a_spreadsheet_become_a_table(composer, inspect):
    await choose(composer, "Table")
    await paste(composer, "Row 1, column 1", "x\t" * 9)
    await expect(composer.get_by_text("Nothing was pasted")).to_be_visible()
    await paste(composer, "Row 1, column 1", 'Item\tEUR\tNote\r\nTea\t2.50\t\r\n"12"" pie"\t9\thot\r\n')
    await press(composer, "Use row 1 as titles")
    await composer.get_by_label("Row 2, column 3").click()
    await choose(composer.get_by_role("group", name="Colour of row 2"), "Red")
    await inspect("table")
    await press(composer, "Remove column 3")
    await composer.get_by_label("Row 1, column 2").click()
    await choose(composer, "This cell")
    await choose(composer.get_by_role("group", name="Colour of this cell"), "Green")
    assert await send(composer) == {
        "table": [["Tea", {"text": "2.50", "color": "green"}], ['12" pie', "9"]],
        "columns": [{"title": "Item"}, {"title": "EUR"}],
        "row_colors": [None, "red"],
    }


async def test_the_clipboard_is_read_as_spreadsheets_write_it(composer):
    for text, rows in {
        "a\tb\r\nc\t\r\n": [["a", "b"], ["c", ""]],
        '"two\r\nlines"\t"a\tb"\r\tz': [["two\nlines", "a\tb"], ["", "z"]],
        '5" nail\t"Best" buy\n\n"open\t1,5': [['5" nail', '"Best" buy'], [""], ['"open', "1,5"]],
    }.items():
        assert await composer.evaluate(CALL, ["spreadsheet", "parseRows", [text]]) == rows


async def test_rows_that_are_objects_keep_their_other_keys(composer):
    grid = {"table": [{"to": {"text": "York", "icon": "mdi:bus"}, "id": 7}, ["Later"]], "columns": ["to"]}
    assert await composer.evaluate(CALL, ["grid", "withPasted", [grid, 0, 0, [["Hull", "9:05"]]]]) == {
        "table": [{"to": {"text": "Hull", "icon": "mdi:bus"}, "id": 7, "column_1": "9:05"}, ["Later", ""]],
        "columns": [{"key": "to"}, {"key": "column_1"}],
    }


async def test_each_window_gets_its_content_and_one_a_list(composer, site, inspect):
    await choose(composer, "Windows")
    await press(composer, "top Empty")
    await composer.get_by_role("textbox", name="Text").fill("News")
    await press(composer, "bottom Empty")
    await choose(composer.get_by_role("group", name="Window bottom"), "List")
    await composer.get_by_role("textbox", name="Text").fill("One")
    await press(composer, "Add an item")
    await composer.get_by_role("textbox", name="Text").fill("Two")
    await choose(composer.get_by_role("group", name="Item 2"), "Red")
    await press(composer, "Move up")
    await press(composer, "Add an item")
    await composer.get_by_label("Time for each item").fill("1h")
    await inspect("windows-and-list")
    items = [{"text": "Two", "color": "red"}, "One"]
    assert await send(composer) == {
        "windows": {"top": "News", "bottom": {"items": items, "item_duration": "1h"}}
    }
    await until(lambda: sorted(site.cards["lobby"].texts) == ["News", "Two"])


async def test_a_countdown_stands_or_runs_to_a_date(composer, inspect):
    await choose(composer, "Timer")
    await composer.get_by_role("switch", name="Paused").check()
    await composer.get_by_role("switch", name="Go on below zero").check()
    assert await send(composer) == {"text": "Hi", "countdown": "5m", "paused": True, "overtime": True}
    await choose(composer, "To a date")
    await composer.get_by_label("Count down to").fill("2031-12-24T17:30")
    await inspect("countdown")
    assert await send(composer) == {"text": "Hi", "countdown": "2031-12-24T17:30", "overtime": True}


async def test_hours_days_and_dates_are_picked(composer, inspect):
    await composer.get_by_text("When it shows: always").click()
    for day in ("Sat", "Mon"):
        await composer.get_by_role("checkbox", name=day).check()
    await press(composer, "Only at certain hours")
    await composer.get_by_label("Until", exact=True).fill("02:30")
    await press(composer, "Only at certain dates")
    await composer.get_by_label("First day").fill("2030-12-01")
    await composer.get_by_label("Last day").fill("2031-01-06")
    await composer.get_by_role("switch", name="Every year").check()
    await inspect("timetable")
    when = {"hours": ["09:00-02:30"], "days": ["mon", "sat"], "dates": ["12-01..01-06"]}
    assert await send(composer) == {"text": "Hi", **when}


async def test_a_photo_is_shrunk_to_the_sign(composer):
    await choose(composer, "Picture")
    photo = {"name": "photo.png", "mimeType": "image/png", "buffer": png(800, 600)}
    await composer.get_by_label("Drop a picture").set_input_files(photo)
    await expect(composer.get_by_text("photo.png")).to_be_visible()
    image = (await send(composer))["image"]
    assert Image.open(io.BytesIO(base64.b64decode(image.partition(",")[2]))).size == (64, 48)
    snippet = composer.get_by_role("region", name="For MQTT")
    await expect(snippet).to_contain_text("image/png")
    assert len(await snippet.inner_text()) < 20_000


async def test_an_opened_page_keeps_its_runs_and_other_keys(page, rig, site, inspect):
    await rig.start()
    runs = ["Tea ", {"text": "2.50", "color": "red", "size": 16}]
    await site.client.ok("set/page/price", {"text": runs, "font": 1, "dither": False, "days": "mon-tue"})
    await page.goto("/#/compose/lobby/edit/price")
    await page.get_by_label("Text, part 2").fill("2.60")
    await expect(page.get_by_role("group", name="Kept settings")).to_contain_text("font: 1")
    await inspect("opened")
    await press(page, "Remove dither")
    payload = await send(page)
    assert (payload["text"][1]["text"], payload["text"][1]["size"], payload["font"]) == ("2.60", 16, 1)
    assert "color" in payload["text"][1] and "days" in payload and "dither" not in payload
