"""Finds where the secrets are in a configuration's text, so that `masks.py` can hide them.

The editor is often opened because the file is broken, so secrets are found by patterns that work on any
text. If the text is valid YAML, its nodes are searched too. When in doubt, these functions find too much.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path

import yaml

from cpower_mqtt.config.yaml.converter import REFERENCE_TAGS
from cpower_mqtt.config.yaml.document import SHORTEST_SECRET
from cpower_mqtt.config.yaml.source import ParsedYaml
from cpower_mqtt.config.yaml.typography import BLANK, CURLY_QUOTE
from cpower_mqtt.errors import InputError

TextRange = tuple[int, int]  # start and end, as in a slice

# The counts in these patterns, such as {0,200}, keep the search fast in a file with very long lines.
_QUOTE = rf"""(?:["']|{CURLY_QUOTE})"""
# The name of a key that holds a secret, perhaps misspelt, or with a prefix as in `mqtt_password`.
_SECRET_NAME = (
    r"(?:[a-z]{1,20}[_.-])?(?:pa?s{1,3}[_-]?[wo][a-z]{1,4}|pa?ss|passphrase|pwd?|token|secret|id[_-]?code)"
)
# Such a key, up to the start of its value.
_SECRET_KEY = re.compile(
    rf"""
    (?:
        (?:^|(?P<flow>[{{,])|\#)(?:{BLANK}|-)*+                    # on a new line, in braces or in a comment:
        {_QUOTE}?{_SECRET_NAME}{_QUOTE}?{BLANK}*+[:=;\uff1a]       # the name, and a colon or a typo for one
        |^{BLANK}*+password{BLANK}                                 # `password` without its colon
        |^[^\#\n"']{{1,200}}?{BLANK}password:                      # `password:` joined to the line above
        |\bCPOWER_\w{{1,200}}_{_SECRET_NAME}=                      # an environment variable
    ){BLANK}*+
    """,
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
_ANCHOR_OR_TAG = r"(?:&[\w-]+|!!\w+)"
# Anchors and tags before a value, which follows on the same line or alone on the next. They stay visible.
_VALUE_PREFIX = re.compile(
    rf"(?:{_ANCHOR_OR_TAG}(?:{BLANK}+(?=[^\s#])|(?={BLANK}*+(?:#.*)?\n\s+[^\s:]+\s*?$)))*", re.MULTILINE
)
# The same at the start of a parsed node, where any comments before the value are known to be comments.
_NODE_PREFIX = re.compile(rf"(?:{_ANCHOR_OR_TAG}\s+(?:#.*\s+)*)*")
# A reference only names its secret, and the factory's ID code is known to everyone.
_NOT_SECRET = re.compile(r"(?i)!(secret|env)\s+[\w.-]+|(0x)?f{8}|255(\.255){3}")
_SECRET_IN_URL = re.compile(
    r"""
    (?:://|\bhost:[ ]*+(?!["']?\w+://))     # after a scheme, or in a `host` without one,
    (?![^\s/@:]*:[0-9]+/)["']?              # unless HOST:PORT/ follows:
    (?P<login>
        [^\s/@:]{0,200}:(?:\S{0,500}|[^\n/@]{0,200})    # USER:PASSWORD, perhaps with a space or an @
        |[^\s/]{1,200}                                  # or a lone token
    )@
    |[?&;](?:\w{0,20}(?:token|key|secret|sig|signature|auth)|pass\w{0,4}|pwd)=(?P<query>[^\s&"'{},]+)
    """,
    re.IGNORECASE | re.VERBOSE,
)
_COMMENT = re.compile(r"(?<!\S)#.*")
# What announces a secret anywhere in a comment, up to the start of that secret.
_SECRET_IN_PROSE = re.compile(
    rf"""
    (?:
        (?<![a-z0-9!])(?:{_SECRET_NAME}|[a-z]{{1,20}}(?:password|token)|api[_ -]?key|id[ ]code)
        (?:
            {_QUOTE}?(?:{BLANK}[\w()'-]{{1,20}}){{0,3}}{BLANK}*+[:=\uff1a]   # `old password (2023): X`
            |{BLANK}(?:is|was){BLANK}(?=\S++{BLANK}*+$)                   # `the password was X`
        )
        |(?:\bbearer|--password|--token|{BLANK}(?-i:-P)){BLANK}           # in a command line
    ){BLANK}*+
    """,
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
_LOGIN_IN_PROSE = re.compile(r"""(?<![^\s#\[,"'=])([^\s#:/@\[,"'=]{1,200}:(?!//)\S{1,500})@[\w\[]""")
# A list of hosts: the rest of its key's line, and the lines after it up to the next key.
_HOST_LIST = re.compile(
    r"""(?<![a-z])hosts["']?[ ]*:(.*(?:\n(?![ \t#-]*+["']?[\w-]+["']?:(?:\s|$)).*)*)""", re.MULTILINE
)
# In such a list, everything from the start of an item to its last @.
_LOGIN_IN_HOST_LIST = re.compile(
    r"""(?:^|,(?=[\s"']))[ \t#\[-]*+["']?+(?:\w+://)?+((?:(?!,[\s"']|[ ]\#[ ]).){1,700})@""", re.MULTILINE
)
_MOST_SECRETS_IN_COMMENTS = 100  # bounds the pattern that looks for them


def secret_ranges(text: str) -> list[TextRange]:
    """Return where the secrets are, in order and without overlaps."""
    source: ParsedYaml | None
    try:
        source = ParsedYaml(Path(), text)
    except InputError:
        source = None
    ranges = [*secrets_in_urls(text), *_secrets_after_keys(text, is_yaml=source is not None)]
    ranges += _logins_in_host_lists(text)
    ranges += _secrets_in_comments(text, source)
    if source:
        ranges = [*_clipped_to_quotes(ranges, source), *_secrets_in_nodes(source)]
    ranges = _merged(ranges)
    secrets = {text[start:end] for start, end in ranges}
    return _merged([*ranges, *_repeats_in_comments(text, secrets)])


def _merged(ranges: list[TextRange]) -> list[TextRange]:
    """Sort the ranges, join those that overlap or touch, and drop empty ones."""
    merged: list[TextRange] = []
    for start, end in sorted(ranges):
        if merged and start <= merged[-1][1]:
            last_start, last_end = merged[-1]
            merged[-1] = (last_start, max(end, last_end))
        elif start < end:
            merged.append((start, end))
    return merged


def _secret_in_value(text: str, start: int, end: int) -> Iterator[TextRange]:
    """Yield the range of a value without its quotes, unless the value is no secret."""
    value = text[start:end].rstrip()
    end = start + len(value)
    if re.fullmatch(rf"(?s){_QUOTE}.*{_QUOTE}", value):
        start += 1
        end -= 1
    if not _NOT_SECRET.fullmatch(text[start:end]):
        yield start, end


def _skip(pattern: re.Pattern[str], text: str, position: int) -> int:
    """Return the position after whatever the pattern matches there."""
    match = pattern.match(text, position)
    return match.end() if match else position


# Secrets that the parser finds


def _all_nodes(source: ParsedYaml) -> Iterator[yaml.Node]:
    """Yield each node once, however many aliases refer to it."""
    pending = [source.root]
    seen = set()
    while pending:
        node = pending.pop()
        if node is None or node in seen:
            continue
        seen.add(node)
        yield node
        if isinstance(node, yaml.MappingNode):
            for key_and_value in node.value:
                pending += key_and_value
        elif isinstance(node, yaml.SequenceNode):
            pending += node.value


def _range_of_nodes(source: ParsedYaml, first: yaml.Node, last: yaml.Node) -> TextRange:
    return source.typed_index(first.start_mark.index), source.typed_index(last.end_mark.index)


def _quoted_ranges(source: ParsedYaml) -> list[TextRange]:
    """Return where the quoted values are, in order."""
    return sorted(
        _range_of_nodes(source, node, node)
        for node in _all_nodes(source)
        if isinstance(node, yaml.ScalarNode) and node.style in ("'", '"')
    )


def _end_of_quotes_around(position: int, quoted: list[TextRange]) -> int | None:
    """Return the end of the quoted value that the position is inside of, if any."""
    preceding = bisect_left(quoted, (position, 0)) - 1
    if preceding >= 0 and position < quoted[preceding][1]:
        return quoted[preceding][1]
    return None


def _clipped_to_quotes(ranges: list[TextRange], source: ParsedYaml) -> Iterator[TextRange]:
    """End each range that begins inside a quoted value before the closing quote, so that the quote stays."""
    quoted = _quoted_ranges(source)
    for start, end in ranges:
        if quoted_end := _end_of_quotes_around(start, quoted):
            end = min(end, quoted_end - 1)
        yield start, end


def _secrets_in_nodes(source: ParsedYaml) -> Iterator[TextRange]:
    """Find the values of secret keys, also those that span lines or come through an alias."""
    for node in _all_nodes(source):
        if isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                yield from _secret_in_entry(source, key, value)


def _secret_in_entry(source: ParsedYaml, key: yaml.Node, value: yaml.Node) -> Iterator[TextRange]:
    if not isinstance(key.value, str) or not re.fullmatch(_SECRET_NAME, key.value, re.IGNORECASE):
        return
    if isinstance(value, yaml.ScalarNode) and value.tag not in REFERENCE_TAGS:
        start, end = _range_of_nodes(source, value, value)
    elif key.value == "password" and isinstance(value, yaml.SequenceNode) and value.value:
        # YAML reads an unquoted password such as `[abc]` as a list.
        start, end = _range_of_nodes(source, value.value[0], value.value[-1])
    else:
        return
    start += _skip(_NODE_PREFIX, source.typed[start:end], 0)
    yield from _secret_in_value(source.typed, start, end)


# Secrets that patterns find in any text


def secrets_in_urls(text: str) -> Iterator[TextRange]:
    for match in _SECRET_IN_URL.finditer(text):
        yield match.span(match.lastgroup or 0)


def _logins_in_host_lists(text: str) -> Iterator[TextRange]:
    for hosts in _HOST_LIST.finditer(text):
        offset = hosts.start(1)
        for login in _LOGIN_IN_HOST_LIST.finditer(hosts[1]):
            yield offset + login.start(1), offset + login.end(1)


def _comments(text: str, source: ParsedYaml | None) -> Iterator[TextRange]:
    """Yield each comment. A # within a quoted value begins none, as far as the parser can tell."""
    quoted = _quoted_ranges(source) if source else []
    position = 0
    while comment := _COMMENT.search(text, position):
        if quoted_end := _end_of_quotes_around(comment.start(), quoted):
            position = quoted_end
        else:
            position = comment.end()
            yield comment.span()


def _secrets_in_comments(text: str, source: ParsedYaml | None) -> Iterator[TextRange]:
    """Find what a comment calls a secret, and any login before a host."""
    for start, end in _comments(text, source):
        for login in _LOGIN_IN_PROSE.finditer(text, start, end):
            yield login.span(1)
        position = start
        while announcement := _SECRET_IN_PROSE.search(text, position, end):
            in_flow = "{" in text[start : announcement.start()]
            position = _skip(_value_pattern(in_flow=in_flow), text, announcement.end())
            yield from _secret_in_value(text, announcement.end(), position)


def _repeats_in_comments(text: str, secrets: set[str]) -> Iterator[TextRange]:
    """Find the known secrets where a comment repeats them."""
    maskable = [secret for secret in secrets if len(secret) >= SHORTEST_SECRET]
    if not maskable:
        return
    maskable.sort(key=len, reverse=True)
    alternatives = "|".join(map(re.escape, maskable[:_MOST_SECRETS_IN_COMMENTS]))
    any_secret = re.compile(rf"(?<!\w)(?:{alternatives})(?!\w)")
    for comment in _COMMENT.finditer(text):
        for repeat in any_secret.finditer(text, comment.start(), comment.end()):
            yield repeat.span()


def _secrets_after_keys(text: str, *, is_yaml: bool) -> Iterator[TextRange]:
    """Find the values of secret keys. If such a value is an alias, the secret is at its anchor."""
    starts_by_alias: dict[str, list[int]] = {}  # where the values begin that `*NAME` may refer to
    for anchor in re.finditer(rf"&([\w-]+){BLANK}*", text):
        starts_by_alias.setdefault(f"*{anchor[1]}", []).append(anchor.end())

    secret_aliases = set()
    position = 0
    while key := _SECRET_KEY.search(text, position):
        start, end = _intended_value(text, key.end(), in_flow=bool(key["flow"]), is_yaml=is_yaml)
        is_password = "ssw" in key[0].lower()
        if text[start : start + 1] in ("{", "[", "") and not is_password:
            # This is a sign, page or group with a name such as `token`. Its keys are searched next.
            position = key.end()
            continue
        position = max(end, key.end())
        if text[start:end] in starts_by_alias:
            secret_aliases.add(text[start:end])
        else:
            yield from _secret_in_value(text, start, end)

    if is_yaml:  # then `_secrets_in_nodes` follows the aliases
        return
    for alias in secret_aliases:
        for anchor_end in starts_by_alias[alias]:
            start, end = _intended_value(text, anchor_end, in_flow=False, is_yaml=False)
            yield from _secret_in_value(text, start, end)


def _intended_value(text: str, start: int, *, in_flow: bool, is_yaml: bool) -> TextRange:
    """Return the value at `start` as its writer meant it, which is often more than YAML would take."""
    line_before = text[text.rfind("\n", 0, start) + 1 : start]
    start = _skip(_VALUE_PREFIX, text, start)
    end = _skip(_value_pattern(in_flow=in_flow), text, start)
    if is_yaml or in_flow or line_before.lstrip().startswith("#"):
        return start, end
    key_column = 0
    if line_before.strip():
        key_column = len(line_before) - len(line_before.lstrip())
    return _with_continuation_lines(text, start, end, key_column)


def _value_pattern(*, in_flow: bool) -> re.Pattern[str]:
    """Return the pattern of a value on one line."""
    terminator = r"$|(?<=\s)#(?:\s|$)"  # the line's end, or a # between blanks
    if in_flow:
        terminator += rf"|,\s*(?:{_QUOTE}?\w+{_QUOTE}?:|$)"  # a comma before the next key
        terminator += r"|[\]}]+\s*(?:,|#|$)"  # closing brackets
    value_ends = rf"(?={BLANK}{{0,100}}(?:{terminator}))"
    quoted = r""""(?:[^"\\\n]|\\.)*+"|'(?:[^'\n]|'')*+'"""
    return re.compile(rf"(?:{quoted}){value_ends}|[^\n]{{0,1000}}?{value_ends}|.*", re.MULTILINE)


def _with_continuation_lines(text: str, start: int, end: int, key_column: int) -> TextRange:
    """Extend a value in broken YAML over the following lines that are indented further than its key."""
    # A comment is no part of the value, and a line with its own key is more likely just misindented.
    line_guard = r"(?!#|[\w-]+:(?:\s|$))"
    if text[start : start + 1] in ("|", ">"):  # in a block scalar, any line is text
        line_guard = ""
    indentation = rf"[^\S\n]{{{key_column + 1},}}+"
    continuation = re.compile(rf"(?m).*((?:\n\s*?^{indentation}{line_guard}\S.*)+)").match(text, end)
    if not continuation:
        return start, end
    if end == start:  # the value begins only on the next line
        start = continuation.end() - len(continuation[1].lstrip())
    return start, continuation.end()
