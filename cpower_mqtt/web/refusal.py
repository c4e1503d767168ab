"""The page that a browser gets in place of the bridge's, if the name in its address is not allowed.

It has no styles or scripts, since requests for those would be refused too.
"""

from html import escape

from aiohttp import web

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>This name is not allowed · cpower-mqtt</title>
<main>
<h1>This name is not allowed yet</h1>
<p>cpower-mqtt answers only to names that it knows, so that other sites cannot use your browser to reach it.
<p>Open it by its IP address or its <code>.local</code> name. Or add this name to <code>allowed_hosts</code>
in the configuration file, and reload the bridge:
<pre>web:
  allowed_hosts:
    - {name}</pre>
</main>
</html>
"""


def unknown_host_page(name: str) -> web.Response:
    return web.Response(status=403, text=_PAGE.format(name=escape(name)), content_type="text/html")
