"""The functions that handle requests, in one module for each part of the page. See `route_table.py`."""
