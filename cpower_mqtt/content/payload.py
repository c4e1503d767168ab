"""Turn a message's bytes into text or data, however a template or a PLC has spelt them."""

import ast
import codecs
import json
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from cpower_mqtt.content.page import Notification
from cpower_mqtt.content.picture import is_picture, picture_in
from cpower_mqtt.datatypes.binary import parse_binary
from cpower_mqtt.errors import InputError, LimitError, excerpt
from cpower_mqtt.user_warnings import warn

MAX_PAYLOAD = 4 * 1024 * 1024
MAX_DEPTH = 32
MAX_VALUES = 50_000

_A_FEW_WORDS = re.compile(rb"[\w .,!?+-]{0,40}")  # the commonest payload, which can be nothing but text
# A brace, then a key or nothing: meant as an object, so it is never shown raw. `{braces}` is text.
_OBJECT = re.compile(r"""\s*(\[\s*)?\{\s*(["'“”„‘’}]|\\"|\w+\s*:|\Z)""")
_PREAMBLE = r"(?:[\u200b-\u200f\u2060\ufeff]|(?://|#)[^\n]*+\n|/\*[^*]*+\*/)\s*+"  # invisible, or a comment
_FENCE = r"(?:`{3,}+|~{3,}+)\w*+"  # Markdown's, with the name of any language
_OPENING = rf"""(?:b?[\\"'“”„‘’]*+{_FENCE}|b?[\\"'`“”„‘’]++)(?:\s|\\++[nr])*+"""
_WRAPPED = re.compile(rf"\s*+(?:{_PREAMBLE}|{_OPENING}){{1,9}}+\{{", re.IGNORECASE)
_WRAPPING = (
    rf"""(?is){_FENCE}(.*[^`~])[`~]{{3,}}+|`(.*)`|b?'(.*)'|"(.*)"|[“„‘](.*)[”“’]|(?:{_PREAMBLE})++(.*)"""
)
_FIRST_KEY = r"""\{(?:[\s"'“”‘’]|\\++[nr"])*+(\w++)[\\"'“”‘’\s]*+:"""
_MOST_WRAPPINGS = 4
_WINDOWS_PATH = r"\b[A-Za-z]:\\|\\\\\w+\\"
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
        text = payload.decode(encoding)
    except UnicodeDecodeError:
        return _repaired(payload, encoding)
    if encoding in ("utf-16-le", "utf-16-be"):
        warn("guessed", "the payload is not UTF-8, and was read as UTF-16")
    return text


def _repaired(payload: bytes, encoding: str) -> str:
    # Western code pages have an accent here and there. Long runs of high bytes are another script,
    # and valid UTF-8 among them is a damaged message: there a guess would show nonsense.
    lossy = payload.decode(encoding, "replace")
    readable = lossy.replace("\ufffd", "")
    valid = len(readable) - len(readable.encode("ascii", "ignore"))
    if encoding == "utf-8" and not valid and not re.search(rb"[\x80-\xff]{3}", payload):
        warn("guessed", "the payload is not UTF-8, and was read as Windows-1252")
        return payload.decode("cp1252", "replace")
    warn("approximated", "the payload is not UTF-8; what could not be read shows as replacement marks")
    # Where most is invalid, the rest is valid only by chance, and stands for other characters.
    by_chance = encoding == "utf-8" and len(lossy) - len(readable) > valid
    return re.sub(r"[^\0-\x7f\ufffd]", "\ufffd", lossy) if by_chance else lossy


def check_size(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD:
        raise LimitError(f"{len(payload):,} bytes are past the limit of 4 MiB for a payload")


def _is_content_key(key: str) -> bool:
    return key in Notification.model_fields or key == "transaction"


def read_payload(payload: bytes, is_key: Callable[[str], bool] = _is_content_key) -> Any:
    """A picture's bytes, a dict (or a list of them), or else bare text. `is_key` knows the command's keys."""
    if _A_FEW_WORDS.fullmatch(payload):
        return payload.decode()
    check_size(payload)
    if is_picture(payload):
        return payload
    text = decode_text(payload)
    if _OBJECT.match(text):
        data = parse_data(text.rstrip("\0"))
        return parse_binary(data) if _is_buffer(data) else data
    if _WRAPPED.match(text) and (data := _unwrapped(text, is_key)):
        return data
    if picture := picture_in(text):
        return picture
    if has_typed_break(text):
        how = 'send a real line break, or JSON such as {"text": "Gate 4\\nOpen"}'
        warn("ignored", f"\\n in bare text is shown as it is; to break a line, {how}", "text")
    return text


def has_typed_break(text: str) -> bool:
    """A backslash and an n, other than in a Windows path."""
    return "\\n" in text and not re.search(_WINDOWS_PATH, text)


def _is_buffer(data: Any) -> bool:
    """Node-RED's bytes, after a json node."""
    return isinstance(data, dict) and data.get("type") == "Buffer" and data.keys() == {"type", "data"}


def _unwrapped(text: str, is_key: Callable[[str], bool]) -> dict[str, Any] | None:
    """The object inside its wrapping, if it is meant for us. Any other is somebody's text."""
    inner = text.rstrip("\0").strip()
    for _ in range(_MOST_WRAPPINGS):
        if not (wrapping := re.fullmatch(_WRAPPING, inner)):
            break
        # As a string of JSON or Python its escapes are undone; a shell's quotes come with none.
        string = _parsed(inner.removeprefix("b")) if "\\" in inner else None
        layers = [wrapping[wrapping.lastindex or 0], *([string] if isinstance(string, str) else [])]
        for inner in map(str.strip, layers):
            if isinstance(data := _parsed(inner), dict) and any(map(is_key, data)):
                warn(
                    "unwrapped", "the JSON came wrapped, as in quotes or a code fence; send the object alone"
                )
                return data
    if (first := re.search(_FIRST_KEY, text[:200])) and is_key(first[1]):
        warn("guessed", "this looks like wrapped JSON, but is not valid, and so counts as text")
    return None


def _parsed(text: str) -> Any:
    try:
        return parse_data(text)
    except LimitError:
        raise
    except InputError:
        return None


def _finite(number: str | float) -> float | str:
    """`1e999` becomes a word, as `Infinity` does, because JSON could not carry it back."""
    return value if math.isfinite(value := float(number)) else str(value)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(entries := dict(pairs)) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        warn("ignored", f"the key {excerpt(key)} stands more than once in one object, and the last counts")
    return entries


_JSON = json.JSONDecoder(
    strict=False, parse_constant=str.lower, parse_float=_finite, object_pairs_hook=_object
)


def parse_data(text: str) -> Any:
    """JSON, or the Python spelling of it that a template gives without `to_json`."""
    _check_shape(text)
    try:
        return _JSON.decode(text)
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at').lower()} at line {error.lineno}, column {error.colno}"
        cause += _hint(text[error.pos : error.pos + 1])
    except ValueError:
        cause = "a number has too many digits"
    if _ONLY_DATA.fullmatch(source := text.strip()):
        with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
            return _literal(ast.parse(source, mode="eval").body)
    raise InputError(f"the payload is not valid JSON: {cause}", code="invalid_json")


def _hint(character: str) -> str:
    """What is wrong with a character that looks right."""
    if character and character in "“”„‘’":
        return f'; {character} is a curly quote, where JSON needs "'
    if character.isascii():
        return ""
    return f"; it has U+{ord(character):04X} {unicodedata.name(character, '')}".rstrip()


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
            return _object([(str(_literal(k)), _literal(v)) for k, v in zip(keys, values, strict=True)])
    raise ValueError("not data")
