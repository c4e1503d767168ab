"""Regular expressions mean what they do in Python's `re`."""

import json
import random
import re
import warnings

import pytest

from cpower_mqtt.errors import LimitError
from tests.routes.template.cases import render

TEXT = "id{e} id ix a{1,2} aa{ 1} a0 [a] :] # b\n\xa0ab 2024-12-24 a{i<=1}"
PIECES = [
    *"ab1 #\n{}[]()|*+?.,^-:\xa0",
    *[
        r"{e}",
        r"{i<=1}",
        r"{2}",
        r"{1,2}",
        r"{,2}",
        r"{,}",
        r"(?x:",
        r"(?-x:",
        r"(?i:",
        r"(?:",
        r"(?=",
        r"(?#c)",
        r"[:alpha:]",
        r"\d",
        r"\1",
        r"\#",
        r"\[",
        r"\{",
        r"(a)",
        r"[^",
    ],
    r"\ ",
]


def found(pattern):
    message = json.dumps({"text": TEXT, "pattern": pattern})
    return render("{{ value_json.text | regex_findall(value_json.pattern) }}", message)


@pytest.mark.parametrize(
    "pattern",
    [
        "id{e}",
        "a{i<=1}",
        r"(?x) (\d{4}) - (\d{2}) - (\d{2})  # a date, with {braces} and (brackets",
        r"(?x) \d+ \s* \w+ \s+ \w+ \s+ \w+ \s+ \w+ \s+ \w+ \s+ \w+",
        "(?x) a{1, 2}",
        "(?ix) A [ #] B | \\# \\  B",
        r"(?x) (a) \1 0 | (?P<n>i) (?(n) d | x)",
        r"(2)+(0)+(2)+(4)+(-)+(1)+(2)+(-)+(2)+(4)+",
        r"\N{NO-BREAK SPACE}a",
    ],
)
def test_a_pattern_finds_what_re_finds(pattern):
    assert found(pattern) == str(re.findall(pattern, TEXT))


def test_random_patterns_find_what_re_finds():
    chance = random.Random(19)
    compared = 0
    while compared < 1000:
        pattern = chance.choice(["", "(?x)"]) + "".join(chance.choices(PIECES, k=chance.randint(1, 7)))
        try:
            with warnings.catch_warnings(action="ignore"):
                expected = re.findall(pattern, TEXT)
        except re.error:
            continue
        assert found(pattern) == str(expected), pattern
        compared += 1


@pytest.mark.parametrize("pattern", ["a{20000}", "(?x) (a{200}) # c\n {200}", "((a{30}){30})(?#c){30}"])
def test_repeats_count_towards_the_limit(pattern):
    with pytest.raises(LimitError, match="10,000 characters"):
        found(pattern)
