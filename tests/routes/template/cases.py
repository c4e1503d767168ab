"""cases.json: for each message, templates and what Home Assistant makes of them. Null is an error."""

import json
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.template.expressions import Expressions
from cpower_mqtt.routes.template.scope import Incoming, TemplateScope

ZONE = ZoneInfo("Europe/Berlin")
CASES = [
    (source, message, text)
    for message, templates in json.loads(Path(__file__).with_name("cases.json").read_text()).items()
    for source, text in templates.items()
]


def render(source, message=""):
    scope = TemplateScope(now=lambda: datetime.now(ZONE))
    return Expressions(None).add(source)(Incoming("a/b", message.encode()), scope)


def rendered(source, message):
    try:
        return render(source, message)
    except InputError:
        return None
