"""Read YAML as it was typed, remembering where each value stood.

Every scalar stays a string and the models convert it. YAML 1.1's own guesses would turn the
password `012345` into 5349, `no` into False and `22:30` into 1350.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from cpower_mqtt.config.yaml.files import MAX_FILE, UnreadableError, read_text
from cpower_mqtt.config.yaml.source import QUOTE_IT, ParsedYaml
from cpower_mqtt.content.payload import MAX_DEPTH, has_typed_break
from cpower_mqtt.datatypes.text import without_surrogates
from cpower_mqtt.errors import InputError, LimitError, suggestion
from cpower_mqtt.finding import Finding, KeyPath

MAX_VALUES = 100_000
MAX_TEXT = 4 * MAX_FILE  # characters, with aliases expanded
MASK = "********"
SHORTEST_SECRET = 4  # that is masked wherever it turns up; less would garble ordinary words and numbers
REFERENCE_TAGS = ("!secret", "!env")

_SHOWN_KEYS = ("text", "name", "payload")
_CUT_AT_COMMA = f"inside {{ }} a comma ends the value, so what follows it is dropped; {QUOTE_IT}"
_NO_COLON = "inside { } each key needs a colon and a space before its value, so this one is dropped"
_FOREIGN_TAGS = {
    "!include": "!include is not supported: paste the other file's content here; share settings with "
    "an anchor and `<<: *NAME`, and keep passwords apart with `!secret NAME`",
    "!env_var": "write `!env NAME` instead of !env_var, without a default",
    "!ENV": "write `!env NAME` instead of !ENV, without ${ }",
    "!input": "!input belongs to Home Assistant's blueprints: write the value itself",
}


class Reference(str):
    """`!secret NAME` or `!env NAME`, not looked up."""

    __slots__ = ()


def leaves(data: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    if isinstance(data, dict | list):
        for key, item in data.items() if isinstance(data, dict) else enumerate(data):
            yield from leaves(item, (*path, key))
    else:
        yield path, data


def value_at(data: Any, path: KeyPath) -> Any:
    for key in path:
        if isinstance(data, list) and isinstance(key, int):
            data = data[key] if 0 <= key < len(data) else None
        else:
            data = data.get(key) if isinstance(data, dict) else None
    return data


def without_merges(path: KeyPath) -> KeyPath:
    """Where a value ends up that came through `<<: *base` or `<<: [*one, *other]`."""
    return tuple(
        key
        for before, key in zip(("", *path), path, strict=False)
        if key != "<<" and not (before == "<<" and str(key).isdecimal())
    )


class Document:
    """`data` is plain dicts, lists and strings; keys without a value are left out.

    Given `text`, the file itself is not read. Without an `environment`, nothing else is either:
    `!secret` and `!env` become `Reference`s.
    """

    def __init__(
        self,
        path: Path,
        environment: Mapping[str, str] | None,
        text: str | None = None,
        *,
        holds_secrets: bool = False,
    ) -> None:
        self.path = path
        self.problems: list[Finding] = []
        self.advice: list[Finding] = []
        self.secrets: dict[KeyPath, str] = {}
        self.places: dict[KeyPath, int | str] = {}  # a line, or an environment variable
        self._environment = environment
        self._holds_secrets = holds_secrets
        self._secrets_file: Document | InputError | None = None
        self._values = self._characters = 0
        self.source = ParsedYaml(path, read_text(path) if text is None else text)
        data = self._convert(self.source.root, ()) if self.source.root else None
        if not isinstance(data, dict | None):
            raise UnreadableError(path, 1, "should hold keys with values, as in `key: value`")
        self.data: dict[str, Any] = data or {}

    def locate(self, problem: Finding) -> Finding:
        """The problem with its file and line. A message about a secret does not quote it."""
        path, message = tuple(map(str, problem.path)), problem.message
        for place, secret in self.secrets.items():
            at = without_merges(place)
            if at == path[: len(at)] or (path == at[: len(path)] and secret[:SHORTEST_SECRET] in message):
                message = re.sub(r"""(?<!\w)(['"]).*(\1|…)""", MASK, message)
                message = message.replace(secret, MASK) if len(secret) >= SHORTEST_SECRET else message
        known = (self.places.get(path[:length]) for length in range(len(path), 0, -1))
        where = next(filter(None, known), str(self.path))
        if isinstance(where, int):
            return replace(problem, message=message, origin=f"{self.path}:{where}", line=where)
        return replace(problem, message=message, origin=where)

    def override(self, keys: list[str], value: str, variable: str) -> None:
        """Set a value from the environment, whose names know neither letter case nor `-`."""
        level: Any = self.data
        path: KeyPath = ()
        for position, typed in enumerate(keys, 1):
            key: str | int
            if isinstance(level, list) and typed.isdecimal() and int(typed) < len(level):
                key = int(typed)
            elif isinstance(level, dict):
                key = next((name for name in level if name.lower().replace("-", "_") == typed), typed)
                level.setdefault(key, {})
            else:
                self.problems.append(Finding(path, f"has no {typed!r} for ${variable} to set"))
                return
            path = (*path, str(key))
            if position == len(keys):
                level[key] = value
                self.places[path] = f"${variable}"
                self.problems = [problem for problem in self.problems if problem.path != path]
            elif not isinstance(level[key], dict | list):
                level[key] = {}
            self.places.setdefault(path, f"${variable}")
            level = level[key]

    def _count(self, node: yaml.Node, depth: int, values: int = 1) -> None:
        self._values += values
        self._characters += len(node.value) if isinstance(node, yaml.ScalarNode) else 0
        if depth > MAX_DEPTH:
            limit = f"{MAX_DEPTH} levels"
        elif self._values > MAX_VALUES:
            limit = f"{MAX_VALUES:,} values"
        elif self._characters > MAX_TEXT:
            limit = "4 MiB of text"
        else:
            return
        cause = f"with its aliases, the file is past the limit of {limit}"
        raise UnreadableError(self.path, _line(node), cause, LimitError.code)

    def _convert(self, node: yaml.Node, path: KeyPath) -> Any:
        self._count(node, len(path))
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                self.places[(*path, str(index))] = _line(item)
            return [self._convert(item, (*path, str(index))) for index, item in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        try:
            return self._scalar(node, path)
        except InputError as error:
            self.problems.append(Finding(path, str(error)))
            return None

    def _mapping(self, node: yaml.MappingNode, path: KeyPath) -> dict[str, Any]:
        inherited: list[Any] = []
        own: dict[str, Any] = {}
        before = path
        for key_node, value_node in node.value:
            is_text = isinstance(key_node, yaml.ScalarNode)
            self._count(key_node, len(path), values=0 if is_text else 1)  # a key's value counts for both
            if not is_text:
                self.problems.append(Finding(path, f"YAML reads {{{{ … }}}} as an object; {QUOTE_IT}"))
                continue
            key = without_surrogates(key_node.value)
            inner = (*path, key)
            if key == "<<":
                self.places[inner] = _line(key_node)
                inherited += self._bases(value_node, inner)
            elif node.flow_style and self._stands_alone(key_node, value_node):
                own.setdefault(key, None)
                self._advise(before, _CUT_AT_COMMA if before != path else _NO_COLON)
            else:
                if key in own and inner in self.places:
                    message = f"is given twice; the first is on line {self.places[inner]}"
                    self.problems.append(Finding(inner, message))
                self.places[inner] = _line(key_node)
                own[key] = self._convert(value_node, inner)
                before = inner
        merged: dict[str, Any] = {}
        for base in (*reversed(inherited), own):  # the first that is merged wins over later ones
            merged |= base
        return {key: value for key, value in merged.items() if value is not None}

    def _bases(self, node: yaml.Node, path: KeyPath) -> list[dict[str, Any]]:
        merged = self._convert(node, path)
        given = merged if isinstance(merged, list) else [merged]
        bases = [base for base in given if isinstance(base, dict)]
        if len(bases) < len(given):
            self._advise(path, "merges nothing: the name of an anchor needs a star, as in `<<: *NAME`")
        return bases

    def _stands_alone(self, key: yaml.Node, value: yaml.Node) -> bool:
        is_empty = value.start_mark.index == value.end_mark.index
        return is_empty and not self.source.rest_of_line(key.end_mark.index).lstrip().startswith(":")

    def _advise(self, path: KeyPath, message: str) -> None:
        self.advice.append(Finding.warning(path, message))

    def _scalar(self, node: yaml.ScalarNode, path: KeyPath) -> str | None:
        text = without_surrogates(node.value)
        if node.tag in REFERENCE_TAGS and not self._holds_secrets:
            self.secrets[path] = self._look_up(node.tag, text, path)
            return self.secrets[path]
        if not node.tag.startswith("tag:yaml.org"):
            foreign = _FOREIGN_TAGS.get(node.tag.partition("_dir")[0])
            raise InputError(foreign or f"begins with !, and the only tags are !secret and !env; {QUOTE_IT}")
        if self._is_shown(path):
            self._check_shown(text, node.style, path)
        if node.style:
            return self._quoted(text, self.source.curled.get(node.end_mark.index), path)
        is_secret = self._holds_secrets or path[-1:] == ("password",)
        rest = self.source.rest_of_line(node.end_mark.index)
        if text:
            if "#" in rest and re.match(r" #\S", rest) and (is_secret or self._is_shown(path)):
                self._advise(path, f"a # after a space begins a comment, so the rest is dropped; {QUOTE_IT}")
            if is_secret and not text.isprintable():
                self._advise(
                    path, f"holds a no-break space or an invisible character; if it should, {QUOTE_IT}"
                )
            return None if text in ("null", "~") and not is_secret else text
        rest = self.source.rest_of_line(node.start_mark.index)
        if not is_secret and (color := re.match(r"\s+(#(?:[0-9a-fA-F]{3}){1,2})(\s|$)", rest)):
            return color[1]
        if re.match(r"\s*[#&]\S", rest):
            raise InputError(f"YAML reads a value that begins with {rest.strip()[0]} as empty; {QUOTE_IT}")
        return None

    def _quoted(self, text: str, curled: str | None, path: KeyPath) -> str:
        if curled and self._is_shown(path) and not re.search(r"\{[{%]", text):
            self._advise(path, "its curly quotes are shown as part of the text; YAML's quotes are straight")
            return curled
        if curled:
            self._advise(path, "its curly quotes are read as quotes; replace them with straight ones")
        if not self._holds_secrets and re.fullmatch(r"!(secret|env)(\.yaml)? +[\w.-]+", text):
            self._advise(path, "in quotes, !secret and !env are plain text, used as it is; remove the quotes")
        return text

    def _check_shown(self, text: str, quote: str | None, path: KeyPath) -> None:
        """What would mean more in a message than it does here."""
        if quote != '"' and has_typed_break(re.sub(r"(?s)\{[{%].*?(?:[%}]\}|\Z)", "", text)):
            self._advise(path, "\\n is shown as it is; only inside double quotes does it break the line")
        if path[:1] == ("signs",) and path[-1] != "text" and re.match(r'\{\s*"\w+"\s*:', text):
            self._advise(path, "JSON in a string is shown as it is; remove the quotes around it")

    def _is_shown(self, path: KeyPath) -> bool:
        """Whether the value is text for people to read."""
        *_, parent, key = ("", "", *path)
        return not self._holds_secrets and (key in _SHOWN_KEYS or parent in ("pages", "windows", "text"))

    def _look_up(self, tag: str, name: str, path: KeyPath) -> str:
        """A secret comes from a systemd credential of that name, or else from secrets.yaml."""
        if self._environment is None:
            return Reference(f"{tag} {name}")
        if tag == "!env":
            if name not in self._environment:
                raise InputError(f"the environment variable {name} is not set")
            return self._environment[name]
        credentials = self._environment.get("CREDENTIALS_DIRECTORY")
        if credentials and "/" not in name and (credential := Path(credentials, name)).is_file():
            return read_text(credential).removesuffix("\n")
        if self._secrets_file is None:
            try:
                self._secrets_file = self._read_secrets(credentials)
            except InputError as error:
                self._secrets_file = error  # so that a bad file is read only once
        if isinstance(secrets := self._secrets_file, InputError):
            raise InputError(str(secrets))
        if not isinstance(secret := secrets.data.get(name), str):
            # A line that lacks the space after its colon can make a secret part of a name.
            names = [known for known in secrets.data if re.fullmatch(r"[\w.-]+", known)]
            raise InputError(f"secrets.yaml has no value for {name!r}{suggestion(name, names)}")
        for advice in secrets.advice:
            if advice.path == (name,):
                self._advise(path, str(secrets.locate(advice)))
        return secret

    def _read_secrets(self, credentials: str | None) -> "Document":
        path = self.path.with_name("secrets.yaml")
        if credentials and (credential := Path(credentials, path.name)).is_file():
            path = credential
        secrets = Document(path, {}, holds_secrets=True)
        if secrets.problems:
            raise InputError("; ".join(str(secrets.locate(problem)) for problem in secrets.problems[:5]))
        return secrets


def _line(node: yaml.Node) -> int:
    return node.start_mark.line + 1
