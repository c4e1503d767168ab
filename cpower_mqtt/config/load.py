"""Loads a `Config` from a file and the environment, or reports every problem with it at once.

The settings have three layers. Variables such as `CPOWER_MQTT__HOST` override the file, and the file
overrides any defaults, which the add-on gets from the Supervisor. The models validate the result, and then
the checks across sections run on whichever sections are valid.
"""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from cpower_mqtt.config import cross_checks
from cpower_mqtt.config.models.fields import section_or_switch
from cpower_mqtt.config.models.root import BROKER_KEYS, LOGIN_KEYS, Config, WebConfig
from cpower_mqtt.config.sections import Sections, SectionValidator
from cpower_mqtt.config.yaml.document import ConfigDocument, without_merges
from cpower_mqtt.config.yaml.files import (
    UnreadableError,
    decode_leniently,
    read_bytes,
    read_text,
    with_plain_line_ends,
)
from cpower_mqtt.content.validation import explain
from cpower_mqtt.datatypes.scalars import parse_switch
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import Finding, KeyPath
from cpower_mqtt.user_warnings import Collector

ENVIRONMENT_PREFIX = "CPOWER_"

Defaults = Mapping[str, Any]  # in the shape of the file
Check = Callable[[Sections], Iterable[Finding]]

# Aliases can repeat a mistake many thousand times.
_MOST_PROBLEMS_PER_CHECK = 200
_MOST_WARNINGS = 200

_OWN_CHECKS = (
    cross_checks.check_groups,
    cross_checks.check_shared_lines,
    cross_checks.check_pages,
    cross_checks.check_entities_have_source,
    cross_checks.check_overlaps,
    cross_checks.check_host_zone,
)


@dataclass(frozen=True)
class LoadedConfig:
    """A valid configuration, with its secrets and warnings."""

    config: Config
    secrets: dict[KeyPath, str]  # the values of !secret and !env, by their path in the file
    warnings: tuple[str, ...] = ()  # each with its file and line

    def is_secret(self, *path: str) -> bool:
        """Whether the value at this path comes from `!secret` or `!env`."""
        return path in map(without_merges, self.secrets)

    @property
    def secret_values(self) -> list[str]:
        """Every value that the log must not show."""
        values = list(self.secrets.values())
        for section in (self.config.mqtt, self.config.web):
            if section and section.password:
                values.append(section.password.get_secret_value())
        if token := self.config.homeassistant.token:
            values.append(token.get_secret_value())
        return values


class ValidationResult(NamedTuple):
    """The findings have their file and line, and are sorted by line."""

    config: Config | None  # None if there are problems
    problems: tuple[Finding, ...]
    warnings: tuple[Finding, ...]


def load_config(
    path: Path,
    checks: Iterable[Check] = (),
    environment: Mapping[str, str] = os.environ,
    defaults: Defaults | None = None,
) -> LoadedConfig:
    """Return the configuration, or raise an `InputError` with a line for each problem.

    `checks` come from the packages above this one. With `defaults`, the file may be missing.
    """
    text = read_text(path, missing_ok=defaults is not None)
    document = ConfigDocument(path, environment, text)
    settings = effective_settings(document, environment, defaults)
    config, problems, warnings = validate_settings(document, settings, checks)
    if config is None:
        lines = [str(problem) for problem in problems]
        lines += [f"warning: {warning}" for warning in warnings]  # one may well name a problem's cause
        raise InputError("\n".join(lines))
    return LoadedConfig(config, document.secrets, tuple(map(str, warnings)))


def effective_settings(
    document: ConfigDocument, environment: Mapping[str, str], defaults: Defaults | None
) -> dict[str, Any]:
    """Combine the three layers. The environment's values are written into the document."""
    _apply_environment(document, environment)
    # Keys that begin with x- exist only to hold anchors.
    settings = {key: value for key, value in document.data.items() if not key.startswith("x-")}
    for key, default in _applicable_defaults(defaults or {}, settings).items():
        if key not in settings:
            settings[key] = default
        elif isinstance(default, dict):
            settings[key] = _with_default_section(key, settings[key], default)
    return settings


def _applicable_defaults(defaults: Defaults, settings: dict[str, Any]) -> Defaults:
    """Leave out the defaults about Home Assistant if the settings have their own URL or token for it."""
    own = settings.get("homeassistant")
    if not isinstance(own, dict) or not own.keys() & {"url", "token"}:
        return defaults
    applicable = {key: default for key, default in defaults.items() if key != "homeassistant"}
    if "media" in defaults:
        applicable["media"] = {
            key: each for key, each in defaults["media"].items() if key != "home_assistant"
        }
    return applicable


def _apply_environment(document: ConfigDocument, environment: Mapping[str, str]) -> None:
    for variable, value in environment.items():
        if not variable.startswith(ENVIRONMENT_PREFIX):
            continue
        keys = variable.removeprefix(ENVIRONMENT_PREFIX).lower().split("__")
        # Kubernetes sets CPOWER_MQTT_PORT and the like for a service named cpower-mqtt. Those are ignored.
        if len(keys) > 1 or keys[0] in Config.model_fields:
            document.override(keys, value, variable)


def _with_default_section(key: str, own: Any, default: dict[str, Any]) -> Any:
    """Fill a section's missing keys from the default. A section that is just `true` becomes the default."""
    if isinstance(own, dict):
        if key == "mqtt":
            default = _applicable_mqtt_defaults(default, own)
        return default | own
    try:
        is_on = parse_switch(own)
    except InputError:
        return own  # validation reports the mistake
    return default if is_on else own


def _applicable_mqtt_defaults(default: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Leave out the default login for another broker or user, and the default address for another host."""
    implied = {"tls": False} | default
    differing = {key for key in own if str(own[key]).lower() != str(implied.get(key)).lower()}
    dropped: set[str] = set()
    if differing & {*BROKER_KEYS, "username"}:
        dropped.update(LOGIN_KEYS)
    if "host" in differing:
        dropped.update(BROKER_KEYS)
    return {key: value for key, value in default.items() if key not in dropped}


def validate_settings(
    document: ConfigDocument, settings: dict[str, Any], checks: Iterable[Check]
) -> ValidationResult:
    """Validate a document's effective settings with the models and all checks."""
    sections, model_findings = _validate_models(settings, document.path.absolute().parent)
    findings = document.warnings + model_findings
    for check in (*_OWN_CHECKS, *checks):
        findings += _run_check(check, sections)

    # A value that could not be read is missing from the settings, which is not a second mistake.
    unreadable = tuple(_field_prefix(problem) for problem in document.problems)
    findings = [finding for finding in findings if not _field_prefix(finding).startswith(unreadable)]

    problems = document.problems + [finding for finding in findings if not finding.is_warning]
    warnings = _without_repeats([finding for finding in findings if finding.is_warning], problems)
    return ValidationResult(
        config=None if problems else sections.config,
        problems=_located(document, problems),
        warnings=_located(document, warnings[:_MOST_WARNINGS]),
    )


def _validate_models(settings: dict[str, Any], folder: Path) -> tuple[Sections, list[Finding]]:
    """Return the valid sections, and the models' problems and warnings. Paths are relative to `folder`."""
    context = {"folder": folder}
    config = None
    findings: list[Finding] = []
    with Collector() as warnings:
        try:
            config = Config.model_validate(settings, context=context)
        except ValidationError as error:
            findings += explain(error, Config, settings)
    if config and not warnings:
        return Sections.of(config), findings

    # A second pass, section by section, finds the valid sections and gives the warnings their paths.
    validator = SectionValidator(settings, context)
    findings += validator.warnings
    findings += _without_repeats(warnings, validator.warnings)
    if config:
        return Sections.of(config), findings
    return validator.sections, findings


def _run_check(check: Check, sections: Sections) -> list[Finding]:
    """Return a check's findings. Warnings do not count towards the limit, so they cannot hide a problem."""
    findings = []
    problem_count = 0
    with Collector() as warnings:
        for finding in check(sections):
            findings.append(finding)
            if not finding.is_warning:
                problem_count += 1
            if problem_count == _MOST_PROBLEMS_PER_CHECK:
                break
    return findings + _without_repeats(warnings, findings)


def _without_repeats(warnings: list[Finding], reported: list[Finding]) -> list[Finding]:
    """Leave out the warnings whose message has been reported already."""
    messages = {finding.message for finding in reported}
    return [warning for warning in warnings if warning.message not in messages]


def _field_prefix(finding: Finding) -> str:
    """Return the field with a final dot, so that `signs.a.` is no prefix of `signs.ab.`."""
    return f"{finding.field or ''}."


def _located(document: ConfigDocument, findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Return the findings with their lines, sorted by line and without duplicates."""
    by_text = {str(finding): finding for finding in map(document.locate, findings)}
    return tuple(sorted(by_text.values(), key=lambda finding: finding.line))


def read_web(
    path: Path, defaults: Defaults | None = None, environment: Mapping[str, str] = os.environ
) -> WebConfig | None:
    """Return the `web` section of a file that may have mistakes elsewhere, so that the page can fix them.

    Returns None if the page is off, or if there is any doubt about that section.
    """
    try:
        data = read_bytes(path, missing_ok=defaults is not None)
        text = with_plain_line_ends(decode_leniently(data))
        try:
            document = ConfigDocument(path, environment, text)
        except UnreadableError:
            document = ConfigDocument(path, environment, _web_section_text(text))
        settings = effective_settings(document, environment, defaults)
        if "password" in settings:  # it may be the page's, misindented, and the page must not open without it
            return None
        if any(problem.path[:1] == ("web",) for problem in document.problems):
            return None
        web = section_or_switch(settings.get("web"))
        if web is None:
            return None
        return WebConfig.model_validate(web)
    except (InputError, ValidationError):
        return None


def _web_section_text(text: str) -> str:
    """Cut the `web` section out of broken YAML.

    It ends only at the next known top-level key, so that it includes a misindented password.
    """
    other_keys = "|".join(key for key in Config.model_fields if key != "web")
    section = re.search(rf"""(?ms)^["']?web\b.*?(?=^(?:{other_keys}|x-\S*)\b|\Z)""", text)
    if section is None:
        return ""
    return section[0]
