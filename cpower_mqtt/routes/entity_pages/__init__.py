"""Configured pages with `entity`: routes without a topic, whose payload the bridge designs.

`reading` says what an entity has to tell, and `payload` lays that out. `route` gives it to the sign.
"""
