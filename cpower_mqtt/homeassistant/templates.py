"""The Jinja that Home Assistant runs on a sign's state, and on what it sends to a sign."""

import json


def output(expression: str) -> str:
    """`none` makes most entities unknown, and an empty string leaves most as they are."""
    return "{{ " + expression + " }}"


def string_literal(text: str) -> str:
    """A literal, so that a name from the configuration stays text."""
    return json.dumps(text, ensure_ascii=False)


def json_command(key: str) -> str:
    """Whatever is typed or chosen in Home Assistant is text, even if it looks like JSON or a template."""
    return '{"' + key + '": {{ value | to_json }}}'


def select_state(key: str) -> str:
    """The state can arrive before the options that hold it, which a select would log as an error."""
    return (
        "{% set chosen = value_json." + key + " %}"
        "{% if chosen is not string %}None"
        "{% elif chosen | trim in this.attributes.get('options', [chosen]) %}{{ chosen }}"
        "{% endif %}"
    )


def with_deadband(key: str, unit: str, step: float, decimals: int = 0) -> str:
    """A reading, once it is `step` away from the one on show: each change is a row in the recorder.

    Rounding would not do, since a value that hovers at a boundary still changes at every poll.
    """
    # The entity's state is in the unit that its user prefers. In any other, every reading passes.
    in_our_unit = f"'{unit}': shown" + (", '°F': (shown - 32) / 1.8" if unit == "°C" else "")
    return (
        "{% set reading = value_json." + key + " %}"
        "{% set shown = this.state | float(0) %}"
        "{% set held = {" + in_our_unit + "}.get(this.attributes.get('unit_of_measurement')) %}"
        "{% if reading is none %}None"
        "{% elif held is none or not is_number(this.state) or (reading - held) | abs >= " + str(step) + " %}"
        "{{ reading | round(" + str(decimals) + ") }}"
        "{% endif %}"
    )
