"""Edits the configuration file for the web page, without showing its secrets.

`editor` is the entry point for editing the whole text. It uses `masks` to hide the secrets, `guards` to
refuse edits that would leak one or reach the host, and `repair` to compare with a stored file that is broken.
`splice` changes a single value in the text, for the page's forms.
"""
