"""The web page and the HTTP routes: a second front end on `control`. Its modules load aiohttp."""
