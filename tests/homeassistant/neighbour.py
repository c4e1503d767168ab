"""A second bridge on a site's broker."""

from contextlib import asynccontextmanager

from tests.support.site import Site


@asynccontextmanager
async def neighbour(site, base):
    """Not yet started. It has a client, cards and a state folder of its own."""
    folder = site.folder / "neighbour"
    folder.mkdir()
    async with Site(folder) as other:
        other.broker = site.broker
        other.client = await other.new_client(base=base)
        mqtt = site.settings["mqtt"] | {"base_topic": base}
        other.settings = site.settings | {"mqtt": mqtt, "state_dir": str(folder / "state"), "signs": {}}
        try:
            yield other
        finally:
            await other.stop()
