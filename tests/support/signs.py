"""Signs behind `control`, with neither broker nor daemon."""

from contextlib import asynccontextmanager
from datetime import UTC

from cpower_mqtt.config.models.root import MediaConfig
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.link import Line
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.sign import Sign
from cpower_mqtt.timing import Clock


@asynccontextmanager
async def running_sign(name="lobby", clock=None, **settings):
    config = SignConfig.model_validate({"width": 96, "height": 32, "settle": 0} | settings)
    pool = RenderPool(MediaConfig())
    async with Line(config.endpoint, config.framing) as line:
        sign = Sign(name, config, styles={}, zone=UTC, line=line, pool=pool, clock=clock or Clock())
        sign.start()
        try:
            yield sign
        finally:
            await sign.stop()
            pool.close()
