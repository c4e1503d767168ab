"""Undo what word processors and web pages do to YAML: curly quotes, odd blanks, invisible characters.

Only what stands where YAML's syntax does is mended. Quoted values, block scalars, comments and the
blanks inside a value stay as they are.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

_SPACES = "\t\xa0\u2000-\u200a\u202f\u205f\u3000"
_INVISIBLE = "\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff"  # not the joiners, which emoji and Persian need
_DOUBLE = "\u201c\u201d\u201e\u201f\xab\xbb"
_SINGLE = "\u2018\u2019\u201a\u201b"
BLANK = f"[ {_SPACES}{_INVISIBLE}]"
CURLY_QUOTE = f"[{_DOUBLE}{_SINGLE}]"
TYPOGRAPHIC = re.compile(f"[{_SPACES}{_INVISIBLE}{_DOUBLE}{_SINGLE}]")

_BREAK = rf"(?:{BLANK}|\n|\Z)"
_COMMENT = rf"[ \t]\#|{BLANK}\#{_BREAK}"  # `Gate #4` with a no-break space is one text


def _tokens(*, in_flow: bool, after_key: bool) -> re.Pattern[str]:
    stops = r",\[\]{}" if in_flow else ""
    # Past a line's key, a colon with a no-break space is part of the value.
    colon = rf":(?:[ \t]|{BLANK}*+(?:\n|\Z))" if after_key else rf":{_BREAK}"
    then = rf"(?={BLANK}++\#|{BLANK}*+(?:[\n{stops}]|\Z|:{_BREAK}))"
    return re.compile(
        rf"""(?P<gap>{BLANK}+)|(?P<newline>\n)|(?P<colon>:(?={_BREAK}))
        |(?P<opening>[\[{{])|(?P<closing>[\]}}])|(?P<comma>,)
        |(?P<kept>\#.*|[-?](?={_BREAK})|[!&*](?:(?!{BLANK})[^\n{stops}])*+
            |"(?:[^"\\]|\\[\s\S])*+"|'(?:[^']|'')*+')
        |(?P<block>[|>][-+0-9]*)
        |(?P<curled>(?:[{_DOUBLE}].{{0,4000}}?[{_DOUBLE}"]|[{_SINGLE}].{{0,4000}}?[{_SINGLE}']){then})
        |(?P<plain>.(?:(?!{colon}|{_COMMENT})[^\n{stops}])*+)""",
        re.VERBOSE,
    )


class Replacement(NamedTuple):
    start: int
    end: int
    text: str
    is_quoting: bool = False


def repairs(text: str) -> Iterator[Replacement]:
    """In the order of their places."""
    patterns = {
        (in_flow, after_key): _tokens(in_flow=in_flow, after_key=after_key)
        for in_flow in (False, True)
        for after_key in (False, True)
    }
    position = depth = line_start = key_column = 0
    after_key = False
    block: int | None = None  # the column past which the lines of a block scalar begin
    while token := patterns[depth > 0, after_key].match(text, position):
        start, position = token.span()
        mended = typed = token[0]
        match token.lastgroup:
            case "gap":
                indents = start == line_start and not depth and text[position : position + 1] not in "\n#"
                mended = re.sub(r"[^\t]" if indents else ".", " ", _visible(typed))
                mended = mended or " " * (start > line_start)
            case "newline":
                if block is not None:
                    position = _end_of_block(text, position, block)
                line_start, key_column, block = position, 0, None
                after_key = False
            case "colon":
                after_key = True
            case "opening" | "closing" | "comma":
                depth = max(0, depth + (typed in "[{") - (typed in "]}"))
                after_key = False
            case "block":
                block = key_column
            case "curled":
                mended = _straightened(typed)
            case "plain":
                words = _visible(typed).replace("\t", " ")
                mended = words.rstrip().ljust(len(words))
        if token.lastgroup in ("plain", "kept", "curled") and not after_key and typed[0] not in "!&":
            key_column = start - line_start
        if mended != typed:
            yield Replacement(start, position, mended, token.lastgroup == "curled")


def _visible(text: str) -> str:
    return text if text.isascii() else re.sub(f"[{_INVISIBLE}]", "", text)


def _end_of_block(text: str, start: int, column: int) -> int:
    outdented = re.compile(rf"^ {{0,{column}}}[^ \n]", re.MULTILINE).search(text, start)
    return outdented.start() if outdented else len(text)


def _straightened(curled: str) -> str:
    inside = curled[1:-1]
    if curled[0] in _DOUBLE and not re.search(r'"|\\[^n]', inside):
        return f'"{inside}"'
    return "'" + inside.replace("'", "''") + "'"
