"""Load a configuration with the checks of every layer."""

from collections.abc import Iterator
from pathlib import Path

from cpower_mqtt.config.load import Check, Defaults, Loaded, Sections, load_config
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import Finding
from cpower_mqtt.mqtt.broker.tls import tls_context
from cpower_mqtt.mqtt.loops import loop_problems
from cpower_mqtt.render import check_font_file, check_icon
from cpower_mqtt.routes.checks import route_problems
from cpower_mqtt.sign.preview import quick_warnings


def load(path: Path, defaults: Defaults | None = None) -> Loaded:
    """`defaults` lie under the file, which may then be missing."""
    return load_config(path, CHECKS, defaults=defaults)


def _file_problems(sections: Sections) -> Iterator[Finding]:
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
    for sign_name, sign in sections.signs.items():
        for name, page in sign.pages.items():
            windows = [(("windows", window), content) for window, content in (page.windows or {}).items()]
            for place, content in [((), page), *windows]:
                try:
                    if content.icon:
                        check_icon(content.icon)
                except InputError as error:
                    yield Finding(("signs", sign_name, "pages", name, *place, "icon"), str(error))


def _page_advice(sections: Sections) -> Iterator[Finding]:
    """What showing the pages would warn of, as far as that can be told without drawing."""
    if (config := sections.config) is None:
        return
    for sign_name, sign in config.signs.items():
        for name, page in sign.pages.items():
            path = ("signs", sign_name, "pages", name)
            try:
                for window, warning in quick_warnings(page, config, sign):
                    yield warning.inside(*path, *(("windows", window) if page.windows and window else ()))
            except InputError as error:
                problem = Finding.of(error, *path)
                yield Finding.warning(problem.path, problem.message)


CHECKS: tuple[Check, ...] = (route_problems, loop_problems, _file_problems, _icon_problems, _page_advice)
