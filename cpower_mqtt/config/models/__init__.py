"""The keys of the configuration, as pydantic models.

A model's docstring and its fields' descriptions are published by `cpower-mqtt schema`. Notes for developers
therefore go in comments.
"""
