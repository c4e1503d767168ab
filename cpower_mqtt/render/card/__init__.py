"""Lays out text that the card writes in its own font."""
