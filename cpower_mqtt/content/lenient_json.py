"""Parses JSON, and the Python spelling of it that a template prints when `to_json` is forgotten.

The text comes from the network, so its depth and its number of values are checked before it is parsed.
"""

import ast
import json
import re
import unicodedata
from collections import Counter
from contextlib import suppress
from typing import Any

from cpower_mqtt.datatypes.numerals import read_float
from cpower_mqtt.errors import InputError, LimitError, excerpt
from cpower_mqtt.user_warnings import warn

MAX_DEPTH = 32
MAX_VALUES = 50_000
_MOST_STRINGS = 2 * MAX_VALUES  # each value may be a string, and have a key

# A string in either kind of quotes, even one that is never closed.
_STRING = re.compile(r""""(?:[^"\\]++|\\.)*+"?|'(?:[^'\\]++|\\.)*+'?""", re.DOTALL)
_CONSTANTS = {"true": True, "false": False, "null": None, "none": None}
_NON_FINITE = ("nan", "infinity", "inf")  # C prints these, also with a minus sign
# Matches text that has only punctuation, strings, numbers and constants. Python's parser is given nothing
# else, because it would also take expressions, f-strings and comments, whose cost no limit here bounds.
_ONLY_LITERALS = re.compile(
    rf"""(?:
        \s*+ [\[\]{{}}(),:]
      | \s*+ (?: u?(?:{_STRING.pattern}) | -?(?:0x[0-9a-f]{{1,16}} | [\d.][\d._]*+(?:e[+-]?\d++)?)
               | {"|".join(_CONSTANTS)} | -?(?:{"|".join(_NON_FINITE)}) )
        \s*+ (?=[\]}}),:]|\Z)
    )*+""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)


def _build_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make a dict of an object's entries, and warn if a key is repeated."""
    entries = dict(pairs)
    if len(entries) < len(pairs):
        [(key, _count)] = Counter(key for key, _ in pairs).most_common(1)
        warn("ignored", f"the key {excerpt(key)} stands more than once in one object, and the last counts")
    return entries


# It allows line breaks inside strings, and reads NaN and Infinity as words.
_DECODER = json.JSONDecoder(
    strict=False, parse_constant=read_float, parse_float=read_float, object_pairs_hook=_build_object
)


def parse_data(text: str) -> Any:
    """Parse JSON or a Python literal. If the text is neither, the error says why it is not JSON."""
    _check_limits(text)
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at').lower()} at line {error.lineno}, column {error.colno}"
        cause += _character_hint(text[error.pos : error.pos + 1])
    except ValueError:
        cause = "a number has too many digits"
    source = text.strip()
    if _ONLY_LITERALS.fullmatch(source):
        with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
            return _evaluate_literal(ast.parse(source, mode="eval").body, source.encode().splitlines())
    raise InputError(f"the payload is not valid JSON: {cause}", code="invalid_json")


def _character_hint(character: str) -> str:
    """Name the character at which parsing failed, if it is one that could be mistaken for ASCII."""
    if character.isascii():
        return ""
    if character in "“”„‘’":
        return f'; {character} is a curly quote, where JSON needs "'
    return f"; it has U+{ord(character):04X} {unicodedata.name(character, '')}".rstrip()


def _check_limits(text: str) -> None:
    """Refuse text that would cost the parsers much time or memory, before they see it."""
    if len(text) < MAX_VALUES and text.count("{") + text.count("[") + text.count("(") <= MAX_DEPTH:
        return  # too short and too flat to reach either limit
    without_strings, string_count = _STRING.subn("", text, count=_MOST_STRINGS + 1)
    depth = 0
    value_count = 1
    for token in re.finditer(r"[\[\]{}(),]", without_strings):
        if token[0] == ",":
            value_count += 1
        elif token[0] in "[{(":
            value_count += 1
            depth += 1
        else:
            depth -= 1
        if depth > MAX_DEPTH:
            raise LimitError(f"the payload is nested past the limit of JSON depth {MAX_DEPTH}")
        if depth < 0 or value_count > MAX_VALUES:  # the parsers also stop at a bracket that closes nothing
            break
    if value_count > MAX_VALUES or string_count > _MOST_STRINGS:
        raise LimitError(f"the payload is past the limit of {MAX_VALUES:,} JSON values")


def _evaluate_literal(node: ast.expr | None, lines: list[bytes]) -> Any:
    """Like `ast.literal_eval`, but give only the types that JSON has, and also know `true` and `null`."""
    match node:
        case ast.Constant(value=str() | int() | None):
            return node.value
        case ast.Name(id=name) if name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() as whole)):
            return -whole
        case ast.Constant() | ast.Name() | ast.UnaryOp():
            # `ast.get_source_segment` would split the whole source again for each number.
            return read_float(lines[node.lineno - 1][node.col_offset : node.end_col_offset].decode())
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_evaluate_literal(item, lines) for item in items]
        case ast.Dict(keys=keys, values=values):
            pairs = []
            for key, value in zip(keys, values, strict=True):
                pairs.append((str(_evaluate_literal(key, lines)), _evaluate_literal(value, lines)))
            return _build_object(pairs)
    raise ValueError("not data")
