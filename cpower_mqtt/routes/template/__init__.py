"""Jinja templates, run in a sandbox and within a budget."""
