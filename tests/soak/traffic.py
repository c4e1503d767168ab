"""Random commands, each with a `transaction` and each entered in the ledger."""

import asyncio
import base64
import json

from tests.support.pictures import png
from tests.support.site import TWO_WINDOWS


class Traffic:
    """Each kind of command gives its name, its payload, and what it should leave on the sign."""

    def __init__(self, world, dice):
        self._world = world
        self._dice = dice

    async def fill_signs(self):
        for window in TWO_WINDOWS:
            self._send("all", f"set/window/{window}", {"text": window}, {window: window})

    async def flow(self):
        weights = {
            self._text: 100,
            self._picture: 15,
            self._power: 15,
            self._brightness: 15,
            self._notification: 10,
            self._page: 10,
            self._push: 40,
            self._query: 10,
            self._mistake: 10,
            self._restart: 1,
        }
        while True:
            [kind] = self._dice.choices(list(weights), weights.values())
            self._send(self._dice.choice([*self._world.cards, "all"]), *kind())
            await asyncio.sleep(self._dice.choice((0, 0.01, 0.05)))

    @property
    def _number(self):
        return len(self._world.ledger.commands)

    def _send(self, target, name, payload, sets):
        topic, data = f"cpower/{target}/{name}", json.dumps(payload | {"transaction": self._number})
        signs = list(self._world.cards) if target == "all" else [target]
        answered_on = {target} if "mistake" in payload else {target, *signs}
        self._world.ledger.add(topic=topic, signs=signs, answered_on=answered_on, sets=sets)
        self._world.client.publish(topic, data, qos=1)

    def _text(self):
        window, text = self._dice.choice(list(TWO_WINDOWS)), f"T{self._number}"
        return f"set/window/{window}", {"text": text}, {window: text}

    def _picture(self):
        window, picture = self._dice.choice(list(TWO_WINDOWS)), png(96, 16, self._number)
        return f"set/window/{window}", {"image": base64.b64encode(picture).decode()}, {window: picture}

    def _power(self):
        on = self._dice.random() < 0.7
        return "set/power", {"value": on}, {"power": on}

    def _brightness(self):
        percent, level = self._dice.choice([(0, 0), (100, 31)])
        return "set/brightness", {"value": percent}, {"brightness": level}

    def _notification(self):
        payload = {"text": "Note", "duration": 0.1, "lifetime": 1, "wakeup": self._dice.random() < 0.3}
        return "do/notify", payload, {}

    def _page(self):
        return f"set/page/p{self._dice.randrange(3)}", {"text": "Page", "duration": 0.1, "lifetime": 1}, {}

    def _push(self):
        return "do/push_variable", {"text": f"once-{self._number}", "count": 4}, {}

    def _query(self):
        return self._dice.choice(["get", "do/free_space", "do/sync_clock"]), {}, {}

    def _mistake(self):
        return self._dice.choice(["set/text", "do/notfiy"]), {"mistake": True}, {}

    def _restart(self):
        return "do/restart", {}, {}
