"""From a file and the environment to a `Config`, or to every problem with it at once."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from cpower_mqtt.config import cross_checks
from cpower_mqtt.config.models.fields import section_or_switch
from cpower_mqtt.config.models.root import BROKER_KEYS, LOGIN_KEYS, Config, WebConfig
from cpower_mqtt.config.sections import Sections, SectionValidator
from cpower_mqtt.config.yaml.document import Document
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


def effective_settings(
    document: Document, environment: Mapping[str, str], defaults: Defaults | None
) -> dict[str, Any]:
    for variable, value in environment.items():
        keys = variable.removeprefix(ENVIRONMENT_PREFIX).lower().split("__")
        # Kubernetes sets CPOWER_MQTT_PORT and the like for a service of our name: those are not ours.
        if variable.startswith(ENVIRONMENT_PREFIX) and (len(keys) > 1 or keys[0] in Config.model_fields):
            document.override(keys, value, variable)
    # Keys that begin with x- are a home for anchors.
    settings = {key: value for key, value in document.data.items() if not key.startswith("x-")}
    for key, default in (defaults or {}).items():
        own = settings.setdefault(key, default)
        if isinstance(default, dict) and isinstance(own, dict):
            settings[key] = (_still_applying(default, own) if key == "mqtt" else default) | own
        elif isinstance(default, dict):
            with suppress(InputError):
                settings[key] = default if parse_switch(own) else own
    return settings


def _still_applying(default: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """The default broker's login goes to no other broker, and with no other name."""
    usual = {"tls": False} | default
    differing = {key for key in own if str(own[key]).lower() != str(usual.get(key)).lower()}
    dropped = LOGIN_KEYS if differing & {*BROKER_KEYS, "username"} else ()
    dropped += BROKER_KEYS if "host" in differing else ()
    return {key: value for key, value in default.items() if key not in dropped}


__all__ = ["Check", "Loaded", "Sections", "load_config", "read_web", "validate_settings"]

Check = Callable[[Sections], Iterable[Finding]]

_MOST_PROBLEMS = 200  # from one check: aliases can repeat a mistake many thousand times
_OWN_CHECKS = (
    cross_checks.check_groups,
    cross_checks.check_shared_lines,
    cross_checks.check_pages,
    cross_checks.check_overlaps,
    cross_checks.check_host_zone,
)


@dataclass(frozen=True)
class Loaded:
    config: Config
    secrets: dict[KeyPath, str]  # what came from !secret and !env, by the place where it went
    warnings: tuple[str, ...] = ()  # each with its file and line

    @property
    def secret_values(self) -> list[str]:
        """All that the log must not show."""
        passwords = (section.password for section in (self.config.mqtt, self.config.web) if section)
        return [*self.secrets.values(), *(password.get_secret_value() for password in passwords if password)]


class ValidationResult(NamedTuple):
    config: Config | None  # None if there are problems
    problems: tuple[Finding, ...]
    warnings: tuple[Finding, ...]


def load_config(
    path: Path,
    checks: Iterable[Check] = (),
    environment: Mapping[str, str] = os.environ,
    defaults: Defaults | None = None,
) -> Loaded:
    """Raises an `InputError` with a line for each problem. Layers above this one add their own checks.

    `defaults` lie under the file, which may then be missing.
    """
    document = Document(path, environment, read_text(path, missing_ok=defaults is not None))
    config, problems, warnings = validate_settings(
        document, effective_settings(document, environment, defaults), checks
    )
    if config is None:
        # A warning may well name the cause of a problem.
        raise InputError("\n".join([*map(str, problems), *(f"warning: {warning}" for warning in warnings)]))
    return Loaded(config, document.secrets, tuple(map(str, warnings)))


def validate_settings(
    document: Document, settings: dict[str, Any], checks: Iterable[Check]
) -> ValidationResult:
    context = {"folder": document.path.absolute().parent}
    config, found = None, list(document.advice)
    with Collector() as warnings:
        try:
            config = Config.model_validate(settings, context=context)
        except ValidationError as error:
            found += explain(error, Config, settings)
    if config is None or warnings:
        survey = SectionValidator(settings, context)
        placed = {advice.message for advice in survey.advice}
        found += survey.advice + [warning for warning in warnings if warning.message not in placed]
    sections = Sections.of(config) if config else survey.sections
    for check in (*_OWN_CHECKS, *checks):
        found += _run(check, sections)

    # What could not be read is missing from the data, which is not a second mistake.
    unreadable = tuple(f"{problem.field or ''}." for problem in document.problems)
    found = document.problems + [p for p in found if not f"{p.field or ''}.".startswith(unreadable)]
    problems = _located(document, (p for p in found if not p.is_warning))
    mistakes = {p.message for p in found if not p.is_warning}
    advice = (p for p in found if p.is_warning and p.message not in mistakes)
    return ValidationResult(
        None if problems else config, problems, _located(document, islice(advice, _MOST_PROBLEMS))
    )


def _run(check: Check, sections: Sections) -> list[Finding]:
    """Warnings are not counted, lest they crowd out a problem."""
    found, mistakes = [], 0
    with Collector() as warnings:
        for problem in check(sections):
            found.append(problem)
            mistakes += not problem.is_warning
            if mistakes == _MOST_PROBLEMS:
                break
    said = {problem.message for problem in found}
    return found + [warning for warning in warnings if warning.message not in said]


def _located(document: Document, problems: Iterable[Finding]) -> tuple[Finding, ...]:
    by_wording = {str(located): located for located in map(document.locate, problems)}
    return tuple(sorted(by_wording.values(), key=lambda located: located.line))


def read_web(
    path: Path, defaults: Defaults | None = None, environment: Mapping[str, str] = os.environ
) -> WebConfig | None:
    """The `web` section of a file that may be bad elsewhere. None if it is off, or bad itself."""
    try:
        text = with_plain_line_ends(decode_leniently(read_bytes(path, missing_ok=defaults is not None)))
        try:
            document = Document(path, environment, text)
        except UnreadableError:
            # It ends only at the next key of the top level, so that no misindented password is left out.
            others = "|".join(key for key in Config.model_fields if key != "web")
            section = re.search(rf"""(?ms)^["']?web\b.*?(?=^(?:{others}|x-\S*)\b|\Z)""", text)
            document = Document(path, environment, section[0] if section else "")
        settings = effective_settings(document, environment, defaults)
        if "password" in settings or any(problem.path[:1] == ("web",) for problem in document.problems):
            return None
        web = section_or_switch(settings.get("web"))
        return None if web is None else WebConfig.model_validate(web)
    except (InputError, ValidationError):
        return None
