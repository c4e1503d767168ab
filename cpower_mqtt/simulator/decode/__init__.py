"""Decodes each request by the specification, and applies it to the card's state.

Each command and sub-command has a handler, which takes the `CardState` and a `Reader` of the request's
data. A handler first reads and checks every field, and only then changes the card. It returns `Executed`,
or raises a `Refusal`. Each module ends with its table of handlers, by code.
"""
