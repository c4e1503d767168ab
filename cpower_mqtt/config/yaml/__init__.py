"""Reads YAML as people type it, and writes it.

Reading goes through these modules in order: `files` turns bytes into text, `typography` undoes the damage
of word processors, `source` parses the text into nodes, and `converter` turns the nodes into plain data.
`document` is the entry point to all of them. `writer` writes all the YAML that the bridge produces.
"""
