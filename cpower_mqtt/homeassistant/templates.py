"""Builds the Jinja templates that Home Assistant runs to read a sign's state and to write its commands.

In a state template, the output `None` makes most entities unknown, and no output leaves most as they are.
"""

import json


def output(expression: str) -> str:
    """Return a template that outputs the value of one expression."""
    return "{{ " + expression + " }}"


def string_literal(text: str) -> str:
    """Quote text for use in an expression, so that a name from the configuration cannot act as code."""
    return json.dumps(text, ensure_ascii=False)


def json_command(key: str) -> str:
    """Return a command template that wraps the user's input in a JSON object, under `key`.

    The bridge then takes the input for text, even if it looks like JSON or a template.
    """
    return '{"' + key + '": {{ value | to_json }}}'


def select_state(key: str) -> str:
    """Return a select's state template, which outputs nothing for a value that is not among its options.

    A state can arrive before the document that adds its option, and the select would log that as an error.
    """
    return (
        "{% set chosen = value_json." + key + " %}"
        "{% if chosen is not string %}None"
        "{% elif chosen | trim in this.attributes.get('options', [chosen]) %}{{ chosen }}"
        "{% endif %}"
    )


def with_deadband(key: str, unit: str, step: float, decimals: int = 0) -> str:
    """Return a sensor's state template, which outputs a reading only once it has moved by `step`.

    Each change of state is a row in Home Assistant's recorder. Rounding would not spare those rows, since
    a value that hovers at a boundary would still change at every poll.
    """
    # The entity's state is in the unit that its user prefers. These entries convert it back to `unit`,
    # for the comparison. For a unit that has no entry, every reading is output.
    in_our_unit = f"'{unit}': shown"
    if unit == "°C":
        in_our_unit += ", '°F': (shown - 32) / 1.8"
    return (
        "{% set reading = value_json." + key + " %}"
        "{% set shown = this.state | float(0) %}"
        "{% set held = {" + in_our_unit + "}.get(this.attributes.get('unit_of_measurement')) %}"
        "{% if reading is none %}None"
        "{% elif held is none or not is_number(this.state) or (reading - held) | abs >= " + str(step) + " %}"
        "{{ reading | round(" + str(decimals) + ") }}"
        "{% endif %}"
    )
