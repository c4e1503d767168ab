"""Turn a message's bytes into text or data, however a template or a PLC has spelt them."""

import ast
import codecs
import json
import math
import re
from contextlib import suppress
from typing import Any

from cpower_mqtt.content.picture import is_picture
from cpower_mqtt.errors import InputError, LimitError

MAX_PAYLOAD = 4 * 1024 * 1024
MAX_DEPTH = 32
MAX_VALUES = 50_000

# A brace, then a key or nothing: meant as an object, so it is never shown raw. `{braces}` is text.
_OBJECT = re.compile(r"""\s*(\[\s*)?\{\s*(["'“”„‘’}]|\\"|\w+\s*:|\Z)""")
_STRING = re.compile(r""""(?:[^"\\]++|\\.)*+"?|'(?:[^'\\]++|\\.)*+'?""", re.DOTALL)
_CONSTANTS = {"true": True, "false": False, "null": None, "none": None, "nan": "nan", "inf": "inf"}
# Python's parser would also take expressions, f-strings and comments, at a cost that no limit here bounds.
_ONLY_DATA = re.compile(
    rf"""(?:
        \s*+ [\[\]{{}}(),:]
      | \s*+ (?: u?(?:{_STRING.pattern}) | -?(?:0x[0-9a-f]{{1,16}} | [\d.][\d._]*+(?:e[+-]?\d++)?)
               | {"|".join(_CONSTANTS)} )
        \s*+ (?=[\]}}),:]|\Z)
    )*+""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(data: bytes) -> str:
    """The encoding that the bytes themselves declare or betray; UTF-8 otherwise."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 4 and len(data) % 2 == 0:
        if data[0] and data[2] and not data[1] and not data[3]:
            return "utf-16-le"
        if data[1] and data[3] and not data[0] and not data[2]:
            return "utf-16-be"
    return "utf-8"


def decode_text(payload: bytes) -> str:
    if payload.isascii() and b"\0" not in payload:
        return payload.decode("ascii")
    encoding = marked_encoding(payload)
    try:
        return payload.decode(encoding)
    except UnicodeDecodeError:
        pass
    # Western code pages have an accent here and there. Long runs of high bytes are another script,
    # and valid UTF-8 among them is a damaged message: there a guess would show nonsense.
    lossy = payload.decode(encoding, "replace")
    if encoding != "utf-8":
        return lossy
    readable = lossy.replace("\ufffd", "")
    valid = len(readable) - len(readable.encode("ascii", "ignore"))
    if not valid and not re.search(rb"[\x80-\xff]{3}", payload):
        return payload.decode("cp1252", "replace")
    # Where most is invalid, the rest is valid only by chance, and stands for other characters.
    return re.sub(r"[^\0-\x7f\ufffd]", "\ufffd", lossy) if len(lossy) - len(readable) > valid else lossy


def check_size(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD:
        raise LimitError(f"{len(payload):,} bytes are past the limit of 4 MiB for a payload")


def read_payload(payload: bytes) -> Any:
    """A picture's bytes, a dict (or a list of them), or else bare text."""
    check_size(payload)
    if is_picture(payload):
        return payload
    text = decode_text(payload)
    return parse_data(text.rstrip("\0")) if _OBJECT.match(text) else text


def _finite(number: str | float) -> float | str:
    """`1e999` becomes a word, as `Infinity` does, because JSON could not carry it back."""
    return value if math.isfinite(value := float(number)) else str(value)


_JSON = json.JSONDecoder(strict=False, parse_constant=str.lower, parse_float=_finite)


def parse_data(text: str) -> Any:
    """JSON, or the Python spelling of it that a template gives without `to_json`."""
    _check_shape(text)
    try:
        return _JSON.decode(text)
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at').lower()} at line {error.lineno}, column {error.colno}"
    except ValueError:
        cause = "a number has too many digits"
    if _ONLY_DATA.fullmatch(source := text.strip()):
        with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
            return _literal(ast.parse(source, mode="eval").body)
    raise InputError(f"the payload is not valid JSON: {cause}", code="invalid_json")


def _check_shape(text: str) -> None:
    """Refuse what would cost the parsers much time or memory, before they see it."""
    if len(text) < MAX_VALUES and text.count("{") + text.count("[") + text.count("(") <= MAX_DEPTH:
        return
    structure, strings = _STRING.subn("", text, count=2 * MAX_VALUES + 1)  # a key and a value each
    depth, values = 0, 1
    for token in re.finditer(r"[\[\]{}(),]", structure):
        depth += (token[0] in "[{(") - (token[0] in "]})")
        values += token[0] in "[{(,"
        if depth > MAX_DEPTH:
            raise LimitError(f"the payload is nested past the limit of JSON depth {MAX_DEPTH}")
        if depth < 0 or values > MAX_VALUES:  # the parsers, too, stop at a bracket that closes nothing
            break
    if values > MAX_VALUES or strings > 2 * MAX_VALUES:
        raise LimitError(f"the payload is past the limit of {MAX_VALUES:,} JSON values")


def _literal(node: ast.expr | None) -> Any:
    """Like `ast.literal_eval`, but only what JSON has, and in either language's words."""
    match node:
        case ast.Constant(value=float() as number):
            return _finite(number)
        case ast.Constant(value=str() | int() | None):
            return node.value
        case ast.Name(id=name) if name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as magnitude)):
            return -magnitude if isinstance(magnitude, int) else _finite(-magnitude)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_literal(item) for item in items]
        case ast.Dict(keys=keys, values=values):
            return {str(_literal(key)): _literal(value) for key, value in zip(keys, values, strict=True)}
    raise ValueError("not data")
