"""Reads YAML as people type it, and writes it."""
