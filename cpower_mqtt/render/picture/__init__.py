"""A user's picture, from its file or URL to the bytes that a card reads."""
