"""Random commands, each with a `transaction` and each entered in the ledger."""

import asyncio
import base64
import json
import time

from tests.soak.pictures import picture
from tests.soak.retained import STALE_TEXT
from tests.soak.values import GATE
from tests.support.pictures import png
from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until

CARS_PER_COMMAND = 0.2


class Traffic:
    """Each kind of command gives its name, its payload, and what it should leave on the sign."""

    def __init__(self, world, dice):
        self._world = world
        self._dice = dice

    async def fill_signs(self):
        await until(lambda: self._world.is_bridge_online, timeout=60)
        cards = self._world.cards.values()
        await until(lambda: all(card.texts == [STALE_TEXT] * 2 for card in cards), timeout=60)
        for window in TWO_WINDOWS:
            self.send("all", f"set/window/{window}", {"text": window}, {window: window})

    async def flow(self, *, downloads):
        weights = {
            self._text: 100,
            self._picture: 15,
            self._slow_picture: 6 * downloads,
            self._lively_content: 10,
            self._power: 15,
            self._brightness: 15,
            self._notification: 10,
            self._page: 10,
            self._lively_page: 8,
            self._rotation: 8,
            self._push: 40,
            self._query: 10,
            self._mistake: 10,
            self._restart: 1,
        }
        while True:
            [kind] = self._dice.choices(list(weights), weights.values())
            self.send(self._dice.choice([*self._world.cards, "all"]), *kind())
            if self._dice.random() < CARS_PER_COMMAND:
                self._send_car()
            await asyncio.sleep(self._dice.choice((0, 0.01, 0.1)))

    def change_text(self, sign):
        self.send(sign, *self._text())

    def fresh_text(self):
        return f"T{self._number}"

    @property
    def _number(self):
        return len(self._world.ledger.commands)

    def send(self, target, name, payload, sets=(), download=None):
        world = self._world
        topic, data = f"cpower/{target}/{name}", json.dumps(payload | {"transaction": self._number})
        signs = list(world.cards) if target == "all" else [target]
        answered_on = {target} if "mistake" in payload else {target, *signs}
        notice = payload.get("text") if name == "do/notify" else None
        world.ledger.add(
            topic=topic, signs=signs, answered_on=answered_on, sets=sets, notice=notice, download=download
        )
        if name == "do/restart":
            world.note(f"do/restart: {target}", excuses=[world.cards[sign] for sign in signs])
        world.client.publish(topic, data, qos=world.qos)

    def _send_car(self):
        world, data = self._world, json.dumps({"transaction": self._number})
        world.ledger.add(topic=GATE, signs=[], answered_on=set(), sets={}, notice=None)
        world.client.publish(GATE, data, qos=world.qos)

    def _text(self):
        window, text = self._dice.choice(list(TWO_WINDOWS)), self.fresh_text()
        return f"set/window/{window}", {"text": text}, {window: text}

    def _lively_content(self):
        """Each is known on the card by its first word or by its background."""
        window, word = self._dice.choice(list(TWO_WINDOWS)), self.fresh_text()
        color = (self._number % 251, self._number // 251 % 251, 99)
        content, mark = self._dice.choice(
            [
                ({"icon": "mdi:music", "text": f"{word} and a long title", "effect": "scroll_left"}, word),
                ({"clock": {"format": f"{word} %M:%S"}, "size": 8}, word),
                ({"text": "STOP", "color": "black", "background": color}, color),
                (
                    {"chart": [801, 820, 810], "chart_min": "auto", "chart_max": 830, "background": color},
                    color,
                ),
                (
                    {"image": base64.b64encode(png(4, 4)).decode(), "fit": "enlarge", "background": color},
                    color,
                ),
                ({"text": "Safe", "since": "2024-01-01", "background": color}, color),
                ({"table": self._rows(), "background": color}, color),
                ({"items": ["One", {"icon": "mdi:flash"}], "item_duration": 0.5, "background": color}, color),
                ({"countdown": 60, "paused": True, "background": color}, color),
                ({"background": color}, color),
            ]
        )
        return f"set/window/{window}", content, {window: mark}

    def _lively_page(self):
        content = self._dice.choice(
            [
                {"countdown": 90.5},
                {"items": ["A", {"icon": "mdi:flag", "text": "B"}, {"countdown": 5}], "item_duration": 0.1},
                {"text": "Gate 4 opens in ten minutes", "effect": "scroll_left", "replace": "after_pass"},
                {"countdown": 0.5, "overtime": True},
                {"countdown": "12m", "paused": True},
                {"since": "now", "dates": "01-01..12-31"},
                {"chart": [3, -1, 2], "bar_color": ["red", "cyan", None]},
                {"countdown": int(time.time()) + 90 * 86400, "icon": "mdi:flag"},
                {"since": int(time.time()) - 100, "text": "Up"},
                {"clock": {"format": "%a %d.%m."}, "hours": "22:00-21:00", "days": "mon-sat"},
                {"text": "JAM", "icon": "mdi:alert", "effect": "flicker", "order": -1},
                {"text": "Morgen 21° und kühl, später Regen", "effect": "scroll_left", "order": 1},
                {"table": self._rows(), "row_colors": ["red"], "dates": "01-01..12-31"},
                {"items": ["One", {"text": "Two and a long title", "icon": "mdi:music"}]},
                {"text": f"A long line of news, {self._number}", "replace": "after_pass"},
            ]
        )
        return f"set/page/{self._some_page()}", content | {"duration": 0.1, "lifetime": 1}, {}

    def _rows(self):
        return [[row, self._number % 100] for row in range(self._dice.randint(1, 5))]

    def _rotation(self):
        page, switch = self._some_page(), {"value": self._dice.random() < 0.7}
        name, payload = self._dice.choice(
            [
                ("set/rotation", switch),
                (f"set/page/{page}/enabled", switch),
                (f"set/page/{page}/window/value", {"text": "Part", "lifetime": 1}),
                ("do/show_page", {"page": page, "hold": True}),
            ]
        )
        return name, payload, {}

    def _some_page(self):
        return f"p{self._dice.randrange(3)}"

    def _picture(self):
        window, image = self._dice.choice(list(TWO_WINDOWS)), picture(self._number)
        return f"set/window/{window}", {"image": base64.b64encode(image).decode()}, {window: image}

    def _slow_picture(self):
        window = self._dice.choice(list(TWO_WINDOWS))
        [pace] = self._dice.choices(["0", "0.3", "1.5", "never"], [3, 4, 2, 1])
        sets = {} if pace == "never" else {window: picture(self._number)}
        return f"set/window/{window}", {"image": self._world.pictures.url(pace, self._number)}, sets, pace

    def _power(self):
        on = self._dice.random() < 0.7
        return "set/power", {"value": on}, {"power": on}

    def _brightness(self):
        percent, level = self._dice.choice([(0, 0), (100, 31)])
        return "set/brightness", {"value": percent}, {"brightness": level}

    def _notification(self):
        payload = {"text": self.fresh_text(), "duration": 0.1, "lifetime": 1}
        return "do/notify", payload | {"wakeup": self._dice.random() < 0.3}, {}

    def _page(self):
        return f"set/page/{self._some_page()}", {"text": "Page", "duration": 0.1, "lifetime": 1}, {}

    def _push(self):
        return "do/push_variable", {"text": f"once-{self._number}", "count": 4}, {}

    def _query(self):
        return self._dice.choice(["get", "do/free_space", "do/sync_clock"]), {}, {}

    def _mistake(self):
        return self._dice.choice(["set/text", "do/notfiy"]), {"mistake": True}, {}

    def _restart(self):
        return "do/restart", {}, {}
