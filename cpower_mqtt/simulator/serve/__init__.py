"""Puts virtual cards behind a loopback port or a pty."""
