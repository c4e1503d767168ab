"""Decodes each request by the specification, and applies it to the card's state."""
