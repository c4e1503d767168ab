"""Every HTTP route, with the function that handles it.

The routes under `/api/` are public, and stay working in later releases. Those under `/internal/` serve
only the page, and may change with it.
"""

from collections.abc import Awaitable, Callable, Iterable
from functools import partial

from aiohttp import web

from cpower_mqtt.web.context import WebContext
from cpower_mqtt.web.handlers import (
    api,
    compose,
    editing,
    entities,
    live,
    login,
    page,
    pages,
    picking,
    setup,
    trials,
)

RouteHandler = Callable[[WebContext, web.Request], Awaitable[web.StreamResponse]]
HttpRoute = tuple[str, str, RouteHandler]  # method, path and handler

# What a browser needs in order to log in. These routes ask for no password, but the Host and Origin
# checks still apply. `<version>` stands for the digest of the page's files.
WITHOUT_LOGIN: tuple[HttpRoute, ...] = (
    ("GET", "/", page.get_index),
    ("GET", "/static/<version>/icons.ttf", page.get_icon_font),
    ("GET", "/static/<version>/{name:.+}", page.get_static_file),
    ("GET", "/internal/session", login.get_session),
    ("POST", "/internal/login", login.log_in),
    ("POST", "/internal/logout", login.log_out),
)

BEHIND_LOGIN: tuple[HttpRoute, ...] = (
    # The public API
    ("GET", "/api/signs", api.get_signs),
    ("GET", "/api/signs/{sign}/preview.png", api.get_preview),
    ("POST", "/api/signs/{sign}/{command:.+}", api.run_command),
    # Controlling and watching signs
    ("POST", "/internal/command", api.run_page_command),
    ("GET", "/internal/live", live.open_feed_socket),
    # The composer
    ("GET", "/internal/choices", compose.get_choices),
    ("POST", "/internal/target", pages.describe_target),
    ("POST", "/internal/page", pages.open_page),
    ("POST", "/internal/preview", compose.preview_draft),
    ("POST", "/internal/icons", compose.search_icons),
    ("POST", "/internal/snippets", compose.make_snippets),
    # Setting up the broker and signs
    ("POST", "/internal/broker", setup.check_broker),
    ("GET", "/internal/ports", setup.get_serial_ports),
    ("GET", "/internal/probe", setup.open_probe_socket),
    ("GET", "/internal/checkup", setup.open_checkup_socket),
    # The configuration file
    ("GET", "/internal/config", editing.get_config),
    ("POST", "/internal/config/check", editing.check_text),
    ("POST", "/internal/config/save", editing.save_text),
    ("POST", "/internal/config/apply", editing.apply_file),
    ("POST", "/internal/config/change", editing.save_changes),
    # Trying a route or a value before it is saved
    ("GET", "/internal/message", trials.open_message_socket),
    ("POST", "/internal/try/route", trials.run_route_trial),
    ("POST", "/internal/try/value", trials.run_value_trial),
    # Picking what a live page shows
    ("POST", "/internal/entities", entities.find_entities),
    ("POST", "/internal/entities/preview", entities.preview_entity_page),
    ("POST", "/internal/pick/tree", picking.get_tree),
    ("POST", "/internal/pick/read", picking.read_route),
    ("POST", "/internal/pick/write", picking.write_route),
    ("POST", "/internal/pick/show", picking.show_saved_route),
)


def bind_routes(routes: Iterable[HttpRoute], context: WebContext) -> list[web.RouteDef]:
    """Turn rows of the table into aiohttp's routes, whose handlers take only the request."""
    return [
        web.route(method, path.replace("<version>", context.assets.version), partial(handler, context))
        for method, path, handler in routes
    ]
