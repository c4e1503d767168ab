"""The running bridge: its parts wired together, and its life as a process."""
