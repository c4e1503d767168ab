"""Templates and values with entities, read from a real Home Assistant over its socket."""

from datetime import UTC, datetime, timedelta

from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.template.expressions import Expressions
from tests.support.waiting import until

STATES = {
    "sensor.outside": ("21.50", {"unit_of_measurement": "°C", "friendly_name": "Außen"}),
    "sensor.power_now": ("1500", {"unit_of_measurement": "W", "device_class": "power"}),
    "sensor.gone": ("unavailable", {"unit_of_measurement": "W"}),
    "sensor.unsure": ("unknown", {}),
    "sensor.2nd_floor": ("{{ 1 + 1 }}", {}),
    "light.hall": (
        "on",
        {"brightness": 128, "rgb_color": [255, 0, 9], "effect": None, "friendly_name": "Hall"},
    ),
    "light.attic": ("off", {"friendly_name": "Attic"}),
    "light.porch": ("on", {"brightness": 255, "level": 0.25, "info": {"room": {"floor": 1}}}),
    "binary_sensor.door": ("on", {"device_class": "door"}),
    "select.room": ("hall", {"options": ["hall", "attic"]}),
}
EXPRESSIONS = """
states('sensor.outside')
states('SENSOR.Outside')
states('sensor.missing')
states('no id')
states('sensor.gone')
states('sensor.2nd_floor')
states('sensor.outside') | float + 1
states('sensor.gone') | float(0)
states('sensor.power_now') | int // 7
states('sensor.outside', with_unit=true)
states('sensor.outside', rounded=true)
states('sensor.gone', with_unit=true)
states('sensor.missing', with_unit=true)
states('light.hall', true, true)
states('sensor.precise')
states('sensor.precise', rounded=true)
states('sensor.precise', with_unit=true)
states('sensor.precise', rounded=false, with_unit=true)
states('sensor.precise', true)
states('sensor.near_zero', rounded=true)
states(entity_id='light.hall')
states('light.' ~ states('select.room'))
'sensor.outside' | states
'sensor.precise' | states(with_unit=true)
['light.hall', 'light.attic', 'light.missing'] | map('states') | list
states.sensor.outside.state
states.sensor.outside.name
states.sensor.power_now.name
states.sensor.outside.entity_id
states.sensor.outside.domain
states.sensor.power_now.object_id
states.sensor.precise.state_with_unit
states.light.hall.state_with_unit
states.light.hall.attributes
states.light.hall.attributes.brightness
states.light.hall.attributes['rgb_color'][2]
states.light.hall.attributes.get('nothing', 7)
states.light.porch.attributes.info.room.floor
states.light.porch.attributes.keys() | list
states.light.hall.attributes.nothing is defined
states.light.hall.nothing is defined
states.light.hall.last_changed
states.light.hall.last_updated.isoformat()
states.light.hall.last_changed < now()
as_timestamp(states.light.hall.last_changed) | int
states.sensor['2nd_floor'].state
states['light.hall'].state
states['light']['hall']['state']
states.sensor.missing is none
states.sensor.missing.state is defined
states.sensor.missing.state | default('absent')
'yes' if states.light.hall else 'no'
'yes' if states.vacuum else 'no'
states.light.hall == states.light.hall
states.light.hall == states.light.porch
states.light | count
states.vacuum | list
states | count
states | map(attribute='entity_id') | list
states.light | map(attribute='name') | join(', ')
states.light | selectattr('state', 'eq', 'on') | list | count
states.light | rejectattr('state', 'eq', 'on') | map(attribute='entity_id') | first
states.light | sort(attribute='name') | map(attribute='object_id') | list
states.light | selectattr('attributes.brightness', 'defined') | sum(attribute='attributes.brightness')
states.light | groupby('state') | map('first') | list
states.light | selectattr('entity_id', 'is_state', 'off') | map(attribute='name') | list
states | selectattr('state', 'in', ['unavailable', 'unknown']) | map(attribute='entity_id') | sort
(states.light | first).name
(states.light | max(attribute='last_changed')).entity_id
state_attr('light.hall', 'brightness')
state_attr('light.hall', 'rgb_color')
state_attr('light.porch', 'level') * 100
state_attr('light.hall', 'nothing') is none
state_attr('light.missing', 'brightness') is none
'light.hall' | state_attr('friendly_name')
['light.hall', 'light.porch'] | map('state_attr', 'brightness') | max
is_state('light.hall', 'on')
is_state('light.hall', 'ON')
is_state('light.attic', ['on', 'off'])
is_state('light.attic', ('on', 'off'))
is_state('sensor.power_now', 1500)
is_state('sensor.missing', 'unknown')
'binary_sensor.door' is is_state('on')
['light.hall', 'light.attic'] | reject('is_state', 'on') | list
is_state_attr('light.hall', 'brightness', 128)
is_state_attr('light.hall', 'brightness', '128')
is_state_attr('light.hall', 'effect', none)
is_state_attr('light.hall', 'nothing', none)
is_state_attr('light.missing', 'effect', none)
'light.hall' is is_state_attr('rgb_color', [255, 0, 9])
has_value('sensor.outside')
has_value('sensor.gone')
has_value('sensor.unsure')
has_value('sensor.missing')
'sensor.gone' | has_value
'sensor.outside' is has_value
['sensor.gone', 'light.hall'] | select('has_value') | list
iif(is_state('binary_sensor.door', 'on'), 'Open', 'Closed')
"""
REFUSED = """
states()
states(none)
states('sensor.gone') | float
states['no domain']
states.sensor['no id']
states.sensor.missing.attributes.unit
state_attr('light.hall')
'light.hall' | is_state('on')
'light.hall' is states
"""


def sources_of(expressions):
    return [f"{{{{ {line} }}}}" for line in expressions.strip().splitlines()]


async def test_expressions_with_entities_give_what_home_assistant_gives(site, ha):
    await ha.start()
    for entity_id, (state, attributes) in STATES.items():
        await ha.ask("set_state", entity_id, state, attributes)
    await ha.ask("add_sensor", "precise", "3.14159", "kWh", 2)
    await ha.ask("add_sensor", "near_zero", "-0.04", "°C", 1)
    site.settings["homeassistant"] = {**await ha.ask("token"), "enabled": False}
    await site.start()
    scope = site.daemon.values.scope
    await until(lambda: scope.has_entities)

    def rendered(source):
        try:
            return Expressions(None).add(source)(None, scope)
        except InputError:
            return None

    sources = sources_of(EXPRESSIONS)
    theirs = {source: await ha.ask("render", source, "") for source in sources + sources_of(REFUSED)}
    await ha.ask("take_log")  # of the templates that fail
    assert {source: rendered(source) for source in theirs} == theirs
    assert [source for source, text in theirs.items() if text is not None] == sources
    assert len(sources) >= 60 and theirs["{{ states('sensor.precise', with_unit=true) }}"] == "3.14 kWh"


async def test_a_calendar_and_a_forecast_are_values(site, ha):
    await ha.start()
    soon = datetime.now(UTC).replace(microsecond=0) + timedelta(hours=1)
    hours = [(soon + timedelta(hours=count)).isoformat() for count in (0, 1, 240, 241)]
    dates = [(soon + timedelta(days=count)).date().isoformat() for count in (2, 3)]
    dentist = {"summary": "Dentist", "start": hours[0], "end": hours[1], "location": "Town"}
    fair = {"summary": "Fair", "start": dates[0], "end": dates[1]}
    await ha.ask("set_events", [fair, dentist, {"summary": "Too far", "start": hours[2], "end": hours[3]}])
    await ha.ask("set_forecast", [{"datetime": hours[0], "condition": "rainy", "native_temperature": 7.5}])
    site.settings["homeassistant"] = {**await ha.ask("token"), "enabled": False}
    route = {"sign": "lobby", "command": "set/text", "payload": "{{ (values.agenda or []) | count }} to do"}
    values = {"agenda": {"calendar": "calendar.family"}, "sky": {"forecast": "weather.home"}}
    await site.start(values=values, routes=[route])

    readings = site.daemon.values.readings
    await until(lambda: readings["agenda"] and readings["sky"])
    assert readings["agenda"] == [dentist | {"all_day": False}, fair | {"all_day": True, "location": None}]
    assert readings["sky"] == [
        {"datetime": hours[0], "condition": "rainy", "temperature": 7.5, "icon": "mdi:weather-rainy"}
    ]

    await ha.ask("set_events", [dentist])
    await ha.ask("set_forecast", [{"datetime": hours[0], "condition": "sunny", "native_temperature": 9}])
    await site.state(text="1 to do")
    await until(lambda: readings["sky"][0]["icon"] == "mdi:weather-sunny")
