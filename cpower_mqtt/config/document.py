"""Read YAML as it was typed, remembering where each value stood.

Every scalar stays a string and the models convert it. YAML 1.1's own guesses would turn the
password `012345` into 5349, `no` into False and `22:30` into 1350.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from cpower_mqtt.content.payload import MAX_DEPTH, marked_encoding
from cpower_mqtt.content.problems import KeyPath, Problem
from cpower_mqtt.errors import InputError, LimitError, suggestion
from cpower_mqtt.protocol.values import without_surrogates

MAX_FILE = 1024 * 1024
MAX_VALUES = 100_000
MAX_TEXT = 4 * MAX_FILE  # characters, with aliases expanded
MASK = "********"
SHORTEST_SECRET = 4  # that is masked wherever it turns up; less would garble ordinary words and numbers

_QUOTE_IT = "put the value in quotes"


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE:
        raise LimitError(f"{path}: is past the limit of 1 MiB for a configuration file")
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        cause = f"is not valid {encoding.upper()}, perhaps a Windows code page; save the file as UTF-8"
        raise InputError(f"{path}:{line}: {cause}") from None
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\0")
    # Indentation copied from a web page is often made of no-break spaces.
    return re.sub(r"(?m)^[ \xa0]+", lambda indent: " " * len(indent[0]), text)


def _compose(path: Path, text: str) -> yaml.Node | None:
    try:
        loader = yaml.BaseLoader(text)
        return loader.get_single_node()
    except yaml.MarkedYAMLError as error:
        # PyYAML quotes the offending text, which may be a password.
        cause = re.sub(r"""\s*(['"])(?!<|\\t\1|[:,\]}]\1).*\1""", "", error.problem or "")
        hint = "indent with spaces, not tabs" if "\\t" in cause else f"check the indentation, or {_QUOTE_IT}"
        unclosed = error.context_mark if "end of stream" in cause or "':'" in cause else None
        mark = unclosed or error.problem_mark
        raise InputError(f"{path}:{mark.line + 1 if mark else 1}: not valid YAML: {cause}; {hint}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}:{line}: not valid YAML: it holds a control character") from None
    except RecursionError:
        raise LimitError(f"{path}: is nested past the limit of {MAX_DEPTH} levels") from None
    except (ValueError, OverflowError):  # PyYAML does not check the number in an escape such as \U99999999
        cause = "a number is out of range; a backslash needs single quotes around its value"
        raise InputError(f"{path}:{loader.line + 1}: not valid YAML: {cause}") from None


class Document:
    """`data` is plain dicts, lists and strings; keys without a value are left out."""

    def __init__(self, path: Path, environment: Mapping[str, str], *, holds_secrets: bool = False) -> None:
        self.path = path
        self.problems: list[Problem] = []
        self.secrets: dict[KeyPath, str] = {}
        self._places: dict[KeyPath, str] = {}
        self._environment = environment
        self._holds_secrets = holds_secrets
        self._secrets_file: dict[str, Any] | InputError | None = None
        self._values = self._characters = 0
        self._text = _read_text(path)
        root = _compose(path, self._text)
        data = self._convert(root, ()) if root else {}
        if not isinstance(data, dict):
            raise InputError(f"{path}:1: should hold keys with values, as in `key: value`")
        self.data: dict[str, Any] = data

    def describe(self, problem: Problem) -> str:
        """The problem with its file and line. A message about a secret does not quote it."""
        message = problem.message
        if tuple(map(str, problem.path)) in self.secrets:
            message = re.sub(r"""(['"]).*(\1|…)""", MASK, message)
        return f"{self._place_of(problem)}: {Problem(problem.path, message)}"

    def line_of(self, problem: Problem) -> int:
        line = self._place_of(problem).rpartition(":")[2]
        return int(line) if line.isdecimal() else 0

    def _place_of(self, problem: Problem) -> str:
        path = tuple(map(str, problem.path))
        known = (self._places.get(path[:length]) for length in range(len(path), 0, -1))
        return next(filter(None, known), str(self.path))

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
                self.problems.append(Problem(path, f"has no {typed!r} for ${variable} to set"))
                return
            path = (*path, str(key))
            if position == len(keys):
                level[key] = value
                self._places[path] = f"${variable}"
                self.problems = [problem for problem in self.problems if problem.path != path]
            elif not isinstance(level[key], dict | list):
                level[key] = {}
            self._places.setdefault(path, f"${variable}")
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
        raise LimitError(f"{self._place(node)}: with its aliases, the file is past the limit of {limit}")

    def _convert(self, node: yaml.Node, path: KeyPath) -> Any:
        self._count(node, len(path))
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                self._places[(*path, str(index))] = self._place(item)
            return [self._convert(item, (*path, str(index))) for index, item in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        try:
            return self._scalar(node, path)
        except InputError as error:
            self.problems.append(Problem(path, str(error)))
            return None

    def _mapping(self, node: yaml.MappingNode, path: KeyPath) -> dict[str, Any]:
        inherited: list[Any] = []
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            is_text = isinstance(key_node, yaml.ScalarNode)
            self._count(key_node, len(path), values=0 if is_text else 1)  # a key's value counts for both
            if not is_text:
                self.problems.append(Problem(path, f"YAML reads {{{{ … }}}} as an object; {_QUOTE_IT}"))
            elif (key := without_surrogates(key_node.value)) == "<<":
                bases = self._convert(value_node, (*path, key))
                inherited += bases if isinstance(bases, list) else [bases]
            else:
                inner = (*path, key)
                if key in own:
                    first = self._places[inner].rpartition(":")[2]
                    self.problems.append(Problem(inner, f"is given twice; the first is on line {first}"))
                self._places[inner] = self._place(key_node)
                own[key] = self._convert(value_node, inner)
        merged: dict[str, Any] = {}
        for base in (*reversed(inherited), own):  # the first that is merged wins over later ones
            merged |= base if isinstance(base, dict) else {}
        return {key: value for key, value in merged.items() if value is not None}

    def _scalar(self, node: yaml.ScalarNode, path: KeyPath) -> str | None:
        text = without_surrogates(node.value)
        if node.tag in ("!secret", "!env") and not self._holds_secrets:
            self.secrets[path] = self._secret(text) if node.tag == "!secret" else self._variable(text)
            return self.secrets[path]
        is_secret = self._holds_secrets or path[-1:] == ("password",)
        if not node.tag.startswith("tag:yaml.org"):
            raise InputError(f"begins with !, and the only tags are !secret and !env; {_QUOTE_IT}")
        if node.style is not None:
            return text
        if text:
            return None if text in ("null", "~") and not is_secret else text
        rest = self._text[node.start_mark.index : node.start_mark.index + 200].partition("\n")[0]
        if not is_secret and (color := re.match(r"\s+(#(?:[0-9a-fA-F]{3}){1,2})(\s|$)", rest)):
            return color[1]
        if re.match(r"\s*[#&]\S", rest):
            raise InputError(f"YAML reads a value that begins with {rest.strip()[0]} as empty; {_QUOTE_IT}")
        return None

    def _variable(self, name: str) -> str:
        if name not in self._environment:
            raise InputError(f"the environment variable {name} is not set")
        return self._environment[name]

    def _secret(self, name: str) -> str:
        """From a systemd credential of that name, or else from secrets.yaml."""
        credentials = self._environment.get("CREDENTIALS_DIRECTORY")
        if credentials and "/" not in name and (credential := Path(credentials, name)).is_file():
            return _read_text(credential).removesuffix("\n")
        if self._secrets_file is None:
            try:
                self._secrets_file = self._read_secrets(credentials)
            except InputError as error:
                self._secrets_file = error  # so that a bad file is read only once
        if isinstance(self._secrets_file, InputError):
            raise InputError(str(self._secrets_file))
        if not isinstance(secret := self._secrets_file.get(name), str):
            raise InputError(f"secrets.yaml has no value for {name!r}{suggestion(name, self._secrets_file)}")
        return secret

    def _read_secrets(self, credentials: str | None) -> dict[str, Any]:
        path = self.path.with_name("secrets.yaml")
        if credentials and (credential := Path(credentials, path.name)).is_file():
            path = credential
        secrets = Document(path, {}, holds_secrets=True)
        if secrets.problems:
            raise InputError("; ".join(map(secrets.describe, secrets.problems[:5])))
        return secrets.data

    def _place(self, node: yaml.Node) -> str:
        return f"{self.path}:{node.start_mark.line + 1}"
