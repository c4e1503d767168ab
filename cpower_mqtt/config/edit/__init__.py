"""Edits the configuration file for the web page, without showing its secrets."""
