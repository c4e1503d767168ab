"""The running bridge: its parts wired together, and its life as a process.

From the outside in: `process` handles signals and supervision, `service` loads the configuration file and
serves the web page, and `daemon` runs the signs and the broker connection for one valid configuration.
"""
