"""When routes and values that read entities run, on a clock that only the test moves."""

import json

import pytest

from cpower_mqtt.config.models.routes import RouteConfig, ValueConfig
from cpower_mqtt.content.readings import MAX_READING
from cpower_mqtt.errors import InputError
from cpower_mqtt.homeassistant.core.source import GRACE, CoreEntities
from cpower_mqtt.routes.entities import CalendarFeed, ForecastFeed
from cpower_mqtt.routes.route import Route
from cpower_mqtt.routes.scheduler import Scheduler
from cpower_mqtt.routes.template.scope import Incoming, TemplateScope
from cpower_mqtt.routes.trial import try_route, try_value
from cpower_mqtt.routes.values.store import ValueStore
from cpower_mqtt.timing import Clock
from cpower_mqtt.user_warnings import Collector

POWER = "{{ states('sensor.power') }}"


class Appointment:
    def __init__(self, diary, moment, callback):
        self.diary, self.moment, self.callback = diary, moment, callback
        diary.append(self)

    def cancel(self):
        self.diary.remove(self)


class DiaryClock(Clock):
    def __init__(self):
        self.now, self.diary = 0.0, []

    def monotonic(self):
        return self.now

    def wall(self):
        return self.now + 1_800_000_000  # 2027-01-15 08:00 UTC

    def call_at(self, moment, callback):
        return Appointment(self.diary, moment, callback)

    def skip(self, seconds):
        end = self.now + seconds
        while due := [each for each in self.diary if each.moment <= end]:
            first = min(due, key=lambda each: each.moment)
            first.cancel()
            self.now = max(self.now, first.moment)
            first.callback()
        self.now = end


class Home:
    """The bridge's own source of entities, values and a scheduler. `sent` has what the routes give."""

    def __init__(self, *routes, **values):
        self.clock, self.sent, self.problems = DiaryClock(), [], []
        self.source = CoreEntities(self.clock)
        self.source.start()
        self.values = ValueStore(self.clock, {}, lambda: None)
        self.scheduler = Scheduler(self.clock, self.values)
        self.values.listeners += [self.scheduler.note, lambda change: self.problems.extend(change.problems)]
        self.source.listeners.append(self.scheduler.note_entities)
        self.configure(*routes, **values)

    def configure(self, *entries, **values):
        entries = [{"payload": each} if isinstance(each, str) else each for each in entries]
        routes = [Route(RouteConfig(**{"sign": "a", "command": "set/text", **each})) for each in entries]
        self.scheduler.configure({route: lambda route=route: self._run(route) for route in routes}, {})
        configs = {name: ValueConfig.model_validate(data) for name, data in values.items()}
        self.values.configure(configs, entities=self.source)
        self.scheduler.resume(has_new_source=False)

    def _run(self, route):
        if routed := route.apply(None, b"", self.values.scope):
            self.sent.append(routed.payload)

    def set(self, entity_id, state, **attributes):
        self.source.take_event({"a": {entity_id: {"s": state, "a": attributes, "lc": self.clock.wall()}}})

    def connect(self, states):
        self.source.disconnected()
        for entity_id, state in states.items():
            self.set(entity_id, state)
        self.source.connected(is_core_starting=False)
        return self.take()

    def take(self, seconds=0.1):
        self.clock.skip(seconds)
        sent, self.sent = self.sent, []
        return sent

    def after(self, entity_id, state, **attributes):
        self.set(entity_id, state, **attributes)
        return self.take()


def test_a_change_runs_only_the_routes_that_read_it():
    home = Home(POWER, "{{ states.sensor.heat.state }}", "plain")
    assert home.take(30) == ["plain"]
    assert home.connect({"sensor.power": "1", "sensor.heat": "2"}) == ["1", "2"]
    assert home.after("sensor.heat", "3") == ["3"]
    assert home.after("sensor.other", "4") == []


def test_a_computed_id_is_followed_until_another_is_computed():
    home = Home("{{ states('sensor.' ~ states('select.room')) }}")
    assert home.connect({"select.room": "a", "sensor.a": "1", "sensor.b": "2"}) == ["1"]
    assert home.after("sensor.b", "3") == []
    assert home.after("select.room", "b") == ["3"]
    assert home.after("sensor.a", "4") == []
    assert home.after("sensor.b", "5") == ["5"]


def test_a_domain_and_all_states_are_followed_as_entities_come_and_go():
    home = Home("{{ states.light | count }} lights", "{{ states | list | count }} in all")
    assert home.connect({"sensor.a": "1"}) == ["0 lights", "1 in all"]
    assert home.after("light.a", "on") == ["1 lights", "2 in all"]
    assert home.after("lightning.a", "on") == ["3 in all"]
    home.source.take_event({"r": ["light.a"]})
    assert home.take() == ["0 lights", "2 in all"]


@pytest.mark.parametrize(
    ("source", "runs"),
    [
        ("states('sensor.a')", False),
        ("states.sensor.a.state", False),
        ("state_attr('sensor.a', 'other')", False),
        ("state_attr('sensor.a', 'level')", True),
        ("is_state_attr('sensor.a', 'level', none)", True),
        ("states.sensor.a.attributes", True),
        ("states.sensor.a.name", True),
        ("states('sensor.a', with_unit=true)", True),
    ],
)
def test_an_attribute_matters_only_to_what_may_have_read_it(source, runs):
    home = Home(f"is {{{{ {source} }}}}")
    home.connect({"sensor.a": "1"})
    assert bool(home.after("sensor.a", "1", level=None)) == runs


def test_a_burst_runs_a_value_and_then_its_route_once():
    home = Home(POWER + " {{ history.power }}", power={"value": POWER, "keep": 9})
    assert home.connect({"sensor.power": "0"}) == ["0 []"]
    for number in range(1, 5):
        assert home.take(0.01) == []
        home.set("sensor.power", str(number))
    assert home.take(1) == ["4 [4]"]


def test_steady_changes_of_other_things_hold_no_route_back():
    home = Home(
        "{{ values.power }} W",
        "{{ states('sensor.busy') }}",
        "{{ values.fed }}",
        power={"value": POWER},
        fed="t",
    )
    home.connect({"sensor.power": "0", "sensor.busy": "0"})
    home.set("sensor.power", "7")
    for number in range(11):
        home.set("sensor.busy", str(number))
        home.values.receive(["fed"], Incoming("t", b"%d" % number))
        home.clock.skip(0.005)
    assert "7 W" in home.sent


def test_replays_and_reloads_fire_no_action_and_add_no_point():
    routes = [
        {"command": "do/notify", "when": "is_state('sensor.power', '5')", "payload": "five"},
        {"command": "do/notify", "payload": "{{ values.power }} W"},
    ]
    power = {"value": POWER, "keep": 9}
    home = Home(*routes, power=power)
    assert home.connect({"sensor.power": "5"}) == []
    assert home.after("sensor.power", "6") == ["6 W"]
    assert home.connect({"sensor.power": "5"}) == []
    assert home.connect({"sensor.power": "6"}) == []
    home.configure(*routes, power=power)
    assert home.take() == []
    assert home.after("sensor.power", "5") == ["five", "5 W"]
    assert home.values.scope.history["power"] == [6, 5]


def test_a_steady_entity_has_a_point_for_each_span():
    home = Home("{{ history.power }}", power={"value": POWER, "keep": 9, "every": "5m"})
    home.connect({"sensor.power": "5"})
    home.clock.skip(15 * 60)
    assert home.take()[-1] == "[5, 5, 5]"
    home.after("sensor.power", "unavailable")
    home.clock.skip(15 * 60)
    assert home.values.scope.history["power"] == [5, 5, 5]


def test_a_reload_runs_only_the_edited_route_and_loses_no_change():
    home = Home(POWER, "{{ states('sensor.b') }}")
    home.connect({"sensor.power": "1", "sensor.b": "2"})
    home.set("sensor.b", "3")
    home.configure(POWER, "{{ states('sensor.b') }}", POWER + " W")
    assert home.take() == ["3", "1 W"]
    assert home.after("sensor.power", "4") == ["4", "4 W"]


def test_an_action_that_a_value_has_made_due_waits_for_the_entities():
    home = Home({"command": "do/notify", "payload": "{{ values.who }} " + POWER}, who="t")
    home.values.receive(["who"], Incoming("t", b"Ann"))
    assert home.take(5) == []
    assert home.connect({"sensor.power": "1"}) == ["Ann 1"]


def test_without_home_assistant_every_entity_reads_unavailable(caplog):
    home = Home(POWER, power={"value": POWER, "initial": 3})
    assert home.take(GRACE - 1) == [] and home.values.readings == {"power": 3}
    assert home.take(2) == ["unavailable"] and home.values.readings == {"power": "unavailable"}
    assert not caplog.messages
    assert home.connect({}) == ["unknown"]


def test_an_unknown_entity_is_logged_once_with_the_nearest(caplog):
    typo = "{{ states('sensor.outsde') }}"
    home = Home({"command": "do/notify", "payload": typo}, x={"value": typo})
    home.connect({"sensor.outside": "1", **{f"sensor.outlet_{number}": "0" for number in range(500)}})
    assert caplog.messages == ["Home Assistant has no entity 'sensor.outsde'; did you mean 'sensor.outside'?"]
    assert home.after("sensor.outsde", "2") == ["2"]


def trial(home, payload, message=""):
    entry = {"topic": "t", "sign": "a", "command": "set/text", "payload": payload}
    return try_route(entry, ("t", message.encode()), home.values.scope).payload


def test_a_trial_sees_entities_and_logs_nothing(caplog):
    home = Home()
    with pytest.raises(InputError, match="has not sent its entities yet"):
        trial(home, POWER)
    home.connect({"sensor.power": "1"})
    assert try_value("x", {"value": POWER}, None, home.values.scope) == 1
    with Collector() as warnings:
        assert trial(home, "{{ states('sensor.powe') }}") == "unknown"
    assert "did you mean 'sensor.power'" in warnings[0].message and not caplog.messages
    with pytest.raises(InputError, match=r"homeassistant\.url"):
        try_value("x", {"calendar": "calendar.a"}, None, TemplateScope())


def test_a_message_chooses_an_entity_only_where_the_template_says_so():
    home = Home()
    home.connect({"sensor.power": "1", "lock.door": "open"})
    assert trial(home, "{{ value }} " + POWER, "{{ states('lock.door') }}") == "{{ states('lock.door') }} 1"
    assert trial(home, "{{ states(value) }}", "lock.door") == "open"
    for prefix in ("", "{{ has_value('sensor.power') }}"):
        with pytest.raises(InputError, match="only where the template spells it out"):
            trial(home, prefix + "{{ ['lock.door'] | map(value) | join }}", "states")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("{{ states.sensor.power }}", "`states.sensor.power` cannot be printed"),
        ("{{ states.sensor | list }}", "cannot be printed"),
        ("{{ '%s' % states.sensor.power }}", "cannot be printed"),
        ("{{ states(none) }}", "needs an entity's id"),
        ("{{ states.__class__ }}", "is no domain"),
        ("{{ states.sensor._domain }}", "is no entity's id"),
        ("{{ states.sensor.power._entity.state }}", "an entity has no '_entity'"),
        ("{{ states.sensor.power.attributes.clear() }}", "unsafe"),
        ("{% for a in states %}{% for b in states %}{% endfor %}{% endfor %}", "100,000 steps"),
        ("{% for a in range(9000) %}{{ states.light | count }}{% endfor %}", "100,000 steps"),
    ],
)
def test_a_bad_use_of_entities_names_the_cause(source, words):
    home = Home()
    home.connect({"sensor.power": "1", **{f"switch.s{number}": "on" for number in range(500)}})
    with pytest.raises(InputError, match=words):
        trial(home, source)


def test_five_thousand_entities_can_be_filtered_within_the_budget():
    home = Home()
    home.connect({f"sensor.s{number}": str(number % 2) for number in range(5000)})
    source = "{{ states.sensor | selectattr('state', 'eq', '1') | map(attribute='name') | list | count }}"
    assert trial(home, source) == "2500"


def test_a_calendar_is_sorted_and_loses_what_is_over():
    home = Home(agenda={"calendar": "calendar.a", "days": 2})
    home.connect({"calendar.a": "on"})
    call = {"summary": "Call", "start": "2027-01-15T08:30:00+01:00", "end": "2027-01-15T09:05:00+01:00"}
    fair = {"summary": "Fair", "start": "2027-01-15", "end": "2027-01-16", "location": "Hall", "uid": "1"}
    home.source.take_entries(CalendarFeed("calendar.a", 2), [call, fair], is_replay=True)
    assert [tuple(event.values()) for event in home.values.readings["agenda"]] == [
        ("Fair", "2027-01-15", "2027-01-16", True, "Hall"),
        ("Call", "2027-01-15T07:30:00+00:00", "2027-01-15T08:05:00+00:00", False, None),
    ]
    home.take(300)
    assert [event["summary"] for event in home.values.readings["agenda"]] == ["Fair"]
    home.source.disconnected()
    home.take(GRACE)
    assert home.values.readings["agenda"] is None


def test_a_long_forecast_keeps_its_first_entries():
    home = Home(sky={"forecast": "weather.a", "forecast_type": "hourly"})
    home.connect({"weather.a": "sunny"})
    hours = [{"hour": hour, "condition": "sunny", "is_daytime": hour > 0} for hour in range(999)]
    home.source.take_entries(ForecastFeed("weather.a", "hourly"), hours, is_replay=False)
    home.take()
    sky = home.values.readings["sky"]
    assert [entry["icon"] for entry in sky[:2]] == ["mdi:weather-night", "mdi:weather-sunny"]
    assert MAX_READING - 100 < len(json.dumps(sky)) <= MAX_READING
    assert [warning.code for problem in home.problems for warning in problem.warnings] == ["cut_off"]


def test_a_route_has_the_fingerprint_that_released_state_files_hold():
    config = RouteConfig(topic="t", sign="a", command="set/text", payload="{{ value }}")
    assert Route(config).fingerprint == "102eecd6"
