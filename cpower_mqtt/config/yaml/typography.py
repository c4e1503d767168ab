"""Undoes what word processors and web pages do to YAML: curly quotes, odd blanks and invisible characters.

Such a character is replaced only where it stands for YAML's syntax. Quoted values, block scalars, comments
and the blanks inside a value stay as they are. To tell these apart, this module splits the text into rough
tokens by itself, since a real parser would stop at the first damage.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

# The contents of character classes.
_ODD_SPACES = "\t\xa0\u2000-\u200a\u202f\u205f\u3000"
_INVISIBLE = "\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff"  # not the joiners, which emoji and Persian need
_CURLY_DOUBLE = "\u201c\u201d\u201e\u201f\xab\xbb"
_CURLY_SINGLE = "\u2018\u2019\u201a\u201b"

BLANK = f"[ {_ODD_SPACES}{_INVISIBLE}]"
CURLY_QUOTE = f"[{_CURLY_DOUBLE}{_CURLY_SINGLE}]"
TYPOGRAPHIC = re.compile(f"[{_ODD_SPACES}{_INVISIBLE}{_CURLY_DOUBLE}{_CURLY_SINGLE}]")

_SEPARATOR = rf"(?:{BLANK}|\n|\Z)"
# After an odd blank, a # begins a comment only if it stands alone: `Gate #4` with a no-break space is text.
_COMMENT_START = rf"[ \t]\#|{BLANK}\#{_SEPARATOR}"
_LONGEST_CURLY_VALUE = 4000  # bounds the search for a closing quote, which starts anew at each opening one


class Replacement(NamedTuple):
    """`text` takes the place of the characters from `start` to `end`."""

    start: int
    end: int
    text: str
    is_curly_value: bool = False  # a value in curly quotes, which gets straight ones


def _token_pattern(*, in_flow: bool, after_key: bool) -> re.Pattern[str]:
    """Return the pattern of the next token. `in_flow` is inside [ ] or { }; `after_key` is past a colon."""
    flow_marks = r",\[\]{}" if in_flow else ""
    colon = rf":{_SEPARATOR}"
    if after_key:  # here a colon with a no-break space is part of the value
        colon = rf":(?:[ \t]|{BLANK}*+(?:\n|\Z))"
    value_ends = rf"(?={BLANK}++\#|{BLANK}*+(?:[\n{flow_marks}]|\Z|:{_SEPARATOR}))"
    inside_quotes = f".{{0,{_LONGEST_CURLY_VALUE}}}?"
    return re.compile(
        rf"""
        (?P<blanks>{BLANK}+)
        |(?P<newline>\n)
        |(?P<colon>:(?={_SEPARATOR}))
        |(?P<opening>[\[{{])
        |(?P<closing>[\]}}])
        |(?P<comma>,)
        |(?P<verbatim>
            \#.*                                        # a comment
            |[-?](?={_SEPARATOR})                       # the mark of a list item or of an explicit key
            |[!&*](?:(?!{BLANK})[^\n{flow_marks}])*+    # a tag, an anchor or an alias
            |"(?:[^"\\]|\\[\s\S])*+"|'(?:[^']|'')*+'    # a value in straight quotes
        )
        |(?P<block_header>[|>][-+0-9]*)
        |(?P<curly_value>
            (?:[{_CURLY_DOUBLE}]{inside_quotes}[{_CURLY_DOUBLE}"]
            |[{_CURLY_SINGLE}]{inside_quotes}[{_CURLY_SINGLE}'])
            {value_ends}
        )
        |(?P<plain>.(?:(?!{colon}|{_COMMENT_START})[^\n{flow_marks}])*+)
        """,
        re.VERBOSE,
    )


def find_replacements(text: str) -> Iterator[Replacement]:
    """Yield the replacements that make the text plain YAML, in order. They keep every line's number."""
    patterns = {
        (in_flow, after_key): _token_pattern(in_flow=in_flow, after_key=after_key)
        for in_flow in (False, True)
        for after_key in (False, True)
    }
    position = 0
    line_start = 0
    flow_depth = 0
    after_key = False
    key_column = 0
    block_column: int | None = None  # set if this line opens a block scalar, which is indented further

    while token := patterns[flow_depth > 0, after_key].match(text, position):
        start, position = token.span()
        kind = token.lastgroup
        typed = token[0]
        corrected = typed
        match kind:
            case "blanks":
                corrected = _plain_blanks(token, starts_line=start == line_start, in_flow=flow_depth > 0)
            case "newline":
                if block_column is not None:
                    position = _end_of_block(text, position, block_column)
                line_start = position
                after_key = False
                key_column = 0
                block_column = None
            case "colon":
                after_key = True
            case "opening":
                flow_depth += 1
                after_key = False
            case "closing":
                flow_depth = max(0, flow_depth - 1)
                after_key = False
            case "comma":
                after_key = False
            case "block_header":
                block_column = key_column
            case "curly_value":
                corrected = _with_straight_quotes(typed)
            case "plain":
                corrected = _plain_scalar(typed)

        is_tag_or_anchor = typed[0] in "!&"
        if kind in ("plain", "verbatim", "curly_value") and not after_key and not is_tag_or_anchor:
            key_column = start - line_start
        if corrected != typed:
            yield Replacement(start, position, corrected, is_curly_value=kind == "curly_value")


def _plain_blanks(token: re.Match[str], *, starts_line: bool, in_flow: bool) -> str:
    """Return ordinary spaces for a run of blanks."""
    blanks = _without_invisible(token[0])
    if not blanks and not starts_line:
        return " "  # the invisible characters separated two tokens
    following = token.string[token.end() : token.end() + 1]
    is_indentation = starts_line and not in_flow and following not in ("", "\n", "#")
    if is_indentation:
        # A tab's width is unknown, so it stays for the parser to report.
        return re.sub(r"[^\t]", " ", blanks)
    return " " * len(blanks)


def _plain_scalar(typed: str) -> str:
    """Return an unquoted value without invisible characters, and with spaces for tabs and trailing blanks."""
    visible = _without_invisible(typed).replace("\t", " ")
    return visible.rstrip().ljust(len(visible))


def _without_invisible(text: str) -> str:
    if text.isascii():
        return text
    return re.sub(f"[{_INVISIBLE}]", "", text)


def _end_of_block(text: str, start: int, column: int) -> int:
    """Return the start of the first line from `start` that is not indented past `column`."""
    outdented = re.compile(rf"^ {{0,{column}}}[^ \n]", re.MULTILINE).search(text, start)
    if outdented is None:
        return len(text)
    return outdented.start()


def _with_straight_quotes(curly_value: str) -> str:
    """Double quotes stay double, unless that would give a quote or a backslash inside a new meaning."""
    inside = curly_value[1:-1]
    if curly_value[0] in _CURLY_DOUBLE and not re.search(r'"|\\[^n]', inside):
        return f'"{inside}"'
    return "'" + inside.replace("'", "''") + "'"
