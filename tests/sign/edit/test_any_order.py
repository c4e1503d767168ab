"""However renderings and downloads end, commands end as if they had been applied one by one."""

import random

import pytest

from tests.sign.edit.held_renderings import BROKEN, held_sign
from tests.support.virtual_time import in_virtual_time


def some_content(chance, number):
    text = {"text": f"T{number}"}
    picture = {"image": f"http://camera/{number}.png"}
    return chance.choice([text, text, text | {"icon": "mdi:bell"}, picture, picture, {"image": BROKEN}])


def some_commands(chance, *, removes):
    """Each seed draws from a few kinds of command, so that those often meet."""

    def of_every_kind(number):
        content = some_content(chance, number)
        page = chance.choice("abc")
        window = chance.choice(["title", "value"])
        notification = content | {"priority": chance.choice([-1, 0, 2]), "wakeup": chance.random() < 0.2}
        color = {"color": chance.choice(["red", "green", "white"])}
        kinds = [
            ("set/text", content),
            (f"set/window/{window}", content),
            (f"set/page/{page}", content),
            (f"set/page/{page}/window/{window}", content),
            ("do/notify", notification),
            ("do/notify", notification | {"id": chance.choice("xy")}),
            ("set", {"windows": {window: content}, "brightness": chance.choice([20, 80])}),
            ("set", {"pages": {page: content, "d": f"D{number}"}, "power": chance.choice(["ON", "OFF"])}),
            ("set/style", chance.choice([color, color, {"background": "yellow"}, ""])),
            ("set/power", chance.choice(["ON", "OFF"])),
            ("set/brightness", chance.choice(["10", "auto"])),
            ("set/brightness_auto", "OFF"),
            ("do/set_brightness", "50"),
            ("set/program", "default"),
            (f"set/page/{page}/order", str(chance.randint(-1, 1))),
            ("set/rotation", chance.choice(["ON", "OFF"])),
            ("do/show_page", {"page": page, "hold": chance.random() < 0.3}),
            ("do/dismiss", chance.choice(["", "x", "y"])),
            ("do/clear", ""),
            ("do/instant_message", f"I{number}"),
            ("get", ""),
        ]
        if not removes:
            return [*kinds, ("do/next_page", "")]
        return [
            *kinds,
            (f"set/page/{page}", ""),
            (f"set/window/{window}", ""),
            (f"set/page/{page}/enabled", chance.choice(["ON", "OFF"])),
        ]

    count = len(of_every_kind(0))
    kinds = chance.sample(range(8), 3) + chance.sample(range(8, count), 4)
    return [of_every_kind(number)[chance.choice(kinds)] for number in range(16)]


def outcome(held, *, with_turn):
    sign = held.sign
    state = sign.state()
    seen = {key: state[key] for key in ("pages", "display", "color", "rotation")}
    seen["page views"] = [(page.name, page.view.windows) for page in sign.pages() if page.view]
    seen["notifications"] = [(each.id, each.view.windows) for each in sign.notifications()]
    seen["settings"] = (held.card.power, held.card.brightness)
    if with_turn:
        seen["turn"] = (state["page"], sign.view().windows)
    return seen


def verdict(result):
    """A notification's `ok` or `queued` says only whether a higher one was ready before it."""
    if result["status"] == "error":
        return result["error"]["code"]
    return [warning["code"] for warning in result.get("warnings", [])]


@pytest.mark.parametrize("seed", range(120))
@in_virtual_time
async def test_any_order_ends_like_one_by_one(seed):
    chance = random.Random(seed)
    # When the page in front is removed, its turn goes to the next one that is ready at that moment.
    removes = seed % 3 == 0
    commands = some_commands(chance, removes=removes)

    async with held_sign() as one_by_one:
        for command in commands:
            one_by_one.send(*command)
            await one_by_one.finish_renderings()
        expected = outcome(one_by_one, with_turn=not removes)
        expected_results = list(one_by_one.results)

    async with held_sign() as held:
        for command in commands:
            held.send(*command)
            if chance.random() < 0.5:
                await held.settle()
            if held.pool.gates and chance.random() < 0.25:
                chance.choice(held.pool.gates).set()
        await held.finish_renderings(chance.choice)
        assert outcome(held, with_turn=not removes) == expected, str(commands)
        assert held.pool.waiting.size == 0
        for command, result, expected_result in zip(commands, held.results, expected_results, strict=True):
            if result["status"] != "superseded":
                assert verdict(result) == verdict(expected_result), f"{command} in {commands}"
