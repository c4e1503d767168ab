"""A YAML file as plain data, with its secrets looked up and the origin of each value remembered.

The origins let a finding about any value name its line. The functions at the top walk such data by paths.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from cpower_mqtt.config.yaml.converter import MERGE_KEY, NodeConverter
from cpower_mqtt.config.yaml.files import UnreadableError, read_text
from cpower_mqtt.config.yaml.source import ParsedYaml
from cpower_mqtt.errors import InputError, suggestion
from cpower_mqtt.finding import Finding, KeyPath

MASK = "********"
SHORTEST_SECRET = 4  # masking a shorter one wherever it turns up would garble ordinary words and numbers

_MOST_SECRETS_FILE_PROBLEMS = 5  # in one message
_LOGIN = re.compile(r"://[^\s/]{1,500}@|^[^\s:]{1,200}:\S{1,500}@")  # in a URL, or before a bare host
_QUOTED_EXCERPT = re.compile(r"""(?<!\w)(['"]).*(\1|…)""")  # as `errors.excerpt` writes a value


class Reference(str):
    """The words `!secret NAME` or `!env NAME`, in a document whose references are not looked up."""

    __slots__ = ()


def leaves(data: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Yield every value that is neither a dict nor a list, with its path."""
    if isinstance(data, dict):
        for key, item in data.items():
            yield from leaves(item, (*path, key))
    elif isinstance(data, list):
        for index, item in enumerate(data):
            yield from leaves(item, (*path, index))
    else:
        yield path, data


def value_at(data: Any, path: KeyPath) -> Any:
    """Return the value at a path, or None if there is none."""
    for key in path:
        if isinstance(data, dict):
            data = data.get(key)
        elif isinstance(data, list) and isinstance(key, int) and 0 <= key < len(data):
            data = data[key]
        else:
            return None
    return data


def without_merges(path: KeyPath) -> KeyPath:
    """Return the path at which a value ends up that came through `<<: *base` or `<<: [*one, *other]`."""
    keys = []
    previous: str | int = ""
    for key in path:
        is_index_of_base = previous == MERGE_KEY and str(key).isdecimal()
        if key != MERGE_KEY and not is_index_of_base:
            keys.append(key)
        previous = key
    return tuple(keys)


class ConfigDocument:
    """One YAML file. The constructor raises an `InputError` if the file cannot be read at all.

    Given `text`, the file itself is not read. Without an `environment`, no other file is read either, and
    `!secret` and `!env` become `Reference`s.
    """

    def __init__(
        self,
        path: Path,
        environment: Mapping[str, str] | None,
        text: str | None = None,
        *,
        is_secrets_file: bool = False,
    ) -> None:
        self.path = path
        if text is None:
            text = read_text(path)
        self.source = ParsedYaml(path, text)
        look_up = _ReferenceResolver(path, environment).look_up
        converter = NodeConverter(path, self.source, look_up, is_secrets_file=is_secrets_file)
        data = None
        if self.source.root:
            data = converter.convert(self.source.root)
        if not isinstance(data, dict | None):
            raise UnreadableError(path, 1, "should hold keys with values, as in `key: value`")

        self.data: dict[str, Any] = data or {}  # dicts, lists and strings; keys without a value are left out
        self.problems = converter.problems
        self.warnings = converter.warnings
        self.secrets = converter.secrets  # the values that messages must not quote, by path
        self.origins: dict[KeyPath, int | str] = {**converter.lines}  # a line, or an environment variable

    def locate(self, finding: Finding) -> Finding:
        """Return the finding with its file and line, and with any secret in its message masked."""
        path = tuple(map(str, finding.path))
        message = self._mask_secrets(finding.message, path)
        origin = self._origin_of(path)
        if isinstance(origin, int):
            return replace(finding, message=message, origin=f"{self.path}:{origin}", line=origin)
        return replace(finding, message=message, origin=origin)

    @cached_property
    def _values_with_logins(self) -> dict[KeyPath, str]:
        return {
            tuple(map(str, path)): value
            for path, value in leaves(self.data)
            if isinstance(value, str) and "@" in value and _LOGIN.search(value)
        }

    def _mask_secrets(self, message: str, path: KeyPath) -> str:
        for written_path, secret in (self._values_with_logins | self.secrets).items():
            secret_path = without_merges(written_path)
            is_about_secret = _starts_with(path, secret_path)
            # A message about a whole section may quote a secret in it, perhaps cut short.
            quotes_secret = _starts_with(secret_path, path) and secret[:SHORTEST_SECRET] in message
            if is_about_secret or quotes_secret:
                message = _QUOTED_EXCERPT.sub(MASK, message)
                if len(secret) >= SHORTEST_SECRET:
                    message = message.replace(secret, MASK)
        return message

    def _origin_of(self, path: KeyPath) -> int | str:
        """Return the origin of the value, or else of the nearest section around it, or else the file."""
        for length in range(len(path), 0, -1):
            if origin := self.origins.get(path[:length]):
                return origin
        return str(self.path)

    def override(self, keys: list[str], value: str, variable: str) -> None:
        """Set the value of an environment variable at its lower-case keys, adding any missing sections."""
        section: Any = self.data
        path: KeyPath = ()
        for depth, name in enumerate(keys, 1):
            key = _matching_key(section, name)
            if key is None:
                self.problems.append(Finding(path, f"has no {name!r} for ${variable} to set"))
                return
            path = (*path, str(key))
            if depth == len(keys):
                section[key] = value
                self.origins[path] = f"${variable}"
                # A problem with the file's own value does not matter once that value is replaced.
                self.problems = [problem for problem in self.problems if problem.path != path]
            else:
                if not isinstance(value_at(section, (key,)), dict | list):
                    section[key] = {}
                self.origins.setdefault(path, f"${variable}")
                section = section[key]


def _starts_with(path: KeyPath, prefix: KeyPath) -> bool:
    return path[: len(prefix)] == prefix


def _matching_key(section: dict[str, Any] | list[Any], name: str) -> str | int | None:
    """Return the key or index that a part of a variable's name means, or None if a list has no such item.

    A variable's name has neither letter case nor `-`, so `front_door` also means the key `Front-Door`.
    """
    if isinstance(section, list):
        if name.isdecimal() and int(name) < len(section):
            return int(name)
        return None
    for key in section:
        if key.lower().replace("-", "_") == name:
            return key
    return name


class _ReferenceResolver:
    """Looks up the `!secret` and `!env` references of one configuration file."""

    def __init__(self, config_path: Path, environment: Mapping[str, str] | None) -> None:
        self._config_path = config_path
        self._environment = environment
        self._secrets_file: ConfigDocument | InputError | None = None  # read at the first need, and only once

    def look_up(self, tag: str, name: str) -> tuple[str, list[str]]:
        """Return the value and any warnings about it. A systemd credential goes before secrets.yaml."""
        if self._environment is None:
            return Reference(f"{tag} {name}"), []
        if tag == "!env":
            if name not in self._environment:
                raise InputError(f"the environment variable {name} is not set")
            return self._environment[name], []
        if credential := self._credential(name):
            return read_text(credential).removesuffix("\n"), []
        return self._from_secrets_file(name)

    def _credential(self, name: str) -> Path | None:
        """Return the file of the systemd credential with this name, if there is one."""
        folder = (self._environment or {}).get("CREDENTIALS_DIRECTORY")
        if not folder or "/" in name:
            return None
        credential = Path(folder, name)
        return credential if credential.is_file() else None

    def _from_secrets_file(self, name: str) -> tuple[str, list[str]]:
        if self._secrets_file is None:
            try:
                self._secrets_file = self._read_secrets_file()
            except InputError as error:
                self._secrets_file = error
        secrets = self._secrets_file
        if isinstance(secrets, InputError):
            raise InputError(str(secrets))
        secret = secrets.data.get(name)
        if not isinstance(secret, str):
            # Only plain names are suggested: a line without a space after its colon has a secret in its key.
            names = [key for key in secrets.data if re.fullmatch(r"[\w.-]+", key)]
            raise InputError(f"secrets.yaml has no value for {name!r}{suggestion(name, names)}")
        warnings = [str(secrets.locate(warning)) for warning in secrets.warnings if warning.path == (name,)]
        return secret, warnings

    def _read_secrets_file(self) -> ConfigDocument:
        path = self._credential("secrets.yaml") or self._config_path.with_name("secrets.yaml")
        secrets = ConfigDocument(path, {}, is_secrets_file=True)
        if problems := secrets.problems[:_MOST_SECRETS_FILE_PROBLEMS]:
            raise InputError("; ".join(str(secrets.locate(problem)) for problem in problems))
        return secrets
