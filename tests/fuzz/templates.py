"""Route templates. The input is a template's source."""

import re

from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.template_budget import MAX_CHARACTERS
from cpower_mqtt.routes.templates import _METHODS, _USER_FILTERS, Template

VARIABLES = {
    "topic": "a/b",
    "value": "21.5",
    "value_json": {"a": [1, 2], "b": {"c": None}, "big": "x" * 99_999},
}
OPERANDS = [
    *(
        "value",
        "value_json",
        "value_json.a",
        "value_json.big",
        "value_json.no",
        "range(9999)",
        "namespace(a=1)",
    ),
    *(
        "9999999999",
        "-1",
        "0",
        "1e308",
        "''",
        "'x'",
        "'%9999999999d'",
        "['%9999999999d']",
        "{'a': 1}",
        "none",
    ),
]
WORDS = [*OPERANDS, *_USER_FILTERS, *_METHODS.split(), "{% ", " %}", "{{ ", " }}", "endfor", "endif", "loop."]


def seeds():
    return [
        b"{{ value | float | round(1) }} C",
        b"{{ 'blue' if value_json.b.c is defined and value < '3' else topic.split('/')[-1] }}",
        b"{% for k, v in value_json.items() if v %}{{ loop.index }}{{ k }}{% else %}-{% endfor %}",
        b"{% set n = namespace(t=0) %}{% for v in range(4) %}{% set n.t = n.t + v %}{% endfor %}{{ n.t }}",
        b"{{ '%05.1f' | format(2 ** 3) ~ value_json.a | map('string') | join('+') }}",
        b"{{ value }}",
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
            f"({subject} | {random.choice(list(_USER_FILTERS))}({arguments}))",
            f"({subject}).{random.choice(_METHODS.split())}({arguments})",
            f"({subject} {random.choice(['*', '**', '%', '+', '~', 'in'])} {random.choice(OPERANDS)})",
            f"({subject} is {random.choice(['odd', 'divisibleby', 'in', 'eq', 'lower'])}({arguments}))",
        ]
    )
    return data[: old.start()] + new.encode() + data[old.end() :]


def check(data):
    try:
        text = Template(data.decode(errors="replace")).render(VARIABLES)
    except InputError as error:
        assert not isinstance(error.__context__, MemoryError), "only the cap on memory stopped it"
    else:
        assert len(text) <= MAX_CHARACTERS
