"""Runs commands for every front end: it takes a command's name and payload, and gives one final result.

`commands` is the table of commands, `payloads` and `set_topic` hold their parsers, and `control` takes a
parsed command to its signs.
"""
