"""Values by themselves: messages in, readings and histories out."""

import json
import math

import pytest

from cpower_mqtt.config.models.routes import ValueConfig
from cpower_mqtt.content.readings import MAX_READING
from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.template.scope import Incoming
from cpower_mqtt.routes.trial import try_route, try_value
from cpower_mqtt.routes.values import retained
from cpower_mqtt.routes.values.store import ValueStore
from cpower_mqtt.timing import Clock

COUNTER = {"topic": "gate/#", "initial": 0, "value": "{{ values.x + 1 }}"}
REPLAY = {"is_replay": True, "retain": True}


class HandClock(Clock):
    """For the one appointment that values have."""

    def __init__(self):
        self.now, self.epoch, self.moment = 0.0, 1_800_000_000, math.inf

    def monotonic(self):
        return self.now

    def wall(self):
        return self.now + self.epoch

    def call_at(self, moment, callback):
        self.moment, self.callback = moment, callback
        return self

    def cancel(self):
        self.moment = math.inf

    def skip(self, seconds):
        self.now += seconds
        if self.moment <= self.now:
            self.cancel()
            self.callback()


class Bench:
    def __init__(self, **configs):
        self.clock, self.errors = HandClock(), []
        self._start({}, configs)

    def _start(self, saved, configs):
        self.configs = configs
        self.values = ValueStore(self.clock, saved, lambda: None)
        self.values.listeners.append(
            lambda c: self.errors.extend(str(p.error) for p in c.problems if p.error)
        )
        self.reload(**configs)

    def reload(self, **configs):
        self.values.configure({name: ValueConfig.model_validate(data) for name, data in configs.items()})

    def restart(self, down=0, **configs):
        self.values.close()
        self.clock.skip(down)
        self._start(json.loads(json.dumps(self.values.saved())), configs or self.configs)

    def hear(self, *payloads, names=("x",), topic="gate/in", **flags):
        for payload in payloads:
            self.values.receive(names, Incoming(topic, str(payload).encode(), **flags))
        return self.x

    @property
    def x(self):
        return self.values.readings["x"]

    @property
    def history(self):
        return self.values.scope.history["x"]


@pytest.mark.parametrize(
    ("payload", "reading"),
    [
        *[
            ("21", 21),
            ("21.5", 21.5),
            ("-0.0", 0.0),
            ("true", True),
            ("null", None),
            ("", None),
            ("ON\n", "ON"),
        ],
        *[
            ('{"a": [1]}', {"a": [1]}),
            ("21,5", "21,5"),
            ("007", "007"),
            ("NaN", "NaN"),
            ("{{ 1 }}", "{{ 1 }}"),
        ],
    ],
)
@pytest.mark.parametrize("config", ["t", {"topic": "t", "value": "{{ value }}"}])
def test_a_reading_is_data_if_it_is_json(config, payload, reading):
    assert repr(Bench(x=config).hear("old", payload)) == repr(reading)


def test_what_a_value_cannot_use_leaves_it_as_it_is():
    bench = Bench(x={"topic": "t", "value": "{{ value_json.a }}", "when": "value_json.a != 9"})
    too_long = json.dumps({"a": "x" * (MAX_READING + 1)})
    assert bench.hear('{"a": 1}', '{"b": 2}', '{"a": 9}', "offline", too_long) == 1
    assert "not JSON" in bench.errors[0] and "limit of 16,000" in bench.errors[1]
    assert bench.hear('{"a": null}') is None


def test_values_are_worked_out_after_those_they_read():
    bench = Bench(
        x={"value": "{{ values.twice + values.same_topic }}", "keep": 9},
        same_topic={"topic": "t", "value": "{{ values.twice + 1 }}"},
        twice={"value": "{{ values['a'] * 2 }}"},
        a={"topic": "t", "lifetime": 10},
    )
    assert bench.x is None
    assert bench.hear(1, 5, names=("same_topic", "a")) == 21
    bench.restart()
    assert bench.history == [5, 21]
    bench.clock.skip(11)
    assert (bench.x, bench.errors) == (None, [])


def test_history_keeps_the_newest_numbers():
    bench = Bench(x={"topic": "t", "keep": 3})
    bench.hear(1, 2, 2, "unavailable", "null", 1e300, '"4.5"')
    assert bench.history == [2, 2, 4.5]
    bench.reload(x={"topic": "t", "keep": 2})
    assert bench.history == [2, 4.5]


def test_a_span_is_one_point_even_across_a_restart():
    bench = Bench(x={"topic": "t", "keep": 3, "every": "1m"})
    bench.hear(0.1, 0.2)
    bench.restart(down=30)
    bench.hear(0.6)
    for seconds, reading in [(40, 10), (45, 20), (10, 7)]:  # the spans begin at 0, 60 and 120 s
        bench.clock.skip(seconds)
        bench.hear(reading)
    assert bench.history == [0.3, 15, 7]
    bench.clock.skip(9999)
    bench.hear(1)
    assert bench.history == [15, 7, 1]


def test_a_lifetime_runs_from_the_last_message_and_through_a_restart():
    bench = Bench(x={"topic": "t", "lifetime": 100, "initial": 0})
    bench.clock.skip(500)
    bench.restart()
    assert bench.x == 0
    bench.hear(5, retain=True)
    bench.clock.skip(60)
    bench.hear(5, retain=True)
    bench.clock.epoch -= 7200  # which a running lifetime does not notice
    bench.clock.skip(60)
    bench.clock.epoch += 7200
    bench.restart(down=30)
    assert bench.hear(5, **REPLAY) == 5
    bench.clock.skip(11)
    assert bench.x is None
    bench.restart()
    assert bench.hear(5, **REPLAY) is None


def test_a_counter_that_has_expired_starts_over():
    bench = Bench(x=COUNTER | {"lifetime": 10})
    bench.hear("", "")
    bench.restart(down=20)
    assert (bench.x, bench.hear("")) == (None, 1)


def test_a_value_follows_its_initial_until_it_is_set():
    bench = Bench(x={"initial": 1})
    bench.restart(x={"initial": 2})
    assert bench.x == 2
    bench.values.correct("x", Incoming("c", b"7"))
    bench.restart(x={"initial": 3})
    assert bench.x == 7
    bench.values.correct("x", Incoming("c", b""))
    assert bench.x == 3


@pytest.mark.parametrize("retain", [True, None], ids=["MQTT 5", "MQTT 3.1.1"])
def test_a_replay_is_never_counted_twice(retain):
    bench = Bench(x=COUNTER)
    assert bench.hear("a", "a", **REPLAY) == 1
    bench.hear("b", "b", retain=retain)
    bench.hear(*range(50), retain=retain and False)
    bench.restart(x=COUNTER | {"value": "{{ 1 + values.x }}"})
    assert bench.hear("b", **REPLAY) == 53
    assert bench.hear("missed while away", **REPLAY) == 54
    assert bench.hear("", retain=retain) == 54


@pytest.mark.parametrize(
    ("payloads", "counted"), [("aab" * 20, 1), (range(retained.MAX_COUNTER_CANDIDATES), 0)]
)
def test_without_retain_flags_a_counter_takes_the_replay_that_it_cannot_have_had(payloads, counted):
    bench = Bench(x=COUNTER)
    bench.hear(*payloads, retain=None)
    bench.restart()
    assert bench.hear("missed while away", **REPLAY) == len(payloads) + counted


@pytest.mark.parametrize("text", ["0x10", "(1)", "'tis'", "1_000", "007", "Nan", "(21,5)"])
def test_what_is_data_only_to_python_stays_text(text):
    assert Bench(x="t").hear(text) == Bench(x={"topic": "t", "value": "{{ value }}"}).hear(text) == text


def test_in_a_flood_the_history_is_saved_less_often_than_the_reading(monkeypatch):
    monkeypatch.setattr("cpower_mqtt.routes.values.saved._POINTS_AT_ONCE", 100)
    bench = Bench(x={"topic": "t", "keep": 300})

    def save(*payloads):
        bench.hear(*payloads)
        saved = bench.values.saved_sparingly()["x"]
        return saved["reading"], saved["points"][-1]

    assert (save(1), save(2), save(*range(301)), save(3)) == ((1, 1), (2, 2), (300, 300), (3, 300))
    assert bench.values.saved()["x"]["points"][-1] == 3
    bench.clock.skip(3)
    assert save() == (3, 3)


def test_a_counter_ignores_the_replays_that_it_could_not_remember(monkeypatch):
    monkeypatch.setattr(retained, "MAX_TOPICS", 2)
    bench = Bench(x=COUNTER)
    for flags in ({"retain": True}, REPLAY):
        for gate in "abc":
            bench.hear(1, topic=f"gate/{gate}", **flags)
    assert bench.x == 3


def test_a_replay_undoes_nothing_newer_unless_the_value_was_edited():
    bench = Bench(x="t")
    bench.hear(1, retain=True)
    bench.hear(2)
    assert bench.hear(1, **REPLAY) == 2
    bench.reload(x={"topic": "t", "value": "{{ value_json * 10 }}"})
    assert bench.hear(1, **REPLAY) == 10


def test_only_what_cannot_be_read_is_lost(caplog):
    saved = {"a": {"points": "x"}, "b": 5, "c": {"is_set": True, "reading": 3, "from_the_future": 1}}
    values = ValueStore(HandClock(), saved, lambda: None)
    values.configure(dict.fromkeys("abc", ValueConfig(topic="t")))
    assert values.readings == {"a": None, "b": None, "c": 3}
    assert len(caplog.records) == 2


def test_a_trial_changes_nothing():
    bench = Bench(x=COUNTER | {"keep": 5}, car="t")
    bench.hear("")
    scope, before = bench.values.scope, bench.values.saved()
    route = {
        "sign": "s",
        "command": "set/page/p{{ values.x }}",
        "payload": "{{ history.x }} {{ values.car.a.b }}",
    }
    assert try_route(route, None, scope) == ("set/page/p1", "[1] --")
    assert try_route(route | {"topic": "t", "when": "value == 'on'"}, ("t", b"off"), scope) is None
    assert try_value("x", COUNTER, ("gate/in", b""), scope) == 2
    assert try_value("new", "t", ("t", b"[1]"), scope) == [1]
    with pytest.raises(InputError, match="unknown value 'y'") as caught:
        try_route(route | {"payload": {"text": "{{ values.y }}"}}, None, scope)
    assert (caught.value.field, bench.values.saved()) == ("payload.text", before)


def test_a_restored_lifetime_follows_the_correction_of_the_hosts_clock():
    bench = Bench(x={"topic": "t", "lifetime": 1000})
    bench.hear(5)
    right, bench.clock.epoch = bench.clock.epoch, 0  # the host boots in 1970
    bench.restart(down=900)
    bench.clock.epoch = right
    bench.values.tick()
    assert bench.x == 5
    bench.clock.skip(101)
    assert bench.x is None


@pytest.mark.parametrize("step", [-259_200, -30, 30, 259_200])
def test_a_step_of_the_hosts_clock_neither_ends_nor_stretches_a_period(step):
    config = {"topic": "t", "keep": 9, "every": 60}
    bench = Bench(x=config)
    bench.hear(1)
    bench.reload(x=config)
    bench.clock.epoch += step
    bench.clock.skip(40)
    bench.hear(2)
    bench.restart(down=10)
    bench.hear(3)
    bench.clock.skip(11)
    bench.hear(7)
    assert bench.history == [2, 7]


@pytest.mark.parametrize("step", [-259_200, 259_200])
def test_a_lifetime_that_a_reload_has_changed_ignores_a_step(step):
    bench = Bench(x={"topic": "t", "lifetime": 100})
    bench.hear(5)
    bench.clock.skip(50)
    bench.reload(x={"topic": "t", "lifetime": 200})
    bench.clock.epoch += step
    bench.clock.skip(149)
    assert bench.x == 5
    bench.clock.skip(2)
    assert bench.x is None


def test_a_history_returns_with_its_keep():
    bench = Bench(x={"topic": "t", "keep": 3})
    bench.hear(1)
    bench.reload(x="t")
    bench.hear(2)
    bench.reload(x={"topic": "t", "keep": 3})
    bench.hear(3)
    assert bench.values.scope.history["x"] == [1, 3]
