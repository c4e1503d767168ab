"""Templates, in a route and in values. The input is a template's source."""

import json
import re
from types import SimpleNamespace

from cpower_mqtt.config.models.routes import RouteConfig, ValueConfig
from cpower_mqtt.content.readings import MAX_READING
from cpower_mqtt.control.commands import parse_command, resolve
from cpower_mqtt.control.results import to_json
from cpower_mqtt.errors import InputError
from cpower_mqtt.homeassistant.core.source import CoreEntities
from cpower_mqtt.routes.payload_checks import payload_findings
from cpower_mqtt.routes.route import Route
from cpower_mqtt.routes.template.budget import MAX_CHARACTERS
from cpower_mqtt.routes.template.sandbox import FILTERS, FUNCTIONS, METHODS, TESTS
from cpower_mqtt.routes.template.scope import Incoming
from cpower_mqtt.routes.values.store import ValueStore
from cpower_mqtt.timing import Clock
from tests.routes.template.cases import CASES

MESSAGE = b'{"a": [1, 2], "b": {"c": null}, "price": 2.50, "nan": nan, "big": "%s"}\0' % (b"x" * 99_999)
METHOD_NAMES = sorted({name for names in METHODS.values() for name in names})
OPERANDS = [
    *("value", "value_json", "value_json.a", "value_json.big", "value_json.no", "values.n", "history.n"),
    *("value_bytes", "value_json.price", "value_json.nan", "[[1, 'a'], [none]]", "[{'text': value_json.a}]"),
    *("range(9999)", "namespace(a=1)", "now()", "timedelta(9)", "'x'.encode()", "{'a': 1}", "none"),
    *("9999999999", "-1", "0", "-0.01", "1e308", "''", "'x'", "'2026-01-05'", "'%999Y'", "'9999999999s'"),
    "'(?x)(x{999}) {999}'",
    *("states", "states.sensor", "states.sensor.s1", "'sensor.s1'"),
    *("'%9999999999d'", "['%9999999999d']", "'{:9999999999}'", "'{0.real}'", "'(x+x+)+y'", "'(x{999}){999}'"),
]
WORDS = [
    *OPERANDS,
    *FILTERS,
    *FUNCTIONS,
    *METHOD_NAMES,
    "{% ",
    " %}",
    "{{ ",
    " }}",
    "endfor",
    "endif",
    "loop.",
]


def seeds():
    return [
        b"{{ value | float | round(1) }} C",
        b"{{ 'blue' if value_json.b.c is defined and value < '3' else topic.split('/')[-1] }}",
        b"{% for k, v in value_json.items() if v %}{{ loop.index }}{{ k }}{% else %}-{% endfor %}",
        b"{% set n = namespace(t=0) %}{% for v in range(4) %}{% set n.t = n.t + v %}{% endfor %}{{ n.t }}",
        b"{{ '%05.1f' | format(2 ** 3) ~ value_json.a | map('string') | join('+') }}",
        b"{{ value }}",
        b"{{ {'text': value_json.price, 'color': 'red'} | to_json }}",
        b"{{ {'table': [[topic, {'text': value_json.nan}], value_json.a]} if topic else '' }}",
        b"{{ dict(zip(['x', 'y'], value_json.a)) }}",
        b"{% set n = namespace(r=[]) %}{% for v in 'ab' %}{% set n.r = n.r + [[v]] %}{% endfor %}{{ n.r }}",
        b"{{ [{'text': value_bytes[:2] | unpack('>H')}, value_json.price] }}",
        b"{{ values.unknown }}",
        b"{{ states('sensor.s1', with_unit=true) ~ states.sensor | map(attribute='name') | first }}",
        b"{{ values.n + history.n | average(0) }}",
        *(source.encode() for source, _, _ in CASES[::8]),
    ]


def mutate(data, random):
    """Replaces an operand with another, or builds on it."""
    if not (operands := list(re.finditer(rb"value\w*|\b\d+|'[^']*'", data))):
        return None
    old = random.choice(operands)
    arguments = ", ".join(random.choices(OPERANDS, k=random.randrange(3)))
    subject = random.choice([old[0].decode(errors="replace"), random.choice(OPERANDS)])
    new = random.choice(
        [
            f"({subject} | {random.choice(list(FILTERS))}({arguments}))",
            f"({subject}).{random.choice(METHOD_NAMES)}({arguments})",
            f"{random.choice(list(FUNCTIONS))}({subject}, {arguments})",
            f"({subject} {random.choice(['*', '**', '%', '+', '~', 'in'])} {random.choice(OPERANDS)})",
            f"({subject} is {random.choice(list(TESTS))}({arguments}))",
        ]
    )
    return data[: old.start()] + new.encode() + data[old.end() :]


def check(data):
    source = data.decode(errors="replace")
    try:
        values = check_values(source)
        check_route(source, values.scope)
    except InputError as error:
        check_refusal(error)
        return
    for payload in (source, {"text": source}, {"table": source}, {"items": source}, {"pages": source}):
        try:
            check_structure(payload, values.scope)
        except InputError as error:
            check_refusal(error)


def check_refusal(error):
    assert not isinstance(error and error.__context__, MemoryError), "only the cap on memory stopped it"


class TimerlessClock(Clock):
    """The fuzzer runs no event loop, so the store's timers are never set."""

    def call_at(self, moment, callback):
        return SimpleNamespace(cancel=lambda: None)


ENTITIES = CoreEntities(TimerlessClock())
ENTITIES.take_event({"a": {f"sensor.s{n}": {"s": str(n), "a": {"list": [n]}, "lc": 0} for n in range(500)}})
ENTITIES.connected(is_core_starting=False)


def check_values(source):
    """Whatever a value makes of a message can be published, saved and restored."""
    configs = {"n": ValueConfig(topic="a/b", value=source[:4000], initial=1, keep=3, every=60)}
    values = ValueStore(TimerlessClock(), {}, lambda: None)
    values.listeners.append(lambda change: [check_refusal(problem.error) for problem in change.problems])
    values.configure(configs, entities=ENTITIES)
    values.receive(["n"], Incoming("a/b", MESSAGE, retain=True))
    assert len(to_json(values.readings)) <= 6 * MAX_READING + 10

    restored = ValueStore(
        TimerlessClock(), json.loads(json.dumps(values.saved(), allow_nan=False)), lambda: None
    )
    restored.configure(configs, entities=ENTITIES)
    restored.receive(["n"], Incoming("a/b", MESSAGE, is_replay=True, retain=True))
    assert repr(restored.readings) == repr(values.readings)  # numbers keep their spelling too
    assert restored.scope.history == values.scope.history
    return values


def check_route(source, memory):
    config = RouteConfig(topic="a/b", sign="lobby", command="set/page/{{ values.n }}", payload=source)
    command, payload = Route(config).apply("a/b", MESSAGE, memory)
    assert len(payload) <= MAX_CHARACTERS
    assert resolve(command)[0] == "set/page/<name>"


def check_structure(payload, memory):
    """`check` and the command's parser cope with whatever a template gives, and it adds no key beside it."""
    list(payload_findings("set", payload))
    config = RouteConfig(topic="a/b", sign="lobby", command="set", payload=payload)
    command, data = Route(config).apply("a/b", MESSAGE, memory)
    if isinstance(payload, dict):
        assert data.keys() == payload.keys()
    parse_command(command, data)
