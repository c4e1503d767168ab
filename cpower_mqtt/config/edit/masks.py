"""Find the secrets in a configuration's text, which may be broken, and swap them for numbered masks."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from itertools import chain, count
from pathlib import Path

import yaml

from cpower_mqtt.config.yaml.document import MASK, REFERENCE_TAGS, SHORTEST_SECRET
from cpower_mqtt.config.yaml.source import ParsedYaml
from cpower_mqtt.config.yaml.typography import BLANK, CURLY_QUOTE
from cpower_mqtt.errors import InputError

TextRange = tuple[int, int]

ANY_MASK = re.compile(r"<hidden-[0-9]+>")  # plain text to YAML, wherever it stands

_QUOTE = rf"""(?:["']|{CURLY_QUOTE})"""
# Also misspelt, since a file with a mistake is what the editor is opened for.
_NAME = (
    r"(?:[a-z]{1,20}[_.-])?(?:pa?s{1,3}[_-]?[wo][a-z]{1,4}|pa?ss|passphrase|pwd?|token|secret|id[_-]?code)"
)
_KEY = re.compile(
    rf"(?im)(?:(?:^|(?P<flow>[{{,])|#)(?:{BLANK}|-)*+{_QUOTE}?{_NAME}{_QUOTE}?{BLANK}*+[:=;\uff1a]"
    rf"|^{BLANK}*+password{BLANK}|^[^#\n\"']{{1,200}}?{BLANK}password:){BLANK}*+"
)
_PROPERTIES = re.compile(
    rf"(?:(?:&[\w-]+|!!\w+)(?:{BLANK}+(?=[^\s#])|(?={BLANK}*+(?:#.*)?\n\s+[^\s:]+\s*?$)))*", re.M
)
_PUBLIC = re.compile(r"(?i)!(secret|env)\s+[\w.-]+|(0x)?f{8}|255(\.255){3}")
_IN_URL = re.compile(
    r"(?i)(?:://|\bhost: *+(?![\"']?\w+://))(?![^\s/@:]*:[0-9]+/)[\"']?"
    r"(?P<login>[^\s/@:]{0,200}:(?:\S{0,500}|[^\n/@]{0,200})|[^\s/]{1,200})@"
    r"|[?&;](?:\w{0,20}(?:token|key|secret|sig|signature|auth)|pass\w{0,4}|pwd)=(?P<query>[^\s&\"'{},]+)"
)


def without_logins(text: str) -> str:
    """For a value that may hold a URL."""
    for start, end in reversed(list(_in_urls(text))):
        text = text[:start] + MASK + text[end:]
    return text


class MaskedText:
    """`text` has a mask for each secret, and `secrets` tells what each mask stands for."""

    def __init__(self, stored: str) -> None:
        taken = set(ANY_MASK.findall(stored))
        unused = (mask for number in count(1) if (mask := f"<hidden-{number}>") not in taken)
        masks: dict[str, str] = {}
        pieces, done = [], 0
        for start, end in secret_ranges(stored):
            if (secret := stored[start:end]) not in masks:
                masks[secret] = next(unused)
            pieces += [stored[done:start], masks[secret]]
            done = end
        self.text = "".join(pieces) + stored[done:]
        self.secrets = {mask: secret for secret, mask in masks.items()}

    def restore(self, edited: str) -> tuple[str, list[TextRange]]:
        """The text with its secrets, and where they went: one span for each mask in it."""
        pieces, spans, done, shift = [], [], 0, 0
        for mask in ANY_MASK.finditer(edited):
            secret = self.secrets.get(mask[0], mask[0])
            pieces += [edited[done : mask.start()], secret]
            spans.append((mask.start() + shift, mask.start() + shift + len(secret)))
            done, shift = mask.end(), shift + len(secret) - len(mask[0])
        return "".join(pieces) + edited[done:], spans


def secret_ranges(text: str) -> list[TextRange]:
    """In order and apart. Patterns find secrets in any text, and the parser those that only it can."""
    try:
        source: ParsedYaml | None = ParsedYaml(Path(), text)
    except InputError:
        source = None
    spans = [*_in_urls(text), *_after_keys(text, is_yaml=source is not None)]
    spans = _joined([*_within_quotes(spans, source), *_in_nodes(source)] if source else spans)
    return _joined([*spans, *_in_comments(text, {text[start:end] for start, end in spans})])


def _joined(spans: list[TextRange]) -> list[TextRange]:
    joined: list[TextRange] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        elif start < end:
            joined.append((start, end))
    return joined


def _in_urls(text: str) -> Iterator[TextRange]:
    return (url.span(url.lastgroup or 0) for url in _IN_URL.finditer(text))


def _in_comments(text: str, secrets: set[str]) -> Iterator[TextRange]:
    if words := sorted(
        (secret for secret in secrets if len(secret) >= SHORTEST_SECRET), key=len, reverse=True
    ):
        repeated = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, words[:100]))})(?!\w)")
        for comment in re.finditer(r"(?<!\S)#.*", text):
            yield from (found.span() for found in repeated.finditer(text, *comment.span()))


def _nodes(source: ParsedYaml) -> Iterator[yaml.Node]:
    waiting, seen = [source.root], set()
    while waiting:
        if (node := waiting.pop()) is None or node in seen:
            continue
        seen.add(node)
        yield node
        if isinstance(node, yaml.CollectionNode):
            waiting += chain(*node.value) if isinstance(node, yaml.MappingNode) else node.value


def _span_of(source: ParsedYaml, first: yaml.Node, last: yaml.Node) -> TextRange:
    return source.typed_index(first.start_mark.index), source.typed_index(last.end_mark.index)


def _within_quotes(spans: list[TextRange], source: ParsedYaml) -> Iterator[TextRange]:
    """What begins inside a quoted value ends there, so that its closing quote stays."""
    quoted = sorted(_span_of(source, n, n) for n in _nodes(source) if getattr(n, "style", None) in ("'", '"'))
    for start, end in spans:
        around = bisect_left(quoted, (start, 0)) - 1
        yield start, min(end, quoted[around][1] - 1) if around >= 0 and start < quoted[around][1] else end


def _in_nodes(source: ParsedYaml) -> Iterator[TextRange]:
    for key, value in chain(*(node.value for node in _nodes(source) if isinstance(node, yaml.MappingNode))):
        if not isinstance(key.value, str) or not re.fullmatch(_NAME, key.value, re.IGNORECASE):
            continue
        if isinstance(value, yaml.ScalarNode) and value.tag not in REFERENCE_TAGS:
            start, end = _span_of(source, value, value)
        elif key.value == "password" and isinstance(value, yaml.SequenceNode) and value.value:
            start, end = _span_of(source, value.value[0], value.value[-1])
        else:
            continue
        properties = re.match(r"(?:(?:&[\w-]+|!!\w+)\s+(?:#.*\s+)*)*", source.typed[start:end])
        yield from _inside(source.typed, start + (properties.end() if properties else 0), end)


def _inside(text: str, start: int, end: int) -> Iterator[TextRange]:
    """A value without the quotes around it, unless it is no secret."""
    value = text[start:end].rstrip()
    margin = 1 if re.fullmatch(rf"(?s){_QUOTE}.*{_QUOTE}", value) else 0
    if not _PUBLIC.fullmatch(value[margin : len(value) - margin]):
        yield start + margin, start + len(value) - margin


def _after_keys(text: str, *, is_yaml: bool) -> Iterator[TextRange]:
    anchors: dict[str, list[int]] = {}
    for anchor in re.finditer(rf"&([\w-]+){BLANK}*", text):
        anchors.setdefault(f"*{anchor[1]}", []).append(anchor.end())
    position, aliases = 0, set()
    while key := _KEY.search(text, position):
        start, end = _value(text, key.end(), in_flow=bool(key["flow"]), is_yaml=is_yaml)
        if text[start : start + 1] in "{[" and "ssw" not in key[0].lower():
            position = key.end()  # a sign, page or group of that name
            continue
        position = max(end, key.end())
        if text[start:end] in anchors:
            aliases.add(text[start:end])
        else:
            yield from _inside(text, start, end)
    for alias in () if is_yaml else aliases:
        for start in anchors[alias]:
            yield from _inside(text, *_value(text, start, in_flow=False, is_yaml=False))


def _value(text: str, start: int, *, in_flow: bool, is_yaml: bool) -> TextRange:
    """What its writer meant as the value, which is often more than YAML takes for it."""
    line = text[text.rfind("\n", 0, start) + 1 : start]
    start = properties.end() if (properties := _PROPERTIES.match(text, start)) else start
    next_key = rf"|,\s*(?:{_QUOTE}?\w+{_QUOTE}?:|$)|[\]}}]+\s*(?:,|#|$)" if in_flow else ""
    ending = rf"(?={BLANK}{{0,100}}(?:$|(?<=\s)#(?:\s|$){next_key}))"
    quoted = r""""(?:[^"\\\n]|\\.)*+"|'(?:[^'\n]|'')*+'"""
    value = re.compile(rf"(?:{quoted}){ending}|(?:[^\n]{{0,1000}}?{ending}|.*)", re.MULTILINE).match(
        text, start
    )
    end = value.end() if value else start
    if is_yaml or in_flow or line.lstrip().startswith("#"):
        return start, end
    # It may run on below. A line with a key of its own is rather misindented, except in a block scalar.
    keyless = "" if text[start : start + 1] in ("|", ">") else r"(?!#|[\w-]+:(?:\s|$))"
    column = len(line) - len(line.lstrip()) if line.strip() else 0
    below = re.compile(rf"(?m).*((?:\n\s*?^[^\S\n]{{{column + 1},}}+{keyless}\S.*)+)").match(text, end)
    if not below:
        return start, end
    return start if end > start else below.end() - len(below[1].lstrip()), below.end()
