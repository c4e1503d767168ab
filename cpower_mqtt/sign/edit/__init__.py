"""Applies commands to what the sign should show: in order, and each whole or not at all."""
