import json

import pytest

from tests.limits.capped import MIB, accepted, refusal, route

STEPS, TEXT, BITS = "100,000 steps", "16 MiB of text", "4096 bits"
PATTERN_TIME = "0.1 s for regular expressions"
LONG = b"x" * MIB


def often(body):
    return f"{{% for a in range(9000) %}}{body}{{% endfor %}}"


def doubling(start, step):
    loop = f"{{% for a in range(99) %}}{{% set n.s = {step} %}}{{% endfor %}}"
    return f"{{% set n = namespace(s={start}) %}}{loop}"


RUNAWAYS = [
    ("{{ 'x' * 10**10 }}", TEXT),
    ("{{ [1] * 10**10 }}", STEPS),
    ("{{ 10 ** (10 ** 10) }}", BITS),
    ("{{ 1 | round(10**9, 'ceil') }}", BITS),
    ("{{ 'x' | center(10**10) }}", TEXT),
    ("{{ 'x'.zfill(10**10) }}", TEXT),
    ("{{ ['x'] | map('center', 10**10) | list }}", TEXT),
    ("{{ '%9999999999d' % 1 }}", TEXT),
    ("{{ '%*d' | format(10**10, 1) }}", TEXT),
    ("{{ '%.000000000000999999999f' % 1 }}", TEXT),
    ("{{ '%(a(b))999999999d' % {'a(b)': 1} }}", TEXT),
    ("{{ ['%999999999d'] | format(1) }}", TEXT),
    ("{{ ('%(' * 1000000) % 1 }}", STEPS),
    ("{{ value | replace('x', value) }}", TEXT),
    ("{{ value | replace(new=value, old='x') }}", TEXT),
    ("{{ value.join(value) }}", STEPS),
    ("{{ range(9000) | join(value) }}", TEXT),
    ("{{ range(9000) | list | join([value]) }}", TEXT),
    ("{{ value.strip('y' * 1000000 ~ 'x') }}", TEXT),
    ("{{ value | trim('y' * 1000000 ~ 'x') }}", TEXT),
    ("{{ value.rsplit('xy' ~ 'x' * 500000) }}", TEXT),
    ("{{ (value * 4) | select('eq', 'y') | list }}", STEPS),
    ("{{ (['y' * 99 ~ 'x'] * 9000) | select('in', value * 2) | list }}", TEXT),
    ("{{ range(9000) | map(attribute='a.' * 99999) | list }}", STEPS),
    ("{% for a in range(10**12) %}{% endfor %}", STEPS),
    (often(often("")), STEPS),
    (often("{{ value }}"), TEXT),
    (often("{% if value.count('xx') %}{% endif %}"), TEXT),
    (often("{% if 'xy' is in(value) %}{% endif %}"), TEXT),
    (often(f"{{% set b = a{'.b' * 20} %}}" * 20), STEPS),
    (doubling("'x'", "n.s ~ n.s"), TEXT),
    (doubling("1", "[n.s, n.s]"), STEPS),
    (doubling("3", "n.s * n.s"), BITS),
    ("{{ '{:9999999999}'.format(1) }}", TEXT),
    ("{{ '{:{}}'.format(1, 10**10) }}", TEXT),
    ("{{ '{:.٩٩٩٩٩٩٩٩٩f}'.format(1.0) }}", TEXT),
    ("{{ ('{0}' * 99).format(value) }}", TEXT),
    ("{{ now().strftime('%999Y' * 99999) }}", TEXT),
    ("{{ 'x'.encode() * 10**10 }}", TEXT),
    ("{{ '%9999999999d'.encode() % 1 }}", TEXT),
    ("{{ 'x'.ljust(10**10) }}", TEXT),
    ("{{ ('\\n' * 9000) | indent(value) }}", TEXT),
    ("{{ ('<a>' * 300000) | striptags }}", TEXT),
    ("{{ [1] | batch(10**10, 0) | list }}", STEPS),
    ("{{ 1 | pack('9999999999x') }}", STEPS),
    ("{{ set(range(0, 2**61 * 20000, 2**61 - 1)) }}", STEPS),
    ("{{ ('[' ~ '[],' * 999999 ~ '1]') | from_json(0) }}", STEPS),
    ("{{ value | regex_search('(x+x+)+(y|z)') }}", PATTERN_TIME),
    (often("{{ ('a' * 22 ~ '!') is match('(a|aa)+$') }}"), PATTERN_TIME),
    ("{{ value | regex_search('(x{9999}){9999}') }}", "10,000 characters"),
    ("{{ value | regex_search('(' * 40 ~ 'x' ~ ')+' * 40) }}", "10,000 characters"),
    ("{{ value | regex_search('(?x)(x{9999}) # \\n {9999}') }}", "10,000 characters"),
    ("{{ value | regex_search('(?x)(x#\\n{9999})#\\n{9999}') }}", "10,000 characters"),
    ("{{ value | regex_search('(x{4000})(?#){4000}') }}", "10,000 characters"),
    ("{{ value | wordwrap(1) }}", TEXT),
    ("{{ value | regex_replace('x', value) }}", TEXT),
    ("{{ value | regex_findall('(?=(.*))') }}", TEXT),
    ("{% macro m(n) %}{{ m(n - 1) ~ m(n - 1) if n }}{% endmacro %}{{ m(40) }}", STEPS),
    ("{% macro m() %}{{ m() }}{% endmacro %}{{ m() }}", "nested too deeply"),
    ("{% set a = [0] | map('_paid', -10**12) %}" + often(often("")), STEPS),
]


@pytest.mark.parametrize(("source", "words"), RUNAWAYS, ids=lambda value: value[:70])
def test_a_template_cannot_run_away(source, words):
    assert words in refusal(route, source, LONG)


@pytest.mark.parametrize("test", ["odd", "even", "divisibleby 1"])
def test_a_test_for_numbers_does_not_format_text(test):
    assert "needs a number" in refusal(route, f"{{{{ '%999999999d' is {test} }}}}", code="template")


def test_a_namespace_does_not_print_what_it_holds():
    nested = doubling("1", "namespace(a=n.s, b=n.s)")
    assert "cannot be printed" in refusal(route, nested + "{{ n }}", code="template")
    assert "<namespace>" in refusal(route, nested + "{{ n | float }}", code="template")


def test_the_templates_of_a_route_share_one_budget():
    assert len(accepted(route, ["{{ value }}"] * 16, LONG)) == 16
    assert TEXT in refusal(route, ["{{ value }}"] * 17, LONG)


def test_ordinary_work_fits():
    readings = json.dumps({"readings": [{"watts": 2}] * 2000}).encode()
    assert accepted(route, "{{ value_json.readings | map(attribute='watts') | sum }}", readings) == "4000"
    assert accepted(route, often("{{ a % 2 }}")) == "01" * 4500
    assert accepted(route, "{{ 2 ** 2000 > 0 }}") == "True"


def test_nesting():
    assert "nested too deeply" in refusal(route, "{{ " + "(" * 100_000 + " }}")
