"""Configured pages with `entity`: routes without a topic, whose payload the bridge designs.

`reading` says what an entity has to tell, `payload` lays that out for a window, and `updater` follows changes.
"""
