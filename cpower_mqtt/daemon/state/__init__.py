"""The state file, which keeps content and values across restarts."""
