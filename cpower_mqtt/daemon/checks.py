"""Loads a configuration with all checks, including those that need packages which `config` may not import."""

from collections.abc import Iterator
from pathlib import Path

from cpower_mqtt.config.load import Check, Defaults, LoadedConfig, load_config
from cpower_mqtt.config.sections import Sections
from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import Finding, KeyPath
from cpower_mqtt.mqtt.broker.tls import tls_context
from cpower_mqtt.mqtt.loops import loop_problems
from cpower_mqtt.render import check_font_file, check_icon
from cpower_mqtt.routes.checks import route_problems
from cpower_mqtt.sign.preview import quick_warnings


def load(path: Path, defaults: Defaults | None = None) -> LoadedConfig:
    """Call `load_config` with every check."""
    return load_config(path, CHECKS, defaults=defaults)


def _file_problems(sections: Sections) -> Iterator[Finding]:
    """Report the certificates and fonts that cannot be loaded."""
    try:
        if sections.mqtt.tls:
            tls_context(sections.mqtt.tls)
    except InputError as error:
        yield Finding.of(error, "mqtt", "tls")
    for name, sign in sections.signs.items():
        try:
            if sign.font_file:
                check_font_file(sign.font_file)
        except InputError as error:
            yield Finding(("signs", name, "font_file"), str(error))


def _icon_problems(sections: Sections) -> Iterator[Finding]:
    for path, content in _configured_contents(sections):
        try:
            if content.icon:
                check_icon(content.icon)
        except InputError as error:
            yield Finding((*path, "icon"), str(error))


def _configured_contents(sections: Sections) -> Iterator[tuple[KeyPath, Content]]:
    """Yield every page and the content of each of its windows, with their paths."""
    for sign_name, sign in sections.signs.items():
        for page_name, page in sign.pages.items():
            path = ("signs", sign_name, "pages", page_name)
            yield path, page
            for window, content in (page.windows or {}).items():
                yield (*path, "windows", window), content


def _page_warnings(sections: Sections) -> Iterator[Finding]:
    """Report the warnings that showing the pages would give, as far as they are known without drawing."""
    config = sections.config
    if config is None:
        return
    for sign_name, sign in config.signs.items():
        for page_name, page in sign.pages.items():
            path = ("signs", sign_name, "pages", page_name)
            try:
                for window, warning in quick_warnings(page, config, sign):
                    if page.windows and window:
                        yield warning.inside(*path, "windows", window)
                    else:
                        yield warning.inside(*path)
            except InputError as error:
                problem = Finding.of(error, *path)
                yield Finding.warning(problem.path, problem.message)


CHECKS: tuple[Check, ...] = (route_problems, loop_problems, _file_problems, _icon_problems, _page_warnings)
