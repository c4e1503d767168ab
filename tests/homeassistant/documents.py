"""Discovery as it lies on the broker."""

import json


async def discovered(site, prefix="homeassistant"):
    """The retained documents, by their topics."""
    retained = await site.retained()
    return {topic: json.loads(retained[topic]) for topic in retained if topic.startswith(f"{prefix}/device/")}
