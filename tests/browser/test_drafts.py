"""A payload that is opened in the composer comes back as it was, but for what the user changed."""

import json
import random
from pathlib import Path

import pytest
import yaml

EXAMPLES = Path(__file__).parents[2] / "examples"
# The draft passes through JSON, as it does when the browser keeps it over a reload.
REOPEN = """async ([payloads, kind, changes]) => {
  const { version } = document.documentElement.dataset;
  const { commandOf, draftOf, keptKeys } = await import(`./static/${version}/views/compose/draft.js`);
  return JSON.stringify(JSON.parse(payloads).map((payload) => {
    const draft = JSON.parse(JSON.stringify({ ...draftOf(payload, kind), ...changes }));
    return [commandOf(draft, { windows: { main: {} } }).payload, keptKeys(draft)];
  }));
}"""
DRAW = """async (payloads) => {
  const load = (file) => import(`./static/${document.documentElement.dataset.version}/${file}.js`);
  const { html, render } = await load("lib/preact");
  const { draftOf } = await load("views/compose/draft");
  const { ContentForm } = await load("views/compose/content");
  const { TimetableFields } = await load("views/compose/timetable");
  const choices = { colors: { red: [255, 0, 0] }, effects: [], sizes: [16] };
  return JSON.parse(payloads).map((payload) => {
    const draft = draftOf(payload);
    const props = { draft, bind: (key) => ({ value: draft[key] }), choices, sign: { windows: { top: {} } } };
    const form = document.createElement("div");
    render(html`<${ContentForm} ...${props} /><${TimetableFields} ...${props} />`, form);
    return form.textContent;
  });
}"""
ODD_VALUES = ["", None, "{{ value }}", "2.50", 0, False, [], {}]
VALUES = {
    "text": ["Hi", " two\nlines ", 21.5, ["a", {"text": "1.0", "color": [255, 0, 0]}], {"text": "run"}],
    "icon": ["mdi:bell"],
    "color": ["red", "#F00", ["1", "2", "3"], {"r": 1, "g": 2, "b": 3}],
    "size": [16, "016", "auto"],
    "image": ["logo.png"],
    "animate": ["yes", "false"],
    "progress": [65, "65,5 %", "unknown"],
    "chart": [[1, None, "2.50", "1,5"], "[1, 2]"],
    "bar_color": ["red", ["red", None]],
    "clock": [True, "false", "date", {"format": "%H"}, {"show": ["hour"], "hour24": "no"}],
    "countdown": [90, "5m", "2030-12-24T17:30+01:00"],
    "paused": [True, "off"],
    "since": ["now", "2020-01-01"],
    "table": [[["a", 1], ["heading"], []], [{"to": "York", "hidden": [1]}], [[{"icon": "mdi:bus"}, None]]],
    "columns": [["to", {"title": "At", "width": "20"}]],
    "row_colors": [["red", None]],
    "hours": ["7-9", ["07:00-09:00"]],
    "days": ["weekdays"],
    "lifetime": ["10m"],
    "hold": ["ON"],
    "entity": ["sensor.outside"],
    "constructor": ["unknown to the form"],
}


def generated(chance, depth=0):
    if chance.random() < 0.15:
        return chance.choice(VALUES["text"] + ODD_VALUES)
    keys = chance.sample(list(VALUES), chance.randint(0, 6))
    payload = {key: chance.choice(VALUES[key] * 6 + ODD_VALUES) for key in keys}
    if depth < 2 and chance.random() < 0.2:
        payload["items"] = [generated(chance, 2) for _ in range(chance.randint(0, 3))]
    if depth < 1 and chance.random() < 0.2:
        payload["windows"] = {name: generated(chance, 1) for name in ("top", "bottom")}
    return payload


def example_payloads():
    for path in sorted(EXAMPLES.glob("*.yaml")):
        config = yaml.load(path.read_text(), yaml.BaseLoader)
        for sign in config.get("signs", {}).values():
            yield from sign.get("pages", {}).values()
        yield from (route["payload"] for route in config.get("routes", []) if "payload" in route)


@pytest.fixture
async def reopen(page, rig):
    async def reopen(payloads, kind="page", **changes):
        return json.loads(await page.evaluate(REOPEN, [json.dumps(payloads), kind, changes]))

    await rig.serve_without_file()
    await page.goto("/")
    return reopen


async def test_only_what_was_changed_changes(reopen):
    chance = random.Random(22)
    payloads = list(example_payloads())
    assert len(payloads) > 10
    payloads += [generated(chance) for _ in range(2000)]
    for kind in ("page", "text", "notification"):
        for payload, (back, _) in zip(payloads, await reopen(payloads, kind), strict=True):
            assert json.dumps(back) == json.dumps(payload)
    for payload, (back, _) in zip(payloads, await reopen(payloads, background="navy"), strict=True):
        keys = payload if isinstance(payload, dict) else {"text": payload}
        assert json.dumps(back) == json.dumps(keys | {"background": "navy"})


async def test_keys_without_a_field_are_named_and_others_follow_their_field(reopen):
    payload = {"text": "A", "font": "2", "countdown": "5m", "paused": "no", "hours": "7-9"}
    assert await reopen([payload]) == [[payload, ["font"]]]
    assert await reopen([payload], extra="none", hours="") == [[{"text": "A", "font": "2"}, ["font"]]]
    assert await reopen(["Bare"], text='{"a": 1}') == [[{"text": '{"a": 1}'}, []]]
    assert await reopen([{"text": "A", "color": "red"}], text="") == [[None, []]]


async def test_the_form_can_show_any_payload(page, reopen):
    chance = random.Random(23)
    payloads = [*example_payloads(), *(generated(chance) for _ in range(300))]
    texts = await page.evaluate(DRAW, json.dumps(payloads))
    for payload, text, (_, kept) in zip(payloads, texts, await reopen(payloads), strict=True):
        assert "When it shows" in text and "[object" not in text and "undefined" not in text, payload
        assert all(f"{key}: " in text for key in kept), payload
